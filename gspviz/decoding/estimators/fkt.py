"""The Fukunaga-Koontz transform of GFT coefficients (Miri 2024, section 2.4)."""

from dataclasses import dataclass

import numpy as np

from gspviz.arrays import Floats, Ints
from gspviz.decoding.estimators.base import GraphDecoder, binary_targets, stack_decisions
from gspviz.decoding.estimators.inputs import GraphLike
from gspviz.decoding.estimators.svm import StandardisedSVM, fit_svm
from gspviz.decoding.solvers.eigenvectors import end_generalised
from gspviz.errors import InputError
from gspviz.spectral.basis import fix_signs
from gspviz.spectral.gft import Moments

# A direction this much weaker than the strongest holds only the rounding of 16-bit samples.
RANK_TOLERANCE = 1e-7
FLAT_TRIALS = "The trials are flat in this band. Check the recording and the band."


@dataclass(frozen=True, eq=False)
class FKTModel:
    """One two-class problem. The first filter favours class 0, the last class 1."""

    filters: Floats  # (n_filters, n_components)
    patterns: Floats  # the same shape: what each filter's source looks like
    svm: StandardisedSVM

    def features(self, moments: Moments) -> Floats:
        return moments.log_variance(self.filters)

    def decide(self, moments: Moments) -> Floats:
        return self.svm.decide(self.features(moments))


def class_weights(traces: Floats, targets: Ints) -> Floats:
    """(..., 2, n_trials): what each trial's covariance counts for in each class's (eq. 20)."""
    scale = np.divide(1, traces, out=np.zeros_like(traces), where=traces > 0)
    return np.stack([(targets == k) * scale / np.sum(targets == k) for k in (0, 1)], axis=-2)


def class_covariances(moments: Moments, targets: Ints) -> tuple[Floats, Floats]:
    """Each class's mean trace-normalised covariance (eq. 20)."""
    weights = class_weights(moments.power.sum(axis=1), targets)
    first, second = np.tensordot(weights, moments.products, axes=1)
    return first, second


def whitener(covariance: Floats) -> Floats:
    """Rows that whiten `covariance` within its numerical rank (eq. 23)."""
    variances, directions = np.linalg.eigh(covariance)
    kept = variances > RANK_TOLERANCE * variances[-1]
    if not kept.any():
        raise InputError(FLAT_TRIALS)
    return (directions[:, kept] / np.sqrt(variances[kept])).T


def fkt_filters(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """All filters as rows (eq. 27), and the falling share of each one's variance in `first`."""
    whiten = whitener(first + second)
    shares, rotation = np.linalg.eigh(whiten @ first @ whiten.T)
    return fix_signs(whiten.T @ rotation[:, ::-1]).T, shares[::-1]


def outer_pairs(filters: Floats, pairs: int) -> Floats:
    """The first and last `pairs` filters, or all if there are no more."""
    if pairs < 1:
        raise InputError(f"The number of filter pairs must be 1 or more, not {pairs}.")
    return filters if len(filters) <= 2 * pairs else np.vstack([filters[:pairs], filters[-pairs:]])


def outer_filters(first: Floats, second: Floats, pairs: int) -> Floats:
    """The `outer_pairs` of `fkt_filters`, but for their signs, without computing the others."""
    total = first + second
    if 0 < 2 * pairs < len(total):
        filters = end_generalised(first, total, pairs, RANK_TOLERANCE * total.trace())
        if filters is not None:
            return filters
    return outer_pairs(fkt_filters(first, second)[0], pairs)


def fit_fkt(moments: Moments, targets: Ints, *, pairs: int, c: float, kernel: str) -> FKTModel:
    first, second = class_covariances(moments, targets)
    filters = outer_pairs(fkt_filters(first, second)[0], pairs)
    svm = fit_svm(moments.log_variance(filters), targets, c=c, kernel=kernel)
    return FKTModel(filters, filters @ (first + second), svm)


def filter_patterns(moments: Moments, targets: Ints, filters: Floats) -> Floats:
    """How each filter's output covaries with each component, at unit variance of the output."""
    covariation = filters @ np.add(*class_covariances(moments, targets))
    return covariation / np.sqrt(np.sum(covariation * filters, axis=1, keepdims=True))


def fit_filters(
    moments: Moments, targets: Ints, filters: Floats, *, c: float, kernel: str
) -> FKTModel:
    """The model of given filters."""
    svm = fit_svm(moments.log_variance(filters), targets, c=c, kernel=kernel)
    return FKTModel(filters, filter_patterns(moments, targets, filters), svm)


class FKTDecoder(GraphDecoder):
    """Classify trials by the Fukunaga-Koontz transform of a band of graph frequencies.

    This is the decoder of Miri et al. (2024). It takes band-passed trials of shape
    (n_trials, n_channels, n_times), or Epochs. The log variances of the filters' outputs go to a
    support vector machine. With more than two classes, each is set against the rest.

    Parameters
    ----------
    graph : str, GraphSpec, array of shape (n_channels, n_channels) or networkx.Graph
        The graph to fit on the training trials, or a ready one. A search may set its parameters
        as ``graph__density`` and the like.
    spectral_band : str
        ``lf``, ``mf``, ``hf``, ``lf+hf``, ``af``, or indices from 1 such as ``2-32``.
    pairs : int
        How many filters are kept for each of the two classes.
    svm_c : float
        The cost of a training error for the support vector machine.
    kernel : {"linear", "rbf"}
        Its kernel.
    sfreq : float, optional
        The sampling rate in Hz, which ``plm`` needs. Epochs bring their own.
    positions : array of shape (n_channels, 2), optional
        The electrodes' places, which ``distance`` and ``knn`` need. Epochs bring their own.

    Attributes
    ----------
    adjacency_ : ndarray of shape (n_channels, n_channels)
        The graph's weights.
    filters_, patterns_ : ndarray of shape (n_filters, n_channels)
        The spatial filters on the scalp, and what the source behind each looks like there.

    Examples
    --------
    >>> import gspviz
    >>> demo = gspviz.analyse("demo", subject="sim1")  # simulated
    >>> decoder = gspviz.FKTDecoder("log", "lf").fit(demo.trials[:40], demo.labels[:40])
    >>> decoder.patterns_.shape
    (2, 118)
    """

    def __init__(
        self,
        graph: GraphLike = "log",
        spectral_band: str = "lf",
        *,
        pairs: int = 1,
        svm_c: float = 1000.0,
        kernel: str = "linear",
        sfreq: float | None = None,
        positions: Floats | None = None,
    ) -> None:
        self.graph = graph
        self.spectral_band = spectral_band
        self.pairs = pairs
        self.svm_c = svm_c
        self.kernel = kernel
        self.sfreq = sfreq
        self.positions = positions

    def _fit(self, described: Moments, codes: Ints) -> None:
        self.models_ = self._fit_models(described, codes)
        to_scalp = self.basis_.eigenvectors[:, self.band_].T
        self.filters_ = np.vstack([model.filters for model in self.models_]) @ to_scalp
        self.patterns_ = np.vstack([model.patterns for model in self.models_]) @ to_scalp

    def _fit_models(self, moments: Moments, codes: Ints) -> list[FKTModel]:
        return [self._fit_model(moments, targets) for targets in binary_targets(codes)]

    def _fit_model(self, moments: Moments, targets: Ints) -> FKTModel:
        return fit_fkt(moments, targets, pairs=self.pairs, c=self.svm_c, kernel=self.kernel)

    def decide(self, described: Moments) -> Floats:
        return stack_decisions([model.decide(described) for model in self.models_])
