"""Where the decoder `auto` looks: a few dimensions of the channels' space at a time."""

import numpy as np

from gspviz.arrays import Bools, Floats
from gspviz.graphs.learned import solve_log
from gspviz.graphs.registry import GraphSpec
from gspviz.graphs.spatial import knn_graph
from gspviz.spectral.basis import Basis, compute_basis
from gspviz.spectral.slepians import graph_slepians

_CUTOFFS = (12, 21, 32)
_SLEPIANS = ((32, 12), (48, 16), (64, 20))  # the bandwidth, and how many are kept
_PATCH_SIZES = (6, 10)
# Just behind C3, Cz and C4, on a head whose equator has radius 1.
_AREAS = {
    "left hand area": (0.42, -0.05),
    "foot area": (0, -0.05),
    "right hand area": (-0.42, -0.05),
}
_STRIP_HALF_LENGTH, _STRIP_Y, _STRIP_REACH = 0.45, -0.05, 0.3


def auto_subspaces(covariance: Floats, positions: Floats | None) -> dict[str, Floats]:
    """Orthonormal rows by name, from the training trials' mean covariance and the positions."""
    smooth = standardised_basis(covariance).eigenvectors
    subspaces = {f"graph frequencies to {last}": smooth[:, 1:last].T for last in _CUTOFFS}
    if positions is None:
        return subspaces

    spatial = compute_basis(knn_graph(positions, GraphSpec("knn")).adjacency, "combinatorial")
    # The constant map depends on the reference electrode more than on what lies beneath.
    varying = Basis(spatial.eigenvalues[1:], spatial.eigenvectors[:, 1:])
    for bandwidth, count in _SLEPIANS:
        slepians = graph_slepians(varying, sensorimotor_strip(positions), bandwidth - 1)
        subspaces[f"{count} sensorimotor Slepians"] = slepians.vectors[:, :count].T

    for area, centre in _AREAS.items():
        nearest = np.argsort(np.linalg.norm(positions - centre, axis=1).round(9), kind="stable")
        for size in _PATCH_SIZES:
            subspaces[f"{size} electrodes of the {area}"] = np.eye(len(positions))[nearest[:size]]
    return subspaces


def standardised_basis(covariance: Floats) -> Basis:
    """The `log` graph's basis for channels of equal variance, so that a loud one sets no scale."""
    spread = np.sqrt(np.diag(covariance))
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-6 * spread.max())
    distances = np.sqrt(np.maximum(1 - covariance * np.outer(scale, scale), 0))
    np.fill_diagonal(distances, 0)
    spec = GraphSpec("log")
    graph = solve_log(distances / (distances.max() or 1.0), spec.alpha, spec.beta)
    return compute_basis(graph.adjacency)


def sensorimotor_strip(positions: Floats) -> Bools:
    """The electrodes near the line from C3 to C4, or the nearest if a cap has none there."""
    beyond = np.maximum(np.abs(positions[:, 0]) - _STRIP_HALF_LENGTH, 0)
    distances = np.hypot(beyond, positions[:, 1] - _STRIP_Y)
    return distances <= max(_STRIP_REACH, distances.min())
