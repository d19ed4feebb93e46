"""Numbers that describe a graph."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gspviz.arrays import Floats

if TYPE_CHECKING:
    import networkx as nx


def density(adjacency: Floats) -> float:
    """The share of possible edges that exist."""
    n = len(adjacency)
    return int(np.count_nonzero(adjacency)) / (n * (n - 1))


def to_networkx(adjacency: Floats, channels: Sequence[str] | None = None) -> "nx.Graph[str]":
    """A weighted networkx graph whose nodes are the channel names."""
    import networkx as nx

    return nx.from_numpy_array(adjacency, nodelist=None if channels is None else list(channels))


def network_measures(adjacency: Floats) -> dict[str, float]:
    """Edges, density, components, and the unweighted clustering and path length.

    The path length is the mean over the pairs that a path joins.
    """
    import networkx as nx

    graph = to_networkx(adjacency)
    measures = {
        "edges": graph.number_of_edges(),
        "density": nx.density(graph),
        "components": nx.number_connected_components(graph),
    }
    if measures["density"] == 1:  # counting a complete graph's triangles takes long
        return measures | {"clustering": float(len(graph) > 2), "path_length": 1.0}
    hops = [h for _, row in nx.all_pairs_shortest_path_length(graph) for h in row.values() if h]
    return measures | {
        "clustering": nx.average_clustering(graph),
        "path_length": float(np.mean(hops)) if hops else 0.0,
    }


def isolation(distances: Floats) -> Floats:
    """Each channel's mean distance to its three most alike, relative to the median channel's."""
    nearest = np.sort(distances, axis=1)[:, 1:4].mean(axis=1)
    return nearest / (np.median(nearest) or 1.0)
