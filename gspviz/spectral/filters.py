"""Graph filters, and the restoring of missing electrodes from the others."""

import numpy as np
import scipy

from gspviz.arrays import Bools, Floats
from gspviz.errors import InputError
from gspviz.spectral.basis import Basis, laplacian

_SAME_EIGENVALUE = 1e-9


def ideal_response(eigenvalues: Floats, lowest: float, highest: float) -> Floats:
    """A gain of 1 from `lowest` to `highest`, both included, and 0 elsewhere.

    A repeated eigenvalue passes whole or not at all, so the arbitrary choice of its
    eigenvectors does not matter.
    """
    slack = _SAME_EIGENVALUE * eigenvalues.max()
    return ((eigenvalues >= lowest - slack) & (eigenvalues <= highest + slack)).astype(float)


def heat_response(eigenvalues: Floats, time: float) -> Floats:
    """`exp(-time * λ / λmax)`. The division gives `time` a like effect on every graph."""
    return np.exp(-time * eigenvalues / (eigenvalues.max() or 1))


def apply_filter(signals: Floats, basis: Basis, response: Floats) -> Floats:
    """`U h(Λ) Uᵀ x` for (..., n_channels, n_times) signals, with a gain for each eigenvalue."""
    return (basis.eigenvectors * response) @ (basis.eigenvectors.T @ signals)


def unreachable(adjacency: Floats, missing: Bools) -> Bools:
    """The missing electrodes that no path joins to a known one."""
    parts = scipy.sparse.csgraph.connected_components(adjacency > 0, directed=False)[1]
    return ~np.isin(parts, parts[~missing])


def restore(signals: Floats, adjacency: Floats, missing: Bools) -> Floats:
    """Fill the `missing` rows of (n_channels, n_times) so that total variation is least.

    The minimum of `xᵀ L x` makes each missing value the weighted mean of its neighbours'.
    Where the graph says nothing, because no path leads there, the known values' mean stands in.
    """
    if missing.all():
        raise InputError("Every electrode is knocked out. Keep at least one to restore them from.")
    known, alone = signals[~missing], unreachable(adjacency, missing)
    solved = missing & ~alone
    restored = np.array(signals, dtype=float)
    restored[alone] = known.mean(axis=0)
    rows = laplacian(adjacency, "combinatorial")[solved]
    restored[solved] = np.linalg.solve(rows[:, solved], -rows[:, ~missing] @ known)
    return restored
