"""Keeping every k-th sample, without aliasing."""

from gspviz.arrays import Floats

HALF_WIDTH = 10  # of the anti-aliasing filter, in new samples


def decimate(samples: Floats, factor: int) -> Floats:
    """Every `factor`-th sample of (n_channels, n_times), after a zero-phase low-pass."""
    from scipy.signal import firwin, resample_poly

    taps = firwin(2 * HALF_WIDTH * factor + 1, 1 / factor, window=("kaiser", 7.0))
    return resample_poly(samples, 1, factor, axis=1, window=taps, padtype="edge")
