"""What the decoders share: input checks, more than two classes, and the graph basis."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from gspviz.arrays import Floats, Ints
from gspviz.errors import InputError
from gspviz.graphs.build import fit_graph
from gspviz.graphs.registry import GraphSpec
from gspviz.spectral.bands import band_indices
from gspviz.spectral.basis import Basis, compute_basis
from gspviz.spectral.gft import Moments, signal_moments


class Decoder(ClassifierMixin, BaseEstimator):
    """A classifier of band-passed trials, (n_trials, n_channels, n_times).

    It works in two steps: `describe` turns trials into what it learns from, without labels;
    `fit_described` and `decide` take it from there. A caller may keep the descriptions.
    """

    classes_: Any
    n_channels_: int

    def prepare(self, trials: Floats) -> None:
        """Fit what needs the training trials but not their labels, such as the graph."""

    def describe(self, trials: Floats) -> Any:
        raise NotImplementedError

    def fit_described(self, described: Any, y: Any) -> Self:
        self.classes_, codes = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError("The training trials are all of one class. Choose two or more.")
        self._fit(described, codes)
        return self

    def _fit(self, described: Any, codes: Ints) -> None:
        raise NotImplementedError

    def decide(self, described: Any) -> Floats:
        """(n_trials,), positive for the second of two classes; else (n_trials, n_classes)."""
        raise NotImplementedError

    def fit(self, X: Any, y: Any) -> Self:
        trials = _checked(X)
        if len(trials) != len(y):
            raise InputError(f"There are {len(trials)} trials but {len(y)} labels. Give one each.")
        self.n_channels_ = trials.shape[1]
        self.prepare(trials)
        return self.fit_described(self.describe(trials), y)

    def decision_function(self, X: Any) -> Floats:
        check_is_fitted(self)
        trials = _checked(X)
        if trials.shape[1] != self.n_channels_:
            raise InputError(
                f"The decoder was fitted on {self.n_channels_} channels and these trials have "
                f"{trials.shape[1]}. Give the same channels in the same order."
            )
        return self.decide(self.describe(trials))

    def predict(self, X: Any) -> Any:
        chosen = winners(self.decision_function(X))
        return self.classes_[chosen]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags


class GraphDecoder(Decoder):
    """A decoder of the moments of a band of normalised GFT coefficients."""

    graph: GraphSpec | str | Basis
    spectral_band: str
    sfreq: float | None
    positions: Floats | None

    def prepare(self, trials: Floats) -> None:
        if isinstance(self.graph, Basis):
            self.basis_ = self.graph
        else:
            spec = GraphSpec(self.graph) if isinstance(self.graph, str) else self.graph
            graph = fit_graph(trials, spec, sfreq=self.sfreq, positions=self.positions)
            self.basis_ = compute_basis(graph.adjacency, spec.laplacian)
        self.band_ = np.array(band_indices(self.spectral_band, len(self.basis_.eigenvalues)))

    def describe(self, trials: Floats) -> Moments:
        return signal_moments(trials, self.basis_.eigenvectors).of_components(self.band_)


class ChannelDecoder(Decoder):
    """A decoder of the electrodes' own moments."""

    def describe(self, trials: Floats) -> Moments:
        return signal_moments(trials)


def checked_positions(positions: Floats | None, n_channels: int) -> Floats | None:
    """The electrodes' (n_channels, 2) positions, or None if any is unknown."""
    if positions is None:
        return None
    places = np.asarray(positions, dtype=float)
    if places.shape != (n_channels, 2):
        raise InputError(
            f"The positions have the shape {places.shape}, and the trials {n_channels} channels. "
            "Give x and y for each channel."
        )
    return places if np.isfinite(places).all() else None


def checked_rate(sfreq: float | None, decoder: str) -> float:
    if sfreq is None or not sfreq > 0:
        raise InputError(f"The {decoder} decoder needs the sampling rate. Give sfreq.")
    return sfreq


def binary_targets(codes: Ints) -> list[Ints]:
    """The 0/1 problems to solve: one for two classes, else each class against the rest."""
    n_classes = int(codes.max()) + 1
    return [codes] if n_classes == 2 else [(codes == k).astype(int) for k in range(n_classes)]


def stack_decisions(decisions: list[Floats]) -> Floats:
    """Join the answers to `binary_targets` as `decide` returns them."""
    return decisions[0] if len(decisions) == 1 else np.column_stack(decisions)


def winners(decisions: Floats) -> Ints:
    return (decisions > 0).astype(int) if decisions.ndim == 1 else decisions.argmax(axis=1)


def _checked(X: Any) -> Floats:
    trials = np.asarray(X, dtype=float)
    if trials.ndim != 3 or not trials.size:
        raise InputError(
            f"Trials must have the shape (n_trials, n_channels, n_times), not {trials.shape}."
        )
    if not np.isfinite(trials).all():
        raise InputError("The trials hold NaN or infinite values. Drop those trials first.")
    return trials
