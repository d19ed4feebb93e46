"""Graphs whose nodes are the time points of one trial (Zhu 2023, sections 3.3 and 3.4)."""

from functools import lru_cache

import numpy as np
from scipy import fft

from gspviz.arrays import Bools, Floats
from gspviz.graphs.temporal.polar import polar

SERIES = ("amplitude", "phase")
FREQUENCIES = np.arange(1.0, 31.0)
CYCLES = np.linspace(3, 10, len(FREQUENCIES))
SERIES_RATE = 64
RATES = (64, 32)
WINDOWS = (2.0, 4.0, 6.0)
_PADDING_SECONDS = 2  # four standard deviations of the longest wavelet


def trial_windows(n_times: int, sfreq: float) -> tuple[float, ...]:
    """The paper's windows that fit in a trial, in seconds; the whole of a shorter trial."""
    fitting = tuple(window for window in WINDOWS if round(window * sfreq) <= n_times)
    return fitting or (n_times / sfreq,)


def morlet_series(trial: Floats, sfreq: float) -> Floats:
    """Amplitude and phase of (n_channels, n_times), each a mean over the 1 Hz bins.

    Returns (2, n_channels, n_points) at 64 Hz, whatever `sfreq` is. The amplitude is relative to
    the trial's largest sample.
    """
    duration = trial.shape[1] / sfreq
    seconds = int(np.ceil(duration)) + _PADDING_SECONDS
    n_padded = round(seconds * sfreq)
    wavelets = _wavelet_spectra(n_padded, seconds * SERIES_RATE, sfreq)
    scaled = (trial / (np.abs(trial).max() or 1.0)).astype(np.float32)
    # A filtered signal has nothing above 64 Hz, so a shorter inverse transform resamples it.
    spectrum = fft.rfft(scaled, n_padded)[:, : wavelets.shape[1]]
    series = np.zeros((2, len(trial), max(2, round(duration * SERIES_RATE))), np.float32)
    padded = np.zeros((len(trial), seconds * SERIES_RATE), np.complex64)
    for wavelet in wavelets.astype(np.complex64):
        np.multiply(spectrum, wavelet, out=padded[:, : len(wavelet)])
        analytic = fft.ifft(padded)[:, : series.shape[2]]
        amplitude, phase = polar(analytic.real.copy(), analytic.imag.copy())
        series[0] += amplitude
        series[1] += phase
    series[1, ~scaled.any(axis=1)] = 0  # a flat channel has no phase
    return series.astype(float) / max(len(wavelets), 1)


def series_points(series: Floats, window: float, rate: int) -> Floats:
    """The first `window` seconds of `morlet_series`, at one of `RATES`."""
    return series[..., : max(2, round(window * SERIES_RATE)) : SERIES_RATE // rate]


def time_similarity(points: Floats) -> Floats:
    """A Gaussian kernel between the columns, whose total variance is its `sigma²` (eq. 1)."""
    centred = points - points.mean(axis=1, keepdims=True)
    products = centred.T @ centred
    squares = np.diag(products)
    distances = np.maximum(squares[:, None] + squares - 2 * products, 0)
    return np.exp(distances / (-2 * squares.mean() or -1.0))


def temporal_graph(points: Floats) -> Bools:
    """Join the time points whose similarity is at most the mean (eq. 2): the unlike ones."""
    similarity = time_similarity(points)
    return (similarity <= similarity.mean()) & (similarity < 1)


def trial_graphs(trial: Floats, sfreq: float, window: float, rate: int) -> dict[str, Bools]:
    """One trial's amplitude and phase graphs. Node k is the time `k / rate` into the trial."""
    points = series_points(morlet_series(trial, sfreq), window, rate)
    return {name: temporal_graph(each) for name, each in zip(SERIES, points, strict=True)}


@lru_cache(maxsize=8)
def _wavelet_spectra(n_padded: int, n_points: int, sfreq: float) -> Floats:
    """A Morlet wavelet is a Gaussian in frequency. Each passes its own sinusoid at full size."""
    bins = fft.rfftfreq(n_padded, 1 / sfreq)[:n_points]
    centres, cycles = (each[sfreq / 2 > FREQUENCIES, None] for each in (FREQUENCIES, CYCLES))
    gains = np.exp(-0.5 * ((bins - centres) * cycles / centres) ** 2)
    gains[gains < 1e-12] = 0  # denormal numbers are slow
    return (gains * 2 * n_points / n_padded).astype(np.float32)
