"""How well each feature alone tells two classes apart: Wilcoxon's rank-sum z."""

import numpy as np
from scipy.stats import rankdata

from gspviz.arrays import Bools, Floats, Ints
from gspviz.decoding.estimators.base import binary_targets
from gspviz.spectral.gft import Moments

N_PERMUTATIONS = 1000
_ROUNDING_POWER = 1e-12


def wilcoxon_scores(features: Floats, targets: Ints) -> Floats:
    """The absolute z of each column of (n_trials, n_features), corrected for ties.

    `targets` is 0 or 1 per trial, or one such row for each of several labellings.
    """
    n = len(features)
    ranks = _ranks(features) - (n + 1) / 2
    members = targets.sum(axis=-1, keepdims=True)
    spread = np.sqrt(members * (n - members) / (n * (n - 1)) * np.sum(ranks**2, axis=0))
    return np.divide(np.abs(targets @ ranks), spread, out=np.zeros_like(spread), where=spread > 0)


def _ranks(features: Floats) -> Floats:
    """As `rankdata` by column, which is several times slower and needed only where values tie."""
    columns = np.ascontiguousarray(features.T)
    ranks = np.empty(columns.shape)
    np.put_along_axis(ranks, columns.argsort(axis=1), np.arange(1.0, len(features) + 1), axis=1)
    ordered = np.sort(columns, axis=1)
    if (tied := (ordered[:, 1:] == ordered[:, :-1]).any(axis=1)).any():
        ranks[tied] = rankdata(columns[tied], axis=1)
    return ranks.T


def permutation_threshold(features: Floats, targets: Ints, *, seed: int = 0) -> float:
    """The 95th percentile of all columns' scores under permuted labels (Georgiadis 2021)."""
    labellings = np.tile(targets, (N_PERMUTATIONS, 1))
    permuted = np.random.default_rng(seed).permuted(labellings, axis=1)
    return float(np.percentile(wilcoxon_scores(features, permuted), 95))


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
