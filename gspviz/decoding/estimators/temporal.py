"""The temporal-graph decoder of Zhu 2023: LASSO and a linear SVM, tuned on the training trials."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path

from gspviz.arrays import Floats, Ints
from gspviz.decoding.estimators.base import Decoder, binary_targets, checked_rate, stack_decisions
from gspviz.decoding.estimators.inner_validation import inner_accuracy
from gspviz.decoding.estimators.svm import StandardisedSVM, fit_svm, standardisation
from gspviz.decoding.estimators.temporal_features import (
    TemporalFeatures,
    WindowFeatures,
    temporal_features,
)
from gspviz.errors import InputError
from gspviz.graphs.temporal.construction import RATES

COUNTS = tuple(range(3, 11))
_INNER_FOLDS = 4  # the four folds that are left of the paper's five


def lasso_selections(features: Floats, targets: Ints, counts: Sequence[int]) -> list[Ints]:
    """For each count, the columns in use where the LASSO path first has that many.

    The heaviest comes first. A path that ends sooner gives as many as it has.
    """
    mean, scale = standardisation(features)
    standard = ((features - mean) / scale).round(9)  # so that copies of a feature tie exactly
    if not standard.any():
        return [np.empty(0, int) for _ in counts]
    with warnings.catch_warnings():
        # LARS warns when it skips a feature that adds nothing to those it has.
        warnings.simplefilter("ignore", ConvergenceWarning)
        centred = targets - targets.mean()
        path = lars_path(standard, centred, method="lasso", max_iter=4 * max(counts))[2]
    weights = np.abs(path.T).round(9)
    sizes = np.count_nonzero(weights, axis=1)
    steps = [np.argmax(sizes >= min(count, sizes.max())) for count in counts]
    return [np.argsort(-weights[step], kind="stable")[: sizes[step]] for step in steps]


@dataclass(frozen=True, eq=False)
class LassoModel:
    """One two-class problem."""

    kept: Ints  # columns of `WindowFeatures.matrix`, which `WindowFeatures.names` names
    svm: StandardisedSVM


class TemporalDecoder(Decoder):
    """Features of each trial's amplitude and phase graphs; `features` is one of `FEATURE_SETS`.

    Trials should be band-passed to 1-30 Hz. After `fit`: `inner_accuracy_`, of shape
    (`windows_`, `rates_`, `counts_`); `table_`, its best for each window and rate; the chosen
    `window_`, `rate_` and `count_`; and `models_`, one `LassoModel` per two-class problem.
    """

    def __init__(
        self, sfreq: float | None = None, *, features: str = "both", svm_c: float = 1.0
    ) -> None:
        self.sfreq = sfreq
        self.features = features
        self.svm_c = svm_c

    def describe(self, trials: Floats) -> TemporalFeatures:
        return temporal_features(trials, checked_rate(self.sfreq, "temporal"))

    def _fit(self, described: TemporalFeatures, codes: Ints) -> None:
        def candidates(train: Ints, targets: Ints) -> list[Floats]:
            sets = []
            for cell in described.cells.values():
                matrix = cell.matrix(self.features)
                selections = self._select(cell.of_trials(train), targets, COUNTS)
                sets += [matrix[:, kept] for kept in selections]
            return sets

        self.windows_, self.rates_, self.counts_ = described.windows, RATES, COUNTS
        accuracy = inner_accuracy(candidates, codes, c=self.svm_c, n_folds=_INNER_FOLDS)
        self.inner_accuracy_ = accuracy.reshape(len(self.windows_), len(RATES), len(COUNTS))
        self.table_ = self.inner_accuracy_.max(axis=2)
        window, rate, count = np.unravel_index(accuracy.argmax(), self.inner_accuracy_.shape)
        self.window_, self.rate_, self.count_ = self.windows_[window], RATES[rate], COUNTS[count]

        cell = described.cells[self.window_, self.rate_]
        self.models_ = []
        for targets in binary_targets(codes):
            (kept,) = self._select(cell, targets, [self.count_])
            features = cell.matrix(self.features)[:, kept]
            svm = fit_svm(features, targets, c=self.svm_c, kernel="linear")
            self.models_.append(LassoModel(kept, svm))

    def _select(self, cell: WindowFeatures, targets: Ints, counts: Sequence[int]) -> list[Ints]:
        eligible = np.flatnonzero(cell.eligible(self.features))
        features = cell.matrix(self.features)[:, eligible]
        return [eligible[kept] for kept in lasso_selections(features, targets, counts)]

    def decide(self, described: TemporalFeatures) -> Floats:
        if self.window_ not in described.windows:
            raise InputError(
                f"The decoder was fitted on a window of {self.window_:g} s, which these trials do "
                "not offer. Give trials as long as the training trials."
            )
        matrix = described.cells[self.window_, self.rate_].matrix(self.features)
        return stack_decisions([model.svm.decide(matrix[:, model.kept]) for model in self.models_])
