"""Decoders that choose their graph frequencies on the training trials (Miri 2022, 2024, 2025)."""

from dataclasses import replace

import numpy as np

from gspviz.arrays import Floats, Ints
from gspviz.decoding.estimators.fkt import (
    FLAT_TRIALS,
    FKTDecoder,
    FKTModel,
    class_weights,
    filter_patterns,
    fit_filters,
    fit_fkt,
    outer_filters,
)
from gspviz.decoding.estimators.inner_validation import inner_accuracy
from gspviz.decoding.estimators.inputs import GraphLike
from gspviz.decoding.estimators.ranking import frequency_scores, has_signal
from gspviz.decoding.solvers.packed_moments import PackedMoments, places
from gspviz.errors import InputError
from gspviz.spectral.gft import Moments

_EVERY_COUNT_UP_TO = 40
_LARGER_COUNTS = 20


def candidate_counts(fewest: int, most: int) -> Ints:
    """Every count up to 40, then at most 20 more, evenly spread up to `most`."""
    dense = min(most, _EVERY_COUNT_UP_TO)
    sparse = np.linspace(dense, most, _LARGER_COUNTS + 1).round().astype(int)
    return np.union1d(np.arange(min(fewest, most), dense + 1), sparse)


def _fkt_features(
    moments: PackedMoments, train: Ints, targets: Ints, order: Ints, counts: Ints, pairs: int
) -> list[Floats]:
    n_trials, n = moments.means.shape
    traces = moments.power[train][:, order].cumsum(axis=1)[:, counts - 1]
    weights = np.zeros((len(counts), 2, n_trials))
    weights[..., train] = class_weights(traces.T, targets)
    entries, filters = places(n)[np.ix_(order, order)], []
    for count, pair in zip(counts, moments.sums(weights), strict=True):
        first, second = pair.take(entries[:count, :count], axis=1)
        found = outer_filters(first, second, pairs)
        filters.append(np.zeros((len(found), n)))
        filters[-1][:, order[:count]] = found
    return moments.log_variances(filters)


class SelectedFKTDecoder(FKTDecoder):
    """`FKTDecoder` on those of the band's graph frequencies that part the classes best.

    They are ranked by Wilcoxon's test, and an inner cross-validation chooses how many to keep
    (Miri et al. 2024, section 2.5.2).

    Parameters
    ----------
    graph, spectral_band, pairs, svm_c, kernel, sfreq, positions
        As in `FKTDecoder`.

    Attributes
    ----------
    adjacency_, filters_, patterns_
        As in `FKTDecoder`.
    selected_ : ndarray of int
        The graph frequencies that were kept, counted from 0, the best first.
    scores_ : ndarray
        The score of each graph frequency in the band.
    counts_, inner_accuracy_ : ndarray
        The numbers of graph frequencies that were tried, and how well each did.

    Examples
    --------
    >>> import gspviz
    >>> demo = gspviz.analyse("demo", subject="sim1")  # simulated
    >>> decoder = gspviz.SelectedFKTDecoder("log", "2-9").fit(demo.trials[:40], demo.labels[:40])
    >>> set(decoder.selected_.tolist()) <= set(range(1, 9))
    True
    """

    _fewest = 2

    def _fit_models(self, moments: Moments, codes: Ints) -> list[FKTModel]:
        usable = np.flatnonzero(has_signal(moments.power))
        if not len(usable):
            raise InputError(FLAT_TRIALS)
        self.scores_ = frequency_scores(moments, codes)
        self.counts_ = candidate_counts(self._fewest, len(usable))
        packed = PackedMoments.of(moments)

        def candidates(train: Ints, targets: Ints) -> list[Floats]:
            order = self._order(packed.of_trials(train), codes[train], usable)
            return self._candidate_features(packed, train, targets, order)

        self.inner_accuracy_ = inner_accuracy(candidates, codes, c=self.svm_c)
        count = self.counts_[self.inner_accuracy_.argmax()]
        self._kept = self._order(moments, codes, usable)[:count]
        self.selected_ = self.band_[self._kept]
        return super()._fit_models(moments, codes)

    def _order(self, moments: Moments, codes: Ints, usable: Ints) -> Ints:
        return usable[np.argsort(-frequency_scores(moments, codes)[usable], kind="stable")]

    def _candidate_features(
        self, moments: PackedMoments, train: Ints, targets: Ints, order: Ints
    ) -> list[Floats]:
        """What `fit_fkt` would extract from the first so many of `order`, for each count."""
        few, many = np.split(self.counts_, [int(np.sum(self.counts_ <= _EVERY_COUNT_UP_TO))])
        best = moments.of_components(order[: few[-1]])
        features = _fkt_features(best, train, targets, np.arange(few[-1]), few, self.pairs)
        if len(many):
            features += _fkt_features(moments, train, targets, order, many, self.pairs)
        return features

    def _fit_model(self, moments: Moments, targets: Ints) -> FKTModel:
        kept = moments.of_components(self._kept)
        model = fit_fkt(kept, targets, pairs=self.pairs, c=self.svm_c, kernel=self.kernel)
        filters = model.filters @ np.eye(len(self.band_))[self._kept]
        return replace(model, filters=filters, patterns=filter_patterns(moments, targets, filters))


class CutoffFKTDecoder(SelectedFKTDecoder):
    """`FKTDecoder` on the graph frequencies up to a cut-off that is chosen for the subject.

    An inner cross-validation chooses it (Miri et al. 2022, where it is called SS-LF).

    Parameters
    ----------
    graph, spectral_band, pairs, svm_c, kernel, sfreq, positions
        As in `FKTDecoder`.

    Attributes
    ----------
    adjacency_, filters_, patterns_
        As in `FKTDecoder`.
    cutoff_ : int
        The last graph frequency that was kept, counted from 1 as in the paper.
    cutoffs_, inner_accuracy_ : ndarray
        The cut-offs that were tried, and how well each did.

    Examples
    --------
    >>> import gspviz
    >>> demo = gspviz.analyse("demo", subject="sim1")  # simulated
    >>> decoder = gspviz.CutoffFKTDecoder("log", "2-9").fit(demo.trials[:40], demo.labels[:40])
    >>> 3 <= decoder.cutoff_ <= 9
    True
    """

    def __init__(
        self,
        graph: GraphLike = "log",
        spectral_band: str = "af",
        *,
        pairs: int = 1,
        svm_c: float = 1000.0,
        kernel: str = "linear",
        sfreq: float | None = None,
        positions: Floats | None = None,
    ) -> None:
        super().__init__(graph, spectral_band, pairs=pairs, svm_c=svm_c, kernel=kernel)
        self.sfreq = sfreq
        self.positions = positions

    def _fit_models(self, moments: Moments, codes: Ints) -> list[FKTModel]:
        models = super()._fit_models(moments, codes)
        self.cutoffs_ = self.band_[has_signal(moments.power)][self.counts_ - 1] + 1
        self.cutoff_ = int(self.selected_[-1]) + 1
        return models

    def _order(self, moments: Moments, codes: Ints, usable: Ints) -> Ints:
        return usable


class GFTDecoder(SelectedFKTDecoder):
    """Classify the log variance of selected graph frequencies, without spatial filters.

    It shows what the Fukunaga-Koontz transform adds (Miri et al. 2024, Table 3).

    Parameters
    ----------
    graph, spectral_band, svm_c, kernel, sfreq, positions
        As in `FKTDecoder`.

    Attributes
    ----------
    adjacency_, selected_, patterns_
        As in `SelectedFKTDecoder`.
    filters_ : ndarray of shape (n_filters, n_channels)
        The selected eigenvectors themselves.

    Examples
    --------
    >>> import gspviz
    >>> demo = gspviz.analyse("demo", subject="sim1")  # simulated
    >>> decoder = gspviz.GFTDecoder("log", "2-9").fit(demo.trials[:40], demo.labels[:40])
    >>> len(decoder.filters_) == len(decoder.selected_)
    True
    """

    _fewest = 1

    def __init__(
        self,
        graph: GraphLike = "log",
        spectral_band: str = "lf",
        *,
        svm_c: float = 1000.0,
        kernel: str = "linear",
        sfreq: float | None = None,
        positions: Floats | None = None,
    ) -> None:
        super().__init__(
            graph, spectral_band, svm_c=svm_c, kernel=kernel, sfreq=sfreq, positions=positions
        )

    def _candidate_features(
        self, moments: PackedMoments, train: Ints, targets: Ints, order: Ints
    ) -> list[Floats]:
        features = moments.log_variance()[:, order]
        return [features[:, :count] for count in self.counts_]

    def _fit_model(self, moments: Moments, targets: Ints) -> FKTModel:
        filters = np.eye(len(self.band_))[self._kept]
        return fit_filters(moments, targets, filters, c=self.svm_c, kernel=self.kernel)
