"""Amplitude and phase in single precision. Without AVX-512, `np.arctan2` is much slower."""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from gspviz.arrays import Floats

# 2 arctan(t) / t as a polynomial in t², highest power first.
_TERMS = (
    Chebyshev.interpolate(lambda s: 2 * np.arctan(np.sqrt(s)) / np.sqrt(s), 8, domain=[0, 1])
    .convert(kind=Polynomial)
    .coef[::-1]
    .tolist()
)


def polar(real: Floats, imaginary: Floats) -> tuple[Floats, Floats]:
    """`abs` and `angle`, the latter to 1e-6 rad, of numbers whose squares float32 can hold."""
    length = np.sqrt(real * real + imaginary * imaginary)
    # The tangent of half the angle, mirrored into the right half-plane, lies within ±1.
    tangent = imaginary / (length + np.abs(real) + 1e-30)
    square, angle = tangent * tangent, np.full_like(tangent, _TERMS[0])
    for term in _TERMS[1:]:
        angle *= square
        angle += term
    angle *= tangent
    angle += (real < 0) * (np.copysign(np.float32(np.pi), imaginary) - 2 * angle)
    return length, angle
