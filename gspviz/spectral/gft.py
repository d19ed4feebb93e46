"""The graph Fourier transform of scalp maps, and its second moments per trial."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gspviz.arrays import Floats, Ints
from gspviz.progress import track


def gft(signals: Floats, eigenvectors: Floats) -> Floats:
    """The coefficients of (..., n_channels, n_times) signals (Miri 2024, eq. 4)."""
    return eigenvectors.T @ signals


def normalised_gft(signals: Floats, eigenvectors: Floats) -> Floats:
    """The same after each map has lost its first component and been scaled to 1 (eq. 18).

    Given only the first eigenvectors, it gives the first coefficients.
    """
    coefficients = gft(signals, eigenvectors)
    removed = coefficients[..., :1, :] ** 2
    coefficients[..., 0, :] = 0
    power = np.einsum("...ct,...ct->...t", signals, signals, dtype=float)[..., None, :] - removed
    # A map that was all first component leaves only rounding error, which must not be blown up.
    usable = power > 1e-12 * removed
    coefficients *= np.sqrt(np.divide(1, power, out=np.zeros_like(power), where=usable))
    return coefficients


@dataclass(frozen=True, eq=False)
class Moments:
    """Each trial's mean over time of `x xᵀ` and of `x`: all that a variance decoder needs."""

    products: Floats  # (n_trials, n, n)
    means: Floats  # (n_trials, n)

    def of_trials(self, trials: Ints) -> "Moments":
        chosen = _span(trials) or trials
        return Moments(self.products[chosen], self.means[chosen])

    def of_components(self, components: Sequence[int] | Ints) -> "Moments":
        """Keep some rows and columns, so that a spectral band is a slice of stored moments."""
        chosen = np.asarray(components)
        if span := _span(chosen):
            return Moments(self.products[:, span, span], self.means[:, span])
        n_trials, n = self.means.shape
        products = self.products.reshape(n_trials, n * n).take(chosen[:, None] * n + chosen, axis=1)
        return Moments(products, self.means[:, chosen])

    @property
    def power(self) -> Floats:
        """Mean squares, (n_trials, n)."""
        return np.einsum("tii->ti", self.products)

    def log_variance(self, filters: Floats | None = None) -> Floats:
        """Of each component, or of the output of each row of `filters`."""
        if filters is None:
            variance = self.power - self.means**2
        else:
            power = np.einsum("tif,fi->tf", self.products @ filters.T, filters)
            variance = power - (self.means @ filters.T) ** 2
        return np.log(np.maximum(variance, 1e-300))


def _span(indices: Ints) -> slice | None:
    """Consecutive indices as a slice, which copies nothing."""
    if len(indices) and indices.dtype != bool and (np.diff(indices) == 1).all():
        return slice(indices[0], indices[-1] + 1)
    return None


def signal_moments(trials: Floats, eigenvectors: Floats | None = None) -> Moments:
    """The moments of the trials' normalised GFT, or of the channels if there is no basis."""
    n_trials, n_channels, n_times = trials.shape
    n = n_channels if eigenvectors is None else eigenvectors.shape[1]
    products, means = np.empty((n_trials, n, n)), np.empty((n_trials, n))
    # One trial at a time stays in the processor's cache, and bounds memory.
    for index, trial in enumerate(track(trials, "Transforming trials")):
        signal = trial if eigenvectors is None else normalised_gft(trial, eigenvectors)
        np.matmul(signal, signal.T, out=products[index])
        signal.sum(axis=1, out=means[index])
    products /= n_times
    return Moments(products, means / n_times)
