"""Our decoder for few trials: many small tangent spaces, weighed equally, and nothing tuned.

docs/decoders.md says how the constants were chosen.
"""

from dataclasses import dataclass

import numpy as np
from pyriemann.geometry.mean import mean_logeuclid
from scipy import fft
from sklearn.linear_model import Ridge
from sklearn.utils.class_weight import compute_sample_weight

from gspviz.arrays import Floats, Ints
from gspviz.decoding.estimators.base import (
    Decoder,
    binary_targets,
    checked_rate,
    stack_decisions,
)
from gspviz.decoding.estimators.fkt import FLAT_TRIALS
from gspviz.decoding.estimators.subspaces import auto_subspaces
from gspviz.decoding.estimators.tangent import TangentSpace, fit_tangent_space, strongest_filters
from gspviz.errors import InputError
from gspviz.progress import track

BANDS = {"all": (0.0, np.inf), "mu": (7.0, 14.0), "beta": (14.0, 31.0)}
_SMALLEST_BAND_SHARE = 0.02  # below this a band holds only what the filter let through
_ROUNDING = 1e-12
_COVARIANCE_RIDGE = 1e-2
_PENALTY = 1.0  # beside feature vectors whose mean squared length is 1


@dataclass(frozen=True, eq=False)
class BandCovariances:
    """Each trial's covariance in each of `BANDS`."""

    bands: dict[str, Floats]  # (n_trials, n_channels, n_channels)

    def of_trials(self, trials: Ints) -> "BandCovariances":
        return BandCovariances({name: each[trials] for name, each in self.bands.items()})


def band_covariances(trials: Floats, sfreq: float) -> BandCovariances:
    """From the Fourier coefficients within each band, by Parseval's theorem."""
    n_trials, n_channels, n_times = trials.shape
    frequencies = fft.rfftfreq(n_times, 1 / sfreq)
    scale = np.full(len(frequencies), np.sqrt(2) / n_times)
    scale[0] = 0
    scale[-1] /= np.sqrt(2 - n_times % 2)
    shape = n_trials, n_channels, n_channels
    bands: dict[str, Floats] = {name: np.empty(shape) for name in BANDS}
    for index, trial in enumerate(track(trials, "Measuring covariances")):
        spectrum = fft.rfft(trial) * scale
        for name, (low, high) in BANDS.items():
            inside = spectrum[:, (frequencies >= low) & (frequencies < high)]
            parts = np.hstack([inside.real, inside.imag])
            bands[name][index] = parts @ parts.T
    return BandCovariances(bands)


@dataclass(frozen=True, eq=False)
class View:
    """One subspace in one band."""

    subspace: str
    band: str
    space: TangentSpace  # of the channels' covariance
    scale: float  # makes the training trials vary as much in this view as in any other

    def features(self, described: BandCovariances) -> Floats:
        return self.space.vectors(described.bands[self.band]) * self.scale


class AutoDecoder(Decoder):
    """Ridge regression on the tangent spaces of graph-smooth and sensorimotor subspaces.

    `positions` is (n_channels, 2), with Cz at the origin, the nose up and the head's equator at
    radius 1. Without them only the learned graph's subspaces are used. After `fit`: `views_`, and
    `filters_` and `patterns_` as in `TangentDecoder`, from the views of the whole band.
    """

    def __init__(self, sfreq: float | None = None, positions: Floats | None = None) -> None:
        self.sfreq = sfreq
        self.positions = positions

    def describe(self, trials: Floats) -> BandCovariances:
        return band_covariances(trials, checked_rate(self.sfreq_in_use, "auto"))

    def _fit(self, described: BandCovariances, codes: Ints) -> None:
        covariance = described.bands["all"].mean(axis=0)
        if not covariance.any():
            raise InputError(FLAT_TRIALS)
        subspaces = auto_subspaces(covariance, self.positions_in_use(len(covariance)))
        self.views_, blocks = _fit_views(described, subspaces)
        features = np.hstack(blocks)
        fits = [
            Ridge(_PENALTY * len(blocks)).fit(
                features, 2.0 * targets - 1, compute_sample_weight("balanced", targets)
            )
            for targets in binary_targets(codes)
        ]
        self.coef_ = np.array([fit.coef_ for fit in fits])
        self.intercept_ = np.array([fit.intercept_ for fit in fits])

        ends = np.cumsum([block.shape[1] for block in blocks])
        forms = np.zeros((len(fits), *covariance.shape))
        for view, weights in zip(self.views_, np.split(self.coef_, ends[:-1], axis=1), strict=True):
            if view.band == "all":
                forms += view.space.quadratic_forms(weights * view.scale)
        self.filters_, self.patterns_ = strongest_filters(forms, covariance)

    def decide(self, described: BandCovariances) -> Floats:
        features = np.hstack([view.features(described) for view in self.views_])
        return stack_decisions(list((features @ self.coef_.T + self.intercept_).T))


def _fit_views(
    described: BandCovariances, subspaces: dict[str, Floats]
) -> tuple[list[View], list[Floats]]:
    """The views that hold any signal, and each one's features of these trials."""
    means = {band: each.mean(axis=0) for band, each in described.bands.items()}
    views, blocks = [], []
    for name, rows in track(subspaces.items(), "Fitting tangent spaces"):
        power = {band: np.sum(rows @ mean * rows) for band, mean in means.items()}
        floor = max(_SMALLEST_BAND_SHARE * power["all"], _ROUNDING * np.trace(means["all"]))
        for band in (band for band in BANDS if power[band] > floor):
            covariances = rows @ described.bands[band] @ rows.T
            space = fit_tangent_space(covariances, ridge=_COVARIANCE_RIDGE, mean=mean_logeuclid)
            vectors = space.vectors(covariances)
            scale = 1 / np.sqrt(max(vectors.var(axis=0).sum(), _ROUNDING))
            views.append(View(name, band, TangentSpace(space.whiten @ rows, space.ridge), scale))
            blocks.append(vectors * scale)
    if not views:
        raise InputError(FLAT_TRIALS)
    return views, blocks
