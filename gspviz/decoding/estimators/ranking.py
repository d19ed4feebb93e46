"""How well each feature alone tells two classes apart: Wilcoxon's rank-sum z."""

from functools import lru_cache

import numpy as np
import scipy

from gspviz.arrays import Bools, Floats, Ints
from gspviz.decoding.estimators.base import binary_targets
from gspviz.spectral.gft import Moments

N_PERMUTATIONS = 1000
_ROUNDING_POWER = 1e-12


def wilcoxon_scores(features: Floats, targets: Ints) -> Floats:
    """The absolute z of each column of (n_trials, n_features), corrected for ties.

    `targets` is 0 or 1 per trial, or one such row for each of several labellings.
    """
    ranks = _ranks(features) - (len(features) + 1) / 2
    members = targets.sum(axis=-1, keepdims=True)
    return _z(targets @ ranks, np.sum(ranks**2, axis=0), members, len(features))


class StoredRanks:
    """Every trial's ranks, from which those of all but a few follow without sorting again."""

    def __init__(self, features: Floats) -> None:
        ranks, n = _ranks(features), len(features)
        self._features = features
        self._tied = np.sum(ranks**2, axis=0) != n * (n + 1) * (2 * n + 1) // 6
        self._ranks = ranks.astype(np.min_scalar_type(n), order="C")

    def scores(self, trials: Ints, targets: Ints) -> Floats:
        """Exactly `wilcoxon_scores(features[trials], targets)`, for distinct trials."""
        members, n = self._ranks[trials[targets == 1]], len(trials)
        sums = members.sum(axis=0, dtype=np.uint32) - len(members) * (n + 1) / 2
        for absent in np.delete(self._ranks, trials, axis=0):
            sums -= (members > absent).view(np.uint8).sum(axis=0, dtype=members.dtype)
        scores = _z(sums, np.full(len(sums), n * (n * n - 1) / 12), len(members), n)
        if self._tied.any():
            scores[self._tied] = wilcoxon_scores(self._features[:, self._tied][trials], targets)
        return scores


def _z(sums: Floats, squares: Floats, members: Ints | int, n: int) -> Floats:
    """From one class's sum of centred ranks, and the sum of all their squares."""
    spread = np.sqrt(members * (n - members) / (n * (n - 1)) * squares)
    return np.abs(sums) / np.where(spread > 0, spread, np.inf)


def _ranks(features: Floats) -> Floats:
    """As `rankdata` by column, which is several times slower and needed only where values tie."""
    columns, n = np.add(features.T, 0.0, dtype=float, order="C"), len(features)  # with no -0.0
    # Sorting is far quicker than `argsort`, so each value carries its index in its last bits.
    last = (1 << n.bit_length()) - 1
    keys = columns.view(np.int64) & ~last | np.arange(n)
    keys ^= keys >> 63 & (2**63 - 1 - last)  # negative numbers, as integers, run backwards
    keys.sort(axis=1)
    ranks = np.empty(columns.shape)
    ranks.ravel()[(keys & last) + n * np.arange(len(keys))[:, None]] = np.arange(1.0, n + 1)
    keys |= last
    tied = (keys[:, 1:] == keys[:, :-1]).any(axis=1)
    if tied.any():
        ranks[tied] = scipy.stats.rankdata(columns[tied], axis=1)
    return ranks.T


def scores_and_threshold(features: Floats, targets: Ints, *, seed: int = 0) -> tuple[Floats, float]:
    """`wilcoxon_scores`, and their 95th percentile under permuted labels (Georgiadis 2021)."""
    n = len(features)
    ranks = _ranks(features) - (n + 1) / 2
    spread = np.sum(ranks**2, axis=0), int(targets.sum()), n
    # Sums of ranks are exact in single precision too.
    sums = _permuted(targets.astype(np.float32).tobytes(), seed) @ ranks.astype(np.float32)
    scores = _z(sums, *spread).ravel()
    place = 0.95 * (len(scores) - 1)
    scores.partition(int(place))
    below, above = scores[int(place)], scores[int(place) + 1 :].min()
    return _z(targets @ ranks, *spread), float(below + (above - below) * (place % 1))


@lru_cache(maxsize=2)  # leaving out either of two like trials in a row leaves the same targets
def _permuted(packed_targets: bytes, seed: int) -> Floats:
    targets: Floats = np.frombuffer(packed_targets, np.float32)
    return targets.take(_permutations(len(targets), seed))


@lru_cache(maxsize=4)
def _permutations(n: int, seed: int) -> Ints:
    return np.random.default_rng(seed).permuted(np.tile(np.arange(n), (N_PERMUTATIONS, 1)), axis=1)


def has_signal(power: Floats) -> Bools:
    """Which columns of (n_trials, n) powers hold more than rounding error."""
    mean = power.mean(axis=0)
    return mean > _ROUNDING_POWER * mean.max()


def frequency_scores(moments: Moments, codes: Ints) -> Floats:
    """The score of each component's log variance (Miri 2024, Fig. 9); 0 for an empty component.

    With more than two classes it is the best score of any class against the rest.
    """
    scores = wilcoxon_scores(moments.log_variance(), np.array(binary_targets(codes)))
    return scores.max(axis=0) * has_signal(moments.power)
