"""The matrix that replaces bad and bridged channels by what the others say of them."""

from collections.abc import Sequence

import numpy as np

from gspviz.arrays import Bools, Floats, Ints
from gspviz.graphs.build import build_graph
from gspviz.graphs.registry import GraphSpec
from gspviz.signals.splines import spline_matrix
from gspviz.spectral.basis import compute_basis
from gspviz.spectral.filters import restore

# Ten times MNE's default. It predicts as well, and amplifies less noise beyond the good ones.
_SMOOTHING = 1e-4


def repair_matrix(
    bad: Bools, covariance: Floats, positions: Floats | None, bridged: Sequence[Ints] = ()
) -> Floats:
    """By spherical splines, or from the learned graph where positions are unknown.

    A bridged group counts as one electrode at its centre, as in MNE's repair of bridges.
    """
    matrix = np.eye(len(bad))
    if not bad.any() and not len(bridged):
        return matrix
    if positions is None:
        return restore(matrix, default_graph(covariance), bad)
    replaced = bad.copy()
    for group in bridged:
        replaced[group] = True
    sources = np.vstack([matrix[~replaced], *(matrix[group].mean(axis=0) for group in bridged)])
    matrix[replaced] = spline_matrix(sources @ positions, positions[replaced], _SMOOTHING) @ sources
    return matrix


def default_graph(covariance: Floats) -> Floats:
    return build_graph(np.pad(covariance, (0, 1)), GraphSpec()).adjacency


def share_of_first_eigenmaps(adjacency: Floats, electrodes: Bools, *, last: int = 4) -> float:
    """The most that some electrodes hold of any of eigenmaps 2 to `last`, from 0 to 1."""
    first = compute_basis(adjacency).eigenvectors[:, 1:last]
    return float((first[electrodes] ** 2).sum(axis=0).max())
