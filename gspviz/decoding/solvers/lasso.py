"""The LASSO's path, by least-angle regression (Efron et al. 2004)."""

from collections.abc import Iterator

import numpy as np

from gspviz.arrays import Floats

_NOTHING = 1e-7
_OPPOSITE = np.array([[1.0], [-1.0]])


def lasso_path(features: Floats, responses: Floats) -> Iterator[Floats]:
    """The weights at each knot, as the penalty falls to 0. Both arguments are centred.

    A feature that adds nothing to those in use stays out, so of several copies the first is used.
    """
    weights, pulls = np.zeros(features.shape[1]), responses @ features
    squares = np.einsum("tf,tf->f", features, features)
    yield weights.copy()
    level = np.abs(pulls).max(initial=0)  # the size of every active pull, which is the penalty
    active = np.flatnonzero(np.abs(pulls) >= level - _NOTHING)[:1].tolist()
    while level > _NOTHING:
        overlaps = features[:, active].T @ features
        inverse = np.linalg.inv(overlaps[:, active])
        direction = inverse @ np.sign(pulls[active])
        slopes = direction @ overlaps
        is_new = np.einsum("af,af->f", inverse @ overlaps, overlaps) < (1 - _NOTHING) * squares
        # How far the penalty can fall before another pull is as large, or a weight reaches 0.
        closing = 1 - _OPPOSITE * slopes
        joins = np.full(closing.shape, np.inf)
        np.divide(level - _OPPOSITE * pulls, closing, out=joins, where=is_new & (closing > 0))
        joins = joins.min(axis=0)
        joins[active] = np.inf
        leaves = np.full(len(active), np.inf)
        np.divide(-weights[active], direction, out=leaves, where=weights[active] * direction < 0)
        step = min(max(joins.min(), 0), leaves.min(), level)
        weights[active] += step * direction
        pulls -= step * slopes
        level -= step
        if step == leaves.min():
            weights[active.pop(int(leaves.argmin()))] = 0
        else:
            active.append(int(np.argmax(joins <= step + _NOTHING)))
        yield weights.copy()
