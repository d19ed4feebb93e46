"""The temporal-graph decoder of Zhu 2023: LASSO and a linear SVM, tuned on the training trials."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from gspviz.arrays import Floats, Ints
from gspviz.decoding.estimators.base import Decoder, binary_targets, checked_rate, stack_decisions
from gspviz.decoding.estimators.inner_validation import inner_folds, inner_hits
from gspviz.decoding.estimators.svm import Hyperplane, standardisation, svm_decisions
from gspviz.decoding.estimators.temporal.features import (
    TemporalFeatures,
    WindowFeatures,
    temporal_features,
)
from gspviz.decoding.solvers.hyperplanes import fit_discriminants, fit_hyperplanes, plane_decisions
from gspviz.decoding.solvers.lasso import lasso_path
from gspviz.decoding.solvers.perceptrons import Perceptrons, fit_perceptrons
from gspviz.errors import InputError

COUNTS = tuple(range(3, 11))
# Multiples of `svm_c`, the nearest first so that it wins a tie. Dividing a linear kernel's features
# by a scale is the same as dividing C by its square, so this tunes the paper's kernel scale too.
COST_FACTORS = (1.0, 0.1, 10.0, 0.01, 100.0)
_CLASSIFIERS = ("svm", "lda", "mlp")
_INNER_FOLDS = 4  # the four folds that are left of the paper's five


def lasso_selections(features: Floats, targets: Ints, counts: Sequence[int]) -> list[Ints]:
    """For each count, the columns in use where the LASSO path first has that many.

    The heaviest comes first. A path that ends sooner gives as many as it has.
    """
    mean, scale = standardisation(features)
    standard = ((features - mean) / scale).round(9)  # so that copies of a feature tie exactly
    weights, sizes = [], np.zeros(0, int)
    for knot in islice(lasso_path(standard, targets - targets.mean()), 4 * max(counts) + 1):
        weights.append(np.abs(knot).round(9))
        sizes = np.append(sizes, np.count_nonzero(weights[-1]))
        if sizes[-1] >= max(counts):
            break
    steps = [np.argmax(sizes >= min(count, sizes.max())) for count in counts]
    return [np.argsort(-weights[step], kind="stable")[: sizes[step]] for step in steps]


@dataclass(frozen=True, eq=False)
class LassoModel:
    """One two-class problem."""

    kept: Ints  # columns of `WindowFeatures.matrix`, which `WindowFeatures.names` names
    mean: Floats
    scale: Floats
    machine: Hyperplane | Perceptrons

    def decide(self, matrix: Floats) -> Floats:
        features = (matrix[:, self.kept] - self.mean) / self.scale
        if isinstance(self.machine, Perceptrons):
            return self.machine.decide(features[None])[0]
        return self.machine.decision_function(features)


class TemporalDecoder(Decoder):
    """Features of graphs whose nodes are a trial's time points, LASSO and an SVM (Zhu 2023).

    The window, the rate, the number of features and the SVM's C are chosen by four-fold
    cross-validation within the training trials. Trials should be band-passed to 1-30 Hz.

    Parameters
    ----------
    sfreq : float, optional
        The sampling rate in Hz. Epochs bring their own.
    features : {"both", "eigenvalues", "global", "classical"}
        The graphs' eigenvalues, their global measures, both, or peaks and band powers instead.
    classifier : {"svm", "lda", "mlp"}
        A linear SVM, linear discriminant analysis, or a perceptron with one hidden layer.
    svm_c : float
        The middle of the SVM's costs that are tried, from a hundredth of it to a hundred times it.
    margin : float
        The seconds at each end of the trials that only surround them. The wavelets reach 2 s to
        either side and meet zeros beyond the margin, so cut trials that much wider if you can.

    Attributes
    ----------
    window_, rate_, count_, cost_
        What was chosen: seconds, Hz, the number of features, and C (None without an SVM).
    inner_accuracy_ : array of shape (len(windows_), len(rates_), len(counts_))
        The cross-validated accuracy of each candidate, at its best C. It is optimistic.
    table_ : array of shape (len(windows_), len(rates_))
        The best of those for each window and rate.
    models_ : list of LassoModel
        For each two-class problem, the features that were kept and their classifier.
    selections_ : list
        For each problem, the features that LASSO would keep at each of ``counts_``. Under
        ``features="both"``, the first ``n_eigenvalues_`` features are eigenvalues.

    Examples
    --------
    Trials from 0.5 to 2.5 s after the cue, with one second around them:

    >>> import gspviz
    >>> demo = gspviz.analyse("demo", subject="sim5", band=(1, 30), window=(-0.5, 3.5))
    >>> decoder = gspviz.TemporalDecoder(demo.sfreq, margin=1)
    >>> decoder.fit(demo.trials[:16], demo.labels[:16]).window_
    2.0
    """

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        features: str = "both",
        classifier: str = "svm",
        svm_c: float = 1.0,
        margin: float = 0.0,
    ) -> None:
        self.sfreq = sfreq
        self.features = features
        self.classifier = classifier
        self.svm_c = svm_c
        self.margin = margin

    def describe(self, trials: Floats) -> TemporalFeatures:
        sfreq = checked_rate(self.sfreq_in_use, "temporal")
        if not 0 <= 2 * self.margin * sfreq <= trials.shape[2] - 2:
            raise InputError(
                f"A margin of {self.margin:g} s at each end does not fit trials of "
                f"{trials.shape[2] / sfreq:g} s. Give 0 or more, and under half their length."
            )
        return temporal_features(trials, sfreq, round(self.margin * sfreq))

    def _fit(self, described: TemporalFeatures, codes: Ints) -> None:
        if self.classifier not in _CLASSIFIERS:
            raise InputError(
                f"There is no classifier {self.classifier!r}. Choose {', '.join(_CLASSIFIERS)}."
            )

        def candidates(train: Ints, targets: Ints) -> list[Floats]:
            sets = []
            for cell in described.cells.values():
                matrix = cell.matrix(self.features)
                sets += [matrix[:, kept] for kept in self._select(cell.of_trials(train), targets)]
            return sets

        self.windows_, self.rates_, self.counts_ = described.windows, described.rates, COUNTS
        folds = inner_folds(codes, _INNER_FOLDS)
        hits = inner_hits(candidates, codes, folds, self._classify).sum(axis=0)
        accuracy = hits / len(codes)  # by cost, then by candidate
        shape = len(self.windows_), len(self.rates_), len(COUNTS)
        self.inner_accuracy_ = accuracy.max(axis=0).reshape(shape)
        self.table_ = self.inner_accuracy_.max(axis=2)
        best = int(self.inner_accuracy_.argmax())
        window, rate, count = np.unravel_index(best, shape)
        self.window_, self.rate_ = self.windows_[window], self.rates_[rate]
        self.count_, cost = COUNTS[count], int(accuracy[:, best].argmax())
        self.cost_ = self.svm_c * COST_FACTORS[cost] if self.classifier == "svm" else None

        cell = described.cells[self.window_, self.rate_]
        problems = binary_targets(codes)
        self.n_eigenvalues_ = cell.eigenvalues[0].size
        self.selections_ = [self._select(cell, targets) for targets in problems]
        self.models_ = [
            self._fit_model(cell, targets, selections[count])
            for targets, selections in zip(problems, self.selections_, strict=True)
        ]

    def _select(self, cell: WindowFeatures, targets: Ints) -> list[Ints]:
        """For each of `COUNTS`, the columns of `cell.matrix` that LASSO keeps on these trials."""
        eligible = np.flatnonzero(cell.eligible(self.features))
        features = cell.matrix(self.features)[:, eligible]
        return [eligible[kept] for kept in lasso_selections(features, targets, COUNTS)]

    def _classify(self, train: Floats, targets: Ints, test: Floats) -> Floats:
        if self.classifier == "svm":
            return svm_decisions(train, targets, test, [self.svm_c * f for f in COST_FACTORS])
        if self.classifier == "lda":
            return plane_decisions(fit_discriminants(train, targets), test)[None]
        return fit_perceptrons(train, targets).decide(test)[None]

    def _fit_model(self, cell: WindowFeatures, targets: Ints, kept: Ints) -> LassoModel:
        features = cell.matrix(self.features)[:, kept]
        mean, scale = standardisation(features)
        standard = ((features - mean) / scale)[None]
        if self.classifier == "mlp":
            return LassoModel(kept, mean, scale, fit_perceptrons(standard, targets))
        if self.cost_ is None:
            (plane,) = fit_discriminants(standard, targets)
        else:
            (plane,) = fit_hyperplanes(standard, targets, self.cost_)
        return LassoModel(kept, mean, scale, Hyperplane(plane[:-1], float(plane[-1])))

    def decide(self, described: TemporalFeatures) -> Floats:
        if self.window_ not in described.windows:
            raise InputError(
                f"The decoder was fitted on a window of {self.window_:g} s, which these trials do "
                "not offer. Give trials as long as the training trials."
            )
        matrix = described.cells[self.window_, self.rate_].matrix(self.features)
        return stack_decisions([model.decide(matrix) for model in self.models_])
