"""The most cohesive group of a graph's nodes, by replicator dynamics (Georgiadis 2021, eq. A.1).

The shares take thousands of steps to settle, but where they are heading shows much sooner.
"""

import numpy as np
import scipy

from gspviz.arrays import Bools, Floats

SETTLED = 1e-9
SMALLEST_SHARE = 1e-4  # of the largest
MAX_STEPS = 20_000
_STRIDE = 8  # steps between rescalings: each one squares the error of the scale
_FIRST_LOOK = 96
_NEAR = 0.25
_FLOOR = 1e-100  # keeps dying shares from becoming denormal numbers, which are slow


def dominant_set(weights: Floats) -> Bools:
    """The nodes that keep a share of the total, when all start with the same."""
    shares = np.full(len(weights), 1 / len(weights))
    done, look = 0, _FIRST_LOOK
    while done < MAX_STEPS and weights.any():
        shares, settled = _advance(weights, shares, look - done)
        if settled:
            break
        done, look = look, min(look + _STRIDE * (look // 16), MAX_STEPS)
        if (members := _foreseen(weights, shares, MAX_STEPS - done)) is not None:
            return members
    return shares > SMALLEST_SHARE * shares.max()


def _advance(weights: Floats, shares: Floats, steps: int) -> tuple[Floats, bool]:
    """The shares after so many steps, or as soon as they have settled; and whether they have."""
    product = np.empty_like(shares)
    dot = weights.dot
    for _ in range(steps // _STRIDE):
        grown = shares * dot(shares)
        cohesion = grown.sum()
        if np.abs(grown / cohesion - shares).sum() < SETTLED:
            return shares, True
        shares = grown / (cohesion * cohesion)
        for _ in range(_STRIDE - 1):
            shares *= dot(shares, product)
        shares = np.maximum(shares / shares.sum(), _FLOOR)
    return shares, False


def _foreseen(weights: Floats, shares: Floats, steps_left: int) -> Bools | None:
    """The members at the end, if the shares are near a stable point that leaves no doubt."""
    alive = np.flatnonzero(shares > SMALLEST_SHARE * shares.max())
    members = alive
    while len(members) > 1:
        # At rest, every member has the same mean weight to the set, here scaled to 1.
        *_, level, singular = scipy.linalg.lapack.dgesv(
            weights[members][:, members], np.ones(len(members))
        )
        if singular or level.sum() <= 0:
            return None
        if level.min() > 0:
            break
        members = np.delete(members, level.argmin())
    else:
        return None
    final = np.zeros_like(shares)
    final[members] = level / level.sum()
    inside, smallest = final > 0, SMALLEST_SHARE * final.max()
    decay = 1 - weights[~inside][:, members] @ level
    if np.abs(final - shares).sum() > _NEAR or final[members].min() < 4 * smallest:
        return None
    if (decay < 4 * SETTLED / smallest).any():
        return None
    if (shares[~inside] * np.exp(-decay * steps_left) > smallest / 4).any():
        return None
    # With one positive eigenvalue, the cohesion has a single peak among the nodes still alive.
    return inside if np.linalg.eigvalsh(weights[alive][:, alive])[-2] < 0 else None
