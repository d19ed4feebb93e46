"""The sum of many phases for the price of one arctangent, which is slow without AVX-512."""

import numpy as np
from numpy.typing import NDArray

from gspviz.arrays import Floats


def phase_sum(tree: NDArray[np.complex64]) -> Floats:
    """`np.angle(tree[n:]).sum(axis=0)` of 2 n rows of complex64, n under 128.

    It is the angle of their product, and a whole turn each time that a product crosses ±π. The
    first n rows are overwritten: row k takes the product of rows 2 k and 2 k + 1.
    """
    n = stop = len(tree) // 2
    level = 0
    while stop > 1:
        start, level = (stop + 1) // 2, level + 1
        factors, products = tree[2 * start : 2 * stop], tree[start:stop]
        np.multiply(factors[::2], factors[1::2], out=products)
        if level == 2:  # a product of more than four factors could underflow
            products *= (1 / (np.abs(products) + 1e-37)).astype(np.complex64)
        stop = start
    # Read as one integer, a complex number has the sign of its imaginary part.
    below = (tree.astype("<c8", copy=False).view("<i8") < 0).view(np.int8)
    # Only two angles of one sign can cross, and their product then has the other sign.
    turns = ((below[1:n] - below[2::2]) & (below[1:n] - below[3::2])).sum(axis=0, dtype=np.int8)
    return np.angle(tree[1]) + np.float32(2 * np.pi) * turns
