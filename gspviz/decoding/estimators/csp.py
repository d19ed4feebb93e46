"""Baselines on the electrodes: common spatial patterns, plain and Tikhonov-regularised."""

import numpy as np

from gspviz.arrays import Floats, Ints
from gspviz.decoding.estimators.base import ChannelDecoder, binary_targets, stack_decisions
from gspviz.decoding.estimators.fkt import (
    FKTModel,
    class_covariances,
    fit_filters,
    fit_fkt,
    outer_pairs,
    whitener,
)
from gspviz.decoding.estimators.inner_validation import inner_accuracy
from gspviz.decoding.solvers.eigenvectors import end_eigenvectors
from gspviz.decoding.solvers.packed_moments import PackedMoments
from gspviz.spectral.basis import fix_signs
from gspviz.spectral.gft import Moments

# Relative to covariances of trace 1. The strongest comes first, and so wins a tie.
PENALTIES = 10.0 ** np.arange(-1, -11, -1)


def tikhonov_filters(first: Floats, second: Floats, penalties: Floats, pairs: int) -> list[Floats]:
    """Per penalty p, the rows that maximise `wᵀ first w / (wᵀ second w + p‖w‖²)` or its mirror."""
    whiten = whitener(first + second)
    gains = whiten @ np.array([first, second]) @ whiten.T
    half = (len(whiten) + 1) // 2
    counts = np.clip(pairs, 0, (half, len(whiten) - half))
    sets = []
    for penalty in penalties:
        # a/b rises with a/(a + b), and that denominator is diagonal once whitened.
        scale = 1 / np.sqrt(1 + penalty * np.sum(whiten**2, axis=1))
        for_first, for_second = (
            end_eigenvectors(gain.T, count, 0).T * scale
            for gain, count in zip(gains * np.outer(scale, scale), counts, strict=True)
        )
        every = np.vstack([for_first, for_second[::-1]])
        sets.append(fix_signs((outer_pairs(every, pairs) @ whiten).T).T)
    return sets


class CSPDecoder(ChannelDecoder):
    """Classify trials by common spatial patterns: the baseline that uses no graph.

    Parameters
    ----------
    pairs : int
        How many filters are kept for each of the two classes.
    svm_c : float
        The cost of a training error for the support vector machine.
    kernel : {"linear", "rbf"}
        Its kernel.

    Attributes
    ----------
    filters_, patterns_ : ndarray of shape (n_filters, n_channels)
        The spatial filters on the scalp, and what the source behind each looks like there.

    Examples
    --------
    >>> import gspviz
    >>> demo = gspviz.analyse("demo", subject="sim1")  # simulated
    >>> decoder = gspviz.CSPDecoder(pairs=2).fit(demo.trials[:40], demo.labels[:40])
    >>> decoder.patterns_.shape
    (4, 118)
    """

    def __init__(self, *, pairs: int = 3, svm_c: float = 1.0, kernel: str = "linear") -> None:
        self.pairs = pairs
        self.svm_c = svm_c
        self.kernel = kernel

    def _fit(self, described: Moments, codes: Ints) -> None:
        self.models_ = [self._fit_model(described, targets) for targets in binary_targets(codes)]
        self.filters_ = np.vstack([model.filters for model in self.models_])
        self.patterns_ = np.vstack([model.patterns for model in self.models_])

    def _fit_model(self, moments: Moments, targets: Ints) -> FKTModel:
        return fit_fkt(moments, targets, pairs=self.pairs, c=self.svm_c, kernel=self.kernel)

    def decide(self, described: Moments) -> Floats:
        return stack_decisions([model.decide(described) for model in self.models_])


class TRCSPDecoder(CSPDecoder):
    """Common spatial patterns with a penalty on the filters' length (Tikhonov regularisation).

    An inner cross-validation chooses the penalty.

    Parameters
    ----------
    pairs, svm_c, kernel
        As in `CSPDecoder`.

    Attributes
    ----------
    filters_, patterns_ : ndarray of shape (n_filters, n_channels)
        The spatial filters on the scalp, and what the source behind each looks like there.
    penalty_ : float
        The penalty that was chosen, relative to covariances of trace 1.
    penalties_, inner_accuracy_ : ndarray
        Those that were tried, and how well each did.

    Examples
    --------
    >>> import gspviz
    >>> demo = gspviz.analyse("demo", subject="sim1")  # simulated
    >>> decoder = gspviz.TRCSPDecoder(pairs=2).fit(demo.trials[:40], demo.labels[:40])
    >>> decoder.patterns_.shape
    (4, 118)
    """

    def _fit(self, described: Moments, codes: Ints) -> None:
        packed = PackedMoments.of(described)

        def candidates(train: Ints, targets: Ints) -> list[Floats]:
            first, second = class_covariances(described.of_trials(train), targets)
            return packed.log_variances(tikhonov_filters(first, second, PENALTIES, self.pairs))

        self.penalties_ = PENALTIES
        self.inner_accuracy_ = inner_accuracy(candidates, codes, c=self.svm_c)
        self.penalty_ = float(PENALTIES[self.inner_accuracy_.argmax()])
        super()._fit(described, codes)

    def _fit_model(self, moments: Moments, targets: Ints) -> FKTModel:
        first, second = class_covariances(moments, targets)
        (filters,) = tikhonov_filters(first, second, np.array([self.penalty_]), self.pairs)
        return fit_filters(moments, targets, filters, c=self.svm_c, kernel=self.kernel)
