"""How much a signal changes across a graph's edges."""

import numpy as np

from gspviz.arrays import Floats
from gspviz.graphs.registry import check_laplacian

_ROUNDING = 1e-12


def laplacian(adjacency: Floats, kind: str = "normalised") -> Floats:
    """`D - A`, or `D^-1/2 (D - A) D^-1/2`. An isolated electrode has a row of zeros."""
    check_laplacian(kind)
    degrees = adjacency.sum(axis=1)
    matrix = np.diag(degrees) - adjacency
    if kind == "combinatorial":
        return matrix
    scale = np.divide(1, np.sqrt(degrees), out=np.zeros(len(degrees)), where=degrees > 0)
    return matrix * np.outer(scale, scale)


def weighted_zero_crossings(adjacency: Floats, vectors: Floats) -> Floats:
    """For each column, the weight of the edges whose ends differ in sign, each edge once."""
    positive, negative = vectors > _ROUNDING, vectors < -_ROUNDING
    return np.sum(positive * (adjacency @ negative), axis=0)


def total_variation(adjacency: Floats, products: Floats) -> Floats:
    """The mean of `xᵀ L x` over time (Miri 2024, eq. 14), from (..., n, n) means of `x xᵀ`."""
    return np.tensordot(products, laplacian(adjacency, "combinatorial"), axes=2)
