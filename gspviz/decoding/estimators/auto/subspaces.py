"""Where the decoder `auto` looks: three families of subspaces of the channels' space."""

from dataclasses import dataclass

import numpy as np

from gspviz.arrays import Bools, Floats
from gspviz.graphs.learned import solve_log
from gspviz.graphs.registry import GraphSpec
from gspviz.spectral.basis import Basis, compute_basis

WHOLE, GRAPH, MOTOR = "whole head", "graph", "sensorimotor"

_MOST_DIMENSIONS = 64  # more take long, and add only what the skull has blurred away
_CUTOFFS = (12, 21, 32)
# The strip from FCz to Pz, and places just behind C3, Cz and C4. The equator has radius 1.
_STRIP_Y, _STRIP_HALF_WIDTH, _STRIP_HALF_LENGTH = -0.05, 0.36, 0.7
_AREAS = {"left hand": 0.42, "foot": 0.0, "right hand": -0.42}
_PATCH_SIZE = 9


@dataclass(frozen=True, eq=False)
class Subspace:
    name: str
    family: str
    rows: Floats  # orthonormal, (n_dimensions, n_channels)
    is_fixed: bool = True  # False: it depends on the training trials


def auto_subspaces(covariance: Floats, positions: Floats | None) -> list[Subspace]:
    """From the training trials' mean covariance, and the positions if they are known."""
    smooth, channels = standardised_basis(covariance).eigenvectors.T, np.eye(len(covariance))
    is_small = len(channels) <= _MOST_DIMENSIONS
    subspaces = [
        Subspace(WHOLE, WHOLE, channels if is_small else smooth[:_MOST_DIMENSIONS], is_small),
        *(Subspace(f"graph frequencies to {k}", GRAPH, smooth[1:k], False) for k in _CUTOFFS),
    ]
    if positions is None:
        return subspaces
    subspaces.append(Subspace("sensorimotor strip", MOTOR, channels[sensorimotor_strip(positions)]))
    for area, x in _AREAS.items():
        distances = np.linalg.norm(positions - (x, _STRIP_Y), axis=1).round(9)
        nearest = np.argsort(distances, kind="stable")[:_PATCH_SIZE]
        subspaces.append(Subspace(f"{area} area", MOTOR, channels[nearest]))
    return subspaces


def standardised(covariance: Floats) -> Floats:
    """The covariance of channels scaled to equal variance, so that a loud one sets no scale."""
    spread = np.sqrt(np.diag(covariance))
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-6 * spread.max())
    return covariance * np.outer(scale, scale)


def standardised_basis(covariance: Floats) -> Basis:
    """The `log` graph's basis for channels of equal variance."""
    distances = np.sqrt(np.maximum(1 - standardised(covariance), 0))
    np.fill_diagonal(distances, 0)
    spec = GraphSpec("log")
    graph = solve_log(distances / (distances.max() or 1.0), spec.alpha, spec.beta)
    return compute_basis(graph.adjacency)


def sensorimotor_strip(positions: Floats) -> Bools:
    """The electrodes over the sensorimotor cortex, or the nearest if a cap has none there."""
    beyond = np.maximum(
        np.abs(positions[:, 0]) / _STRIP_HALF_LENGTH,
        np.abs(positions[:, 1] - _STRIP_Y) / _STRIP_HALF_WIDTH,
    )
    return beyond <= max(1, beyond.min())
