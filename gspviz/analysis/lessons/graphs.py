"""What the lessons on graphs and their frequencies compute."""

import functools

import numpy as np

from gspviz.arrays import Floats
from gspviz.spectral.basis import Basis, compute_basis

_ROUNDING = 1e-12


@functools.lru_cache(maxsize=8)
def ring_basis(n: int, kind: str) -> Basis:
    """The basis of `n` nodes in a ring, by the same solver as any other graph's.

    Its eigenvalues come in pairs, within which the solver's phase is arbitrary. Each pair is
    turned so that its first vector peaks at node 0 and its second rises from there.
    """
    successors = np.roll(np.eye(n), 1, axis=1)
    found = compute_basis(successors + successors.T, kind)
    vectors = found.eigenvectors.copy()
    for first in range(1, n - 1, 2):
        pair = vectors[:, first : first + 2]
        a, b = pair[0] / np.linalg.norm(pair[0])
        turned = pair @ np.array([[a, -b], [b, a]])
        vectors[:, first : first + 2] = turned * [1, np.sign(turned[1, 1])]
    return Basis(found.eigenvalues, vectors)


def ring_cycles(index: int) -> int:
    """How many periods the ring's eigenvector of a 0-based index has."""
    return (index + 1) // 2


def ring_wave(n: int, index: int, nodes: Floats) -> Floats:
    """The sinusoid on which that eigenvector lies, also between the nodes."""
    cycles = ring_cycles(index)
    wave = np.sin if index and index % 2 == 0 else np.cos
    paired = 0 < 2 * cycles < n
    return np.sqrt((1 + paired) / n) * wave(2 * np.pi * cycles * nodes / n)


def edge_variation(adjacency: Floats, vectors: Floats, kind: str) -> Floats:
    """Each column's total variation, summed edge by edge and so found without the Laplacian."""
    if kind == "normalised":
        degrees = adjacency.sum(axis=1)
        vectors = vectors / np.sqrt(np.where(degrees > 0, degrees, 1))[:, None]
    first, second = np.nonzero(np.triu(adjacency))
    return adjacency[first, second] @ (vectors[first] - vectors[second]) ** 2


def crossing_edges(adjacency: Floats, vector: Floats) -> Floats:
    """The adjacency matrix with only the edges whose ends differ in sign."""
    crossing = np.outer(vector > _ROUNDING, vector < -_ROUNDING)
    return adjacency * (crossing | crossing.T)


def edge_count(adjacency: Floats) -> int:
    return int(np.count_nonzero(adjacency)) // 2
