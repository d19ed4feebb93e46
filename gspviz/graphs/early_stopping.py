"""The `l2` graph as the authors' toolbox leaves it: after a fixed number of primal-dual steps.

The scheme is the forward-backward-forward one of Kalofolias 2016, from the empty graph. It needs
thousands of steps to converge, so the graphs of Miri 2024, after 200, are denser than the optimum.
"""

import numpy as np
import scipy

from gspviz.arrays import Floats


def l2_after_steps(distances: Floats, alpha: float, steps: int) -> Floats:
    """The weights after so many steps. A few may be slightly negative."""
    n = len(distances)
    rows, columns = np.triu_indices(n, 1)
    # Half of the longest step that the objective's curvature and the constraint allow.
    step = 0.5 / (2 * alpha * n + 2 * np.sqrt(len(rows)))
    cost = 2 * step * distances[rows, columns]

    def descent(weights: Floats, multiplier: float) -> Floats:
        degrees = np.bincount(rows, weights, n) + np.bincount(columns, weights, n)
        return step * (alpha * (2 * weights + degrees[rows] + degrees[columns]) + 2 * multiplier)

    weights, multiplier = np.zeros(len(rows)), 0.0
    for _ in range(steps):
        forward = descent(weights, multiplier)
        allowed = np.maximum(weights - forward - cost, 0)
        foreseen = multiplier + step * (2 * weights.sum() - n)
        weights = allowed + forward - descent(allowed, foreseen)
        multiplier += step * (2 * allowed.sum() - n)
    return scipy.spatial.distance.squareform(weights)
