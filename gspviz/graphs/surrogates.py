"""Null graphs: the same weights between other electrodes."""

from collections.abc import Iterator

import numpy as np
import scipy

from gspviz.arrays import Floats


def surrogate_graphs(adjacency: Floats, count: int, *, seed: int = 0) -> Iterator[Floats]:
    """Permute the upper triangle's weights, `count` times."""
    weights = scipy.spatial.distance.squareform(adjacency, checks=False)
    random = np.random.default_rng(seed)
    for _ in range(count):
        yield scipy.spatial.distance.squareform(random.permutation(weights))
