"""The seven global measures of an unweighted graph, by matrix products (Zhu 2023, section 3.5)."""

import numpy as np

from gspviz.arrays import Bools, Floats

GLOBAL_MEASURES = (
    "path length",
    "efficiency",
    "clustering",
    "transitivity",
    "diameter",
    "radius",
    "density",
)


def global_measures(edges: Bools) -> Floats:
    """The values of `GLOBAL_MEASURES`, in that order.

    Where the graph is disconnected, path length and diameter count the pairs that a path joins,
    the other pairs have no efficiency, and the radius is that of the largest component.
    """
    n_pairs = max(len(edges) * (len(edges) - 1), 1)
    adjacency = edges.astype(np.float32)  # counts this small are exact
    two_steps = adjacency @ adjacency
    degrees = np.diag(two_steps).astype(float)
    closed = np.vecdot(two_steps, adjacency).astype(float)
    triplets = degrees * (degrees - 1)

    rings = _ring_sizes(edges, adjacency, two_steps)
    hops, pairs = np.arange(1, len(rings) + 1), rings.sum(axis=1)
    eccentricity, reach = np.count_nonzero(rings, axis=0), rings.sum(axis=0)
    return np.array(
        [
            pairs @ hops / max(pairs.sum(), 1),
            pairs @ (1 / hops) / n_pairs,
            np.mean(closed / np.maximum(triplets, 1)),
            closed.sum() / max(triplets.sum(), 1),
            eccentricity.max(),
            eccentricity[reach == reach.max()].min(),
            degrees.sum() / n_pairs,
        ]
    )


def _ring_sizes(edges: Bools, adjacency: Floats, two_steps: Floats) -> Floats:
    """Row k: how many nodes lie exactly k + 1 edges from each node. All searches run at once."""
    unreached = ~edges
    np.fill_diagonal(unreached, False)
    ones = np.ones(len(edges), np.float32)
    sizes: list[Floats] = [adjacency @ ones]
    walks = two_steps
    while (ring := (walks > 0) & unreached).any():
        unreached ^= ring
        frontier = ring.astype(np.float32)
        sizes.append(frontier @ ones)
        if not unreached.any():
            break
        walks = frontier @ adjacency
    return np.array(sizes, dtype=float)
