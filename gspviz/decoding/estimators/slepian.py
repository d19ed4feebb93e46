"""The graph Slepian decoder of Georgiadis 2021, and that paper's GFT and CSP comparators."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import squareform

from gspviz.arrays import Bools, Floats, Ints
from gspviz.decoding.estimators.base import (
    ChannelDecoder,
    binary_targets,
    checked_positions,
    stack_decisions,
)
from gspviz.decoding.estimators.fkt import (
    FLAT_TRIALS,
    class_covariances,
    filter_patterns,
    fkt_filters,
    outer_pairs,
)
from gspviz.decoding.estimators.ranking import has_signal, permutation_threshold, wilcoxon_scores
from gspviz.decoding.estimators.svm import StandardisedSVM, fit_svm
from gspviz.errors import InputError
from gspviz.graphs.build import build_graph
from gspviz.graphs.registry import GraphSpec
from gspviz.progress import track
from gspviz.spectral.basis import Basis, compute_basis, fix_signs
from gspviz.spectral.gft import Moments
from gspviz.spectral.slepians import Slepians, dominant_set, graph_slepians


def spatial_basis(positions: Floats | None) -> Basis:
    """The basis that Slepians are made of: the distance graph's, by the combinatorial Laplacian."""
    if positions is None or not np.isfinite(positions).all():
        raise InputError(
            "Slepians need the position of every electrode, and some are unknown. "
            "Give a montage, or choose a decoder that needs none, such as fkt."
        )
    graph = build_graph(np.asarray(positions), GraphSpec("distance"))
    return compute_basis(graph.adjacency, "combinatorial")


def contrast_matrix(moments: Moments, targets: Ints) -> Floats:
    """The Wilcoxon score of each covariance entry, with a zero diagonal."""
    rows, columns = np.triu_indices(moments.means.shape[1], 1)
    live = has_signal(moments.power)
    scores = wilcoxon_scores(moments.products[:, rows, columns], targets)
    return squareform(scores * (live[rows] & live[columns]))


def power_profiles(moments: Moments, filters: Floats) -> Floats:
    """(n_trials, n_filters): the mean square of each row's output (eq. 7)."""
    return np.einsum("tif,fi->tf", moments.products @ filters.T, filters)


def classical_mds(profiles: Floats) -> Floats:
    """(n_trials, 2) points whose distances best match those between the rows of `profiles`."""
    directions, lengths, _ = np.linalg.svd(profiles - profiles.mean(axis=0), full_matrices=False)
    points = fix_signs(directions[:, :2]) * lengths[:2]
    return np.pad(points, ((0, 0), (0, 2 - points.shape[1])))


@dataclass(frozen=True, eq=False)
class PowerModel:
    """One two-class problem: the candidate filters, and an SVM on the chosen ones' power."""

    candidates: Floats  # (n_candidates, n_channels)
    scores: Floats
    threshold: float
    chosen: Ints  # rows of `candidates`, the best first
    patterns: Floats  # of the chosen
    svm: StandardisedSVM

    @property
    def filters(self) -> Floats:
        return self.candidates[self.chosen]

    def features(self, moments: Moments) -> Floats:
        return power_profiles(moments, self.filters)

    def decide(self, moments: Moments) -> Floats:
        return self.svm.decide(self.features(moments))


@dataclass(frozen=True, eq=False)
class SlepianDesign:
    """How one two-class problem's Slepians came about."""

    contrast: Floats  # (n_channels, n_channels)
    region: Bools  # the dominant set
    slepians: Slepians


class PowerDecoder(ChannelDecoder):
    """Keeps the filters whose power beats permuted labels, and at least one, for an SVM.

    After `fit`: `models_`, one `PowerModel` per two-class problem, and the chosen `filters_` and
    their `patterns_`, of shape (n_filters, n_channels).
    """

    svm_c: float
    kernel: str

    def _candidates(self, moments: Moments, problems: list[Ints]) -> list[Floats]:
        raise NotImplementedError

    def _fit(self, described: Moments, codes: Ints) -> None:
        problems = binary_targets(codes)
        candidates = self._candidates(described, problems)
        self.models_ = [
            self._fit_model(described, targets, filters)
            for targets, filters in zip(problems, candidates, strict=True)
        ]
        self.filters_ = np.vstack([model.filters for model in self.models_])
        self.patterns_ = np.vstack([model.patterns for model in self.models_])

    def _fit_model(self, moments: Moments, targets: Ints, candidates: Floats) -> PowerModel:
        power = power_profiles(moments, candidates)
        live = has_signal(power)
        if not live.any():
            raise InputError(FLAT_TRIALS)
        scores = wilcoxon_scores(power, targets) * live
        threshold = permutation_threshold(power[:, live], targets)
        chosen = np.lexsort((~live, -scores))[: max(1, int(np.sum(scores > threshold)))]
        svm = fit_svm(power[:, chosen], targets, c=self.svm_c, kernel=self.kernel)
        patterns = filter_patterns(moments, targets, candidates[chosen])
        return PowerModel(candidates, scores, threshold, chosen, patterns, svm)

    def decide(self, described: Moments) -> Floats:
        return stack_decisions([model.decide(described) for model in self.models_])


class SlepianDecoder(PowerDecoder):
    """Slepians concentrated on the electrodes whose covariation differs most between classes.

    `positions` is (n_channels, 2). After `fit`, also `basis_` and one of `designs_` per model.
    """

    def __init__(
        self,
        positions: Floats | None = None,
        *,
        bandwidth: int = 10,
        svm_c: float = 1.0,
        kernel: str = "linear",
    ) -> None:
        self.positions = positions
        self.bandwidth = bandwidth
        self.svm_c = svm_c
        self.kernel = kernel

    def _candidates(self, moments: Moments, problems: list[Ints]) -> list[Floats]:
        self.basis_ = spatial_basis(checked_positions(self.positions, moments.means.shape[1]))
        self.designs_ = []
        for targets in track(problems, "Designing Slepians"):
            contrast = contrast_matrix(moments, targets)
            region = dominant_set(contrast)
            slepians = graph_slepians(self.basis_, region, self.bandwidth)
            self.designs_.append(SlepianDesign(contrast, region, slepians))
        return [design.slepians.vectors.T for design in self.designs_]


class SlepianGFTDecoder(PowerDecoder):
    """The comparator whose candidates are all eigenvectors of `basis_`, the distance graph's."""

    def __init__(
        self, positions: Floats | None = None, *, svm_c: float = 1.0, kernel: str = "linear"
    ) -> None:
        self.positions = positions
        self.svm_c = svm_c
        self.kernel = kernel

    def _candidates(self, moments: Moments, problems: list[Ints]) -> list[Floats]:
        self.basis_ = spatial_basis(checked_positions(self.positions, moments.means.shape[1]))
        return [self.basis_.eigenvectors.T] * len(problems)


class SlepianCSPDecoder(PowerDecoder):
    """The comparator whose candidates are the outer pairs of CSP filters."""

    def __init__(self, *, pairs: int = 3, svm_c: float = 1.0, kernel: str = "linear") -> None:
        self.pairs = pairs
        self.svm_c = svm_c
        self.kernel = kernel

    def _candidates(self, moments: Moments, problems: list[Ints]) -> list[Floats]:
        return [
            outer_pairs(fkt_filters(*class_covariances(moments, targets))[0], self.pairs)
            for targets in problems
        ]
