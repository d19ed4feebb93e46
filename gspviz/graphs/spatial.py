"""Graphs from the electrodes' 2-D positions alone (Georgiadis 2021)."""

import numpy as np
import scipy

from gspviz.arrays import Floats
from gspviz.graphs.graph import Graph
from gspviz.graphs.registry import GraphSpec


def distance_graph(positions: Floats, spec: GraphSpec | None = None) -> Graph:
    """`exp(-d/rho)`, with `rho` the mean distance between electrodes."""
    distances = scipy.spatial.distance.pdist(positions)
    return Graph(scipy.spatial.distance.squareform(np.exp(-distances / (distances.mean() or 1.0))))


def knn_graph(positions: Floats, spec: GraphSpec) -> Graph:
    """The same weights, kept where either end is among the other's nearest neighbours."""
    weights = distance_graph(positions).adjacency
    k = min(spec.neighbours, len(weights) - 1)
    # Ties are all kept, so that a symmetric cap gives a symmetric graph.
    near = weights >= np.sort(weights, axis=1)[:, [-k]] - 1e-9
    return Graph(weights * (near | near.T), parameters={"neighbours": k})
