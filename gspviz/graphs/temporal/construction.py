"""Graphs whose nodes are the time points of one trial (Zhu 2023, sections 3.3 and 3.4)."""

from functools import lru_cache

import numpy as np
import scipy

from gspviz.arrays import Bools, Floats
from gspviz.graphs.temporal.phases import phase_sum

SERIES = ("amplitude", "phase")
FREQUENCIES = np.arange(1.0, 31.0)
CYCLES = np.linspace(3, 10, len(FREQUENCIES))
SERIES_RATE = 64
RATES = (64, 32)
WINDOWS = (2.0, 4.0, 6.0)
REACH = 2.0  # seconds to either side: four standard deviations of the longest wavelet
# The wavelets above 5 Hz are short, so a shorter transform serves them.
_GROUPS = ((0, 5, REACH), (5, len(FREQUENCIES), 0.5))
_CHANNELS_AT_ONCE = 64  # more would spill out of the processor's cache


def trial_windows(n_times: int, sfreq: float) -> tuple[float, ...]:
    """The paper's windows that fit in a trial, in seconds; the whole of a shorter trial."""
    fitting = tuple(window for window in WINDOWS if round(window * sfreq) <= n_times)
    return fitting or (n_times / sfreq,)


def morlet_series(trial: Floats, sfreq: float, margin: int = 0) -> Floats:
    """Amplitude and phase of (n_channels, n_times), each a mean over the 1 Hz bins.

    `margin` samples at each end only surround the trial; beyond them the wavelets meet zeros.
    Returns (2, n_channels, n_points) at 64 Hz, whatever `sfreq` is. The amplitude is relative to
    the largest sample.
    """
    n_points = max(2, round((trial.shape[1] - 2 * margin) / sfreq * SERIES_RATE))
    peaks = np.abs(trial).max(axis=1, keepdims=True)
    scaled = (trial / np.where(peaks > 0, peaks, 1)).astype(np.float32)
    groups = [(group[0], *_spectra(scaled, sfreq, margin, *group)) for group in _GROUPS]
    count = max(1, int(np.sum(sfreq / 2 > FREQUENCIES)))
    series = np.empty((2, len(trial), n_points))
    for start in range(0, len(trial), _CHANNELS_AT_ONCE):
        part = slice(start, start + _CHANNELS_AT_ONCE)
        tree = np.empty((2 * count, *series[0, part].shape), np.complex64)
        analytic = tree[count:]
        for first, spectrum, gains in groups:
            if len(gains := gains[: max(count - first, 0)]):
                filtered = (gains[:, None] * spectrum[part]).view(np.complex64)
                waves = scipy.fft.ifft(filtered, overwrite_x=True, norm="forward")
                analytic[first : first + len(gains)] = waves[..., :n_points]
        series[0, part], series[1, part] = np.abs(analytic).sum(axis=0), phase_sum(tree)
    series[0] *= peaks / (peaks.max() or 1.0)
    series[1] *= peaks > 0  # a flat channel has no phase
    return series / count


def series_points(series: Floats, window: float, rate: int) -> Floats:
    """The first `window` seconds of `morlet_series`, at one of `RATES`."""
    return series[..., : max(2, round(window * SERIES_RATE)) : SERIES_RATE // rate]


def time_similarity(points: Floats) -> Floats:
    """A Gaussian kernel between the columns, whose total variance is its `sigma²` (eq. 1)."""
    centred = points - points.mean(axis=1, keepdims=True)
    scale = np.sqrt(np.vdot(centred, centred) / centred.shape[1]) or 1.0
    centred = (centred / scale).astype(np.float32)  # as precise as the series
    exponents = centred.T @ centred
    halves = np.diag(exponents) / 2
    exponents -= halves[:, None] + halves
    return np.exp(np.minimum(exponents, 0, out=exponents), out=exponents)


def temporal_graph(points: Floats) -> Bools:
    """Join the time points whose similarity is at most the mean (eq. 2): the unlike ones."""
    similarity = time_similarity(points)
    return (similarity <= similarity.mean()) & (similarity < 1)


def trial_graphs(
    trial: Floats, sfreq: float, window: float, rate: int, margin: int = 0
) -> dict[str, Bools]:
    """One trial's amplitude and phase graphs. Node k is the time `k / rate` into the trial."""
    points = series_points(morlet_series(trial, sfreq, margin), window, rate)
    return {name: temporal_graph(each) for name, each in zip(SERIES, points, strict=True)}


def _spectra(
    trial: Floats, sfreq: float, margin: int, first: int, last: int, reach: float
) -> tuple[Floats, Floats]:
    """The trial's spectrum and some wavelets' gains, with real and imaginary parts side by side."""
    n_times = trial.shape[1] - 2 * margin
    seconds = int(np.ceil(n_times / sfreq + 2 * reach))
    circle = np.zeros((len(trial), round(seconds * sfreq)), np.float32)
    used = min(margin, (circle.shape[1] - n_times) // 2)
    # The transform is circular, so what comes before the trial goes at the end.
    circle[:, : n_times + used] = trial[:, margin : margin + n_times + used]
    circle[:, circle.shape[1] - used :] = trial[:, margin - used : margin]
    # A filtered signal has nothing above 64 Hz, so a shorter inverse transform resamples it.
    spectrum = np.zeros((len(trial), seconds * SERIES_RATE), np.complex64)
    known = scipy.fft.rfft(circle)[:, : spectrum.shape[1]]
    spectrum[:, : known.shape[1]] = known
    return spectrum.view(np.float32), _gains(circle.shape[1], spectrum.shape[1], sfreq)[first:last]


@lru_cache(maxsize=8)
def _gains(n_samples: int, n_bins: int, sfreq: float) -> Floats:
    """A Morlet wavelet is a Gaussian in frequency. Each passes its own sinusoid at full size."""
    bins, centres = np.arange(n_bins) * sfreq / n_samples, FREQUENCIES[:, None]
    gains = np.exp(-0.5 * ((bins - centres) * CYCLES[:, None] / centres) ** 2)
    gains[gains < 1e-12] = 0  # denormal numbers are slow
    return np.repeat(gains * 2 / n_samples, 2, axis=1).astype(np.float32)
