"""The band-pass filter."""

import numpy as np
from scipy import signal

from gspviz.arrays import Floats
from gspviz.errors import InputError

_ORDER = 3
_PADDING = 3 * (2 * _ORDER + 1)  # SciPy's default
_FORGOTTEN = 1e-13  # what is left of a piece's edge by the time its first trial starts


def bandpass_sos(band: tuple[float, float], sfreq: float) -> Floats:
    """Second-order sections of the Butterworth band-pass of order 3."""
    low, high = band
    if not 0 < low < high:
        raise InputError(
            f"The band {low:g} to {high:g} Hz is not valid. Give a lower edge above 0 and a "
            "higher edge above that, such as 8 and 30."
        )
    if high >= sfreq / 2:
        raise InputError(
            f"The band reaches {high:g} Hz, but a recording at {sfreq:g} Hz holds nothing from "
            f"{sfreq / 2:g} Hz up (the Nyquist frequency). Choose a band below that."
        )
    return signal.butter(_ORDER, (low, high), "bandpass", fs=sfreq, output="sos")


def zero_phase(sos: Floats, samples: Floats) -> Floats:
    """Filter the last axis forwards and backwards, however short it is."""
    return signal.sosfiltfilt(sos, samples, padlen=min(_PADDING, samples.shape[-1] - 1))


def settling_samples(sos: Floats) -> int:
    """How many samples the filter takes to forget."""
    slowest = max(np.abs(np.roots(section[3:])).max() for section in sos)
    return int(np.log(_FORGOTTEN) / np.log(min(slowest, 1 - 1e-12))) + _PADDING
