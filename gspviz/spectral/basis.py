"""The Laplacian's eigenvectors: the graph's Fourier basis (Miri 2024, section 2.2)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gspviz.arrays import Bools, Floats, real_array
from gspviz.errors import InputError
from gspviz.spectral.variation import laplacian, weighted_zero_crossings

_SAME_EIGENVALUE = 1e-9


@dataclass(frozen=True, eq=False)
class Basis:
    """Ascending eigenvalues, and the orthonormal eigenvectors as columns."""

    eigenvalues: Floats
    eigenvectors: Floats
    adjacency: Floats | None = None  # of the graph that it comes from, if any

    @property
    def wzc(self) -> Floats:
        """Each eigenvector's weighted zero crossings: the weight of the edges that change sign."""
        assert self.adjacency is not None
        return weighted_zero_crossings(self.adjacency, self.eigenvectors)

    def transform(self, signals: Any) -> Floats:
        """The graph Fourier transform of (n_channels,) or (..., n_channels, n_times) signals."""
        return self.eigenvectors.T @ self._on_channels(signals)

    def inverse(self, coefficients: Any) -> Floats:
        """The signals whose `transform` these coefficients are."""
        return self.eigenvectors @ self._on_channels(coefficients)

    def _on_channels(self, values: Any) -> Floats:
        array, n = real_array(values, "The values"), len(self.eigenvalues)
        if not array.ndim or array.shape[-min(array.ndim, 2)] != n:
            raise InputError(
                f"The graph has {n} channels, and these values the shape {array.shape}. "
                f"Give ({n},), ({n}, n_times) or (n_trials, {n}, n_times)."
            )
        return array

    @property
    def n_components(self) -> int:
        """The graph has as many connected components as zero eigenvalues."""
        return int(np.count_nonzero(self.eigenvalues == 0))

    @property
    def repeated(self) -> Bools:
        """Which eigenvalues are shared. Any rotation of their eigenvectors would do as well."""
        close = np.diff(self.eigenvalues) <= _SAME_EIGENVALUE * self.eigenvalues[-1]
        return np.r_[close, False] | np.r_[False, close]


def compute_basis(adjacency: Floats, kind: str = "normalised") -> Basis:
    """Diagonalise the Laplacian. Each eigenvector's largest entry is positive."""
    eigenvalues, eigenvectors = np.linalg.eigh(laplacian(adjacency, kind))
    zero = eigenvalues <= 1e-12 * eigenvalues[-1]
    eigenvalues[zero] = 0
    if zero.sum() > 1:
        eigenvectors[:, zero] = _null_space(adjacency, kind, eigenvectors[:, zero])
    return Basis(eigenvalues, fix_signs(eigenvectors), adjacency)


def _null_space(adjacency: Floats, kind: str, found: Floats) -> Floats:
    """A repeatable basis for a disconnected graph, led by the usual first eigenvector."""
    degrees = adjacency.sum(axis=1)
    first = np.sqrt(degrees) if kind == "normalised" and degrees.any() else np.ones(len(degrees))
    vectors = [first / np.linalg.norm(first)]
    projector = found @ found.T - np.outer(vectors[0], vectors[0])
    for _ in range(found.shape[1] - 1):
        column = projector[:, np.argmax(np.diag(projector).round(9))]
        vectors.append(column / np.linalg.norm(column))
        projector = projector - np.outer(vectors[-1], vectors[-1])
    return np.column_stack(vectors)


def fix_signs(vectors: Floats) -> Floats:
    """Make each column's largest entry positive; the first one, where several tie."""
    peaks = np.argmax(np.abs(vectors).round(9), axis=0)
    return vectors * np.where(vectors[peaks, np.arange(vectors.shape[1])] < 0, -1, 1)


def align_signs(vectors: Floats, reference: Floats) -> Floats:
    """Flip each column that points away from the same column of `reference`."""
    return vectors * np.where(np.sum(vectors * reference, axis=0) < 0, -1, 1)


def subspace_overlap(first: Floats, second: Floats) -> Floats:
    """For each k, how much the first k columns of two bases span in common, from 0 to 1.

    It is the mean squared cosine of the principal angles; unrelated bases give about k/N.
    """
    shared = ((first.T @ second) ** 2).cumsum(axis=0).cumsum(axis=1)
    return np.diag(shared) / np.arange(1, len(shared) + 1)
