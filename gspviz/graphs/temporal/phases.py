"""The sum of many phases for the price of one arctangent, which is slow without AVX-512."""

import numpy as np

from gspviz.arrays import Floats, Ints

_RESCALED_AFTER = 4  # factors: the product of more could underflow in single precision


def phase_sum(values: Floats) -> Floats:
    """`np.angle(values).sum(axis=0)`, for up to 128 rows of complex64, a power of two.

    It is the angle of their product, and a whole turn each time that the product crosses ±π.
    """
    turns = np.zeros(values.shape[1:], np.int8)
    below, factors = _is_below(values), 1
    while half := len(values) // 2:
        values, factors = values[:half] * values[half:], 2 * factors
        if factors == _RESCALED_AFTER:
            values *= 1 / (np.abs(values) + 1e-37)
        first, second, below = below[:half], below[half:], _is_below(values)
        # Only two angles of one sign can cross, and their product then has the other sign.
        turns += ((below - first) * (first == second)).sum(axis=0, dtype=np.int8)
    return np.angle(values[0]) + 2 * np.pi * turns


def _is_below(values: Floats) -> Ints:
    """1 where the imaginary part is negative. Read as an integer, the pair has that part's sign."""
    return (values.astype("<c8", copy=False).view("<i8") < 0).view(np.int8)
