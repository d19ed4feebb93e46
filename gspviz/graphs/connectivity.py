"""Graphs from correlation, and from instantaneous amplitude and phase (Miri 2025).

Each `trial_*` function maps (n_trials, n_channels, n_times) to one matrix per trial. They work
on a few trials at a time in single precision, which bounds memory and is exact to about 1e-6.
"""

from collections.abc import Callable

import numpy as np
import scipy

from gspviz.arrays import Floats
from gspviz.cores import side_by_side
from gspviz.errors import InputError
from gspviz.graphs.graph import Graph
from gspviz.graphs.moments import channel_covariance
from gspviz.graphs.phase_lag import phase_lag_index
from gspviz.graphs.registry import GraphSpec

PLM_BANDWIDTH_HZ = 1.0
PLM_ZERO_LAG_RADIANS = 0.1
_VALUES_AT_ONCE = 100_000  # steps this long let two threads run without waiting for each other


def correlation_graph(moments: Floats, spec: GraphSpec) -> Graph:
    return mean_graph(_absolute_correlation(channel_covariance(moments)), spec)


def mean_graph(mean: Floats, spec: GraphSpec) -> Graph:
    adjacency = (mean + mean.T) / 2
    np.fill_diagonal(adjacency, 0)
    return Graph(adjacency)


def trial_aec(trials: Floats, sfreq: float | None = None) -> Floats:
    """Absolute correlation of the Hilbert envelopes."""

    def aec(real: Floats, imaginary: Floats) -> Floats:
        envelopes = _length(real, imaginary)
        envelopes -= envelopes.mean(axis=-1, keepdims=True)
        return _absolute_correlation(envelopes @ envelopes.mT)

    return _per_trial(trials, aec)


def trial_plv(trials: Floats, sfreq: float | None = None) -> Floats:
    """Length of the mean phasor of the phase difference."""

    def plv(real: Floats, imaginary: Floats) -> Floats:
        return _length(*_mean_phasors(*_unit(real, imaginary)))

    return _per_trial(trials, plv)


def trial_pli(trials: Floats, sfreq: float | None = None) -> Floats:
    """Absolute mean sign of the wrapped phase difference."""
    return _per_trial(trials, phase_lag_index)


def trial_plm(trials: Floats, sfreq: float | None = None) -> Floats:
    """Share of the phase difference's power below 1 Hz, without what has zero lag."""
    if sfreq is None:
        raise InputError("The plm graph needs the sampling rate. Give sfreq.")
    n_times = trials.shape[2]
    frequencies = scipy.fft.fftfreq(n_times, 1 / sfreq)
    bins = np.flatnonzero((frequencies > 0) & (frequencies < PLM_BANDWIDTH_HZ - 1e-9))
    angles = 2 * np.pi * np.outer(bins, np.arange(n_times)) / n_times
    waves = (np.stack([np.cos(angles), np.sin(angles)], axis=1) / n_times).astype(np.float32)

    def plm(real: Floats, imaginary: Floats) -> Floats:
        cosines, sines = _unit(real, imaginary)
        along, across = _mean_phasors(cosines, sines)
        steady_power = along**2 + across**2
        zero_lag = np.abs(across) <= np.tan(np.float32(PLM_ZERO_LAG_RADIANS)) * along
        removed = steady_power * zero_lag
        near = steady_power - removed
        sums = cosines + sines
        for cosine, sine in waves:
            # Shift the phasors in frequency. Three real products then make the complex one.
            real, imaginary = cosines * cosine + sines * sine, sines * cosine - cosines * sine
            first, second = real @ cosines.mT, imaginary @ sines.mT
            power = (first + second) ** 2 + ((real - imaginary) @ sums.mT - first + second) ** 2
            near += power + power.mT  # the negative frequency is the transpose
        # By Parseval the whole spectrum's power is 1. Copies of a channel leave only rounding.
        rest = 1 - removed
        return np.divide(near, rest, out=np.zeros_like(near), where=rest > 1e-5)

    return _per_trial(trials, plm)


def _per_trial(trials: Floats, measure: Callable[[Floats, Floats], Floats]) -> Floats:
    """`measure` gets some trials' analytic signals, as their real and imaginary parts."""
    n_trials, n_channels, n_times = trials.shape
    matrices = np.empty((n_trials, n_channels, n_channels), np.float32)

    def measure_some(first: int) -> None:
        some = trials[first : first + step]
        peaks = np.maximum(some.max(axis=(1, 2)), -some.min(axis=(1, 2)))[:, None, None]
        real = np.empty(some.shape, np.float32)
        np.multiply(some, 1 / np.where(peaks > 0, peaks, 1), out=real, casting="same_kind")
        # The Hilbert transform. irfft drops what becomes of 0 Hz and the Nyquist frequency.
        imaginary = scipy.fft.irfft(scipy.fft.rfft(real) * np.complex64(-1j), n_times)
        matrices[first : first + step] = measure(real, imaginary)

    step = max(_VALUES_AT_ONCE // (n_channels * n_times), 1)
    side_by_side(measure_some, range(0, n_trials, step), "Measuring connectivity")
    return matrices


def _length(real: Floats, imaginary: Floats) -> Floats:
    return np.sqrt(real**2 + imaginary**2)


def _unit(real: Floats, imaginary: Floats) -> tuple[Floats, Floats]:
    """Unit phasors; zero for a flat channel, which then has no edges."""
    scale = 1 / (_length(real, imaginary) + 1e-30)
    return real * scale, imaginary * scale


def _mean_phasors(cosines: Floats, sines: Floats) -> tuple[Floats, Floats]:
    """Both parts of each phase difference's mean phasor. One real product and a half give them."""
    sums, crossed, scale = cosines + sines, sines @ cosines.mT, 1 / cosines.shape[-1]
    mirrored = crossed.mT.copy()
    return (sums @ sums.mT - crossed - mirrored) * scale, (crossed - mirrored) * scale


def _absolute_correlation(covariance: Floats) -> Floats:
    spread = np.sqrt(np.maximum(np.linalg.diagonal(covariance), 0))
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
    return np.abs(covariance) * (scale[..., None] * scale[..., None, :])
