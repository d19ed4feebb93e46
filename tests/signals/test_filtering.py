import numpy as np
import pytest
from scipy import signal

from gspviz.signals.filtering import bandpass_sos, zero_phase


@pytest.mark.parametrize(
    ("band", "sfreq", "shape"),
    [
        ((8, 30), 160, (9, 20_000)),
        ((1, 30), 250, (2, 70_001)),
        ((0.1, 1), 512, (2, 30_000)),
        ((10, 10.2), 500, (1, 30_000)),
        ((0.5, 79), 160, (3, 5, 300)),
        *(((8, 30), 100, (n_times,)) for n_times in (1, 2, 21, 22, 23, 54)),
    ],
)
def test_it_is_scipy_s_zero_phase_butterworth(band, sfreq, shape):
    samples = np.random.default_rng(0).normal(100, 1, shape)
    sos = signal.butter(3, band, "bandpass", fs=sfreq, output="sos")
    expected = signal.sosfiltfilt(sos, samples, padlen=min(21, shape[-1] - 1))
    own = bandpass_sos(band, sfreq)
    np.testing.assert_allclose(zero_phase(own, samples), expected, rtol=0, atol=1e-8)
    np.testing.assert_allclose(
        signal.sosfilt(own, samples), signal.sosfilt(sos, samples), rtol=0, atol=1e-8
    )


def test_whole_numbers_do_not_overflow():
    samples = np.random.default_rng(0).integers(-30_000, 30_000, (2, 200), np.int16)
    sos = bandpass_sos((8, 30), 100)
    np.testing.assert_array_equal(zero_phase(sos, samples), zero_phase(sos, samples * 1.0))


@pytest.mark.parametrize("low", [0.1, 0.05, 0.01, 0.001, 0.0001])
def test_a_very_low_edge_keeps_its_precision(low):
    samples = np.random.default_rng(0).normal(0, 1, 200_000)
    sos = signal.butter(3, (low, 40), "bandpass", fs=500, output="sos")
    found = zero_phase(bandpass_sos((low, 40), 500), samples)
    np.testing.assert_allclose(found, signal.sosfiltfilt(sos, samples), rtol=0, atol=1e-4)
