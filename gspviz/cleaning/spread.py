"""How many electrodes an eigenmap lives on."""

import numpy as np

from gspviz.arrays import Bools, Floats

# The least share of the electrodes for eigenmaps 2 to 8. Later ones have more and smaller lobes,
# and high graph frequencies are local by nature.
_LEAST_SHARES = (1 / 4,) * 3 + (1 / 8,) * 4


def spread(vectors: Floats) -> Floats:
    """`1 / sum(u⁴)` of each unit column: k, for a map that is equally large on k electrodes."""
    return 1 / (vectors**4).sum(axis=0)


def local_eigenmaps(eigenvectors: Floats) -> Bools:
    """Which of a basis's first eigenmaps live on a few electrodes, where they should be broad.

    Only the lowest quarter of the spectrum is judged, so a small cap raises no false alarm.
    """
    n, count = eigenvectors.shape
    least = np.zeros(count)
    judged = _LEAST_SHARES[: max(min(n // 4, count) - 1, 0)]
    least[1 : 1 + len(judged)] = judged
    return spread(eigenvectors) < least * n
