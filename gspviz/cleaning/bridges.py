"""Bridges: electrodes that gel has joined, so that they record one signal."""

import numpy as np
import scipy

from gspviz.arrays import Bools, Floats, Ints
from gspviz.cleaning.evidence import squared_distances

Pair = tuple[int, int]

# Of the typical electrical distance between neighbours. Real neighbours stay above a quarter.
_BRIDGED, _PLAUSIBLE = 0.1, 0.25
_MICROVOLT = 1e-6


def close_pairs(covariance: Floats, share: float = _BRIDGED) -> list[Pair]:
    """The pairs whose difference all but vanishes. It takes no time, so every fold can ask."""
    distances = squared_distances(covariance)
    # The second nearest, since a bridged electrode's nearest is its partner.
    typical = np.median(np.sort(distances, axis=1)[:, 1])
    return [(int(i), int(j)) for i, j in np.argwhere(np.triu(distances < share * typical))]


def find_bridges(trials: Floats, sfreq: float, covariance: Floats) -> list[Pair]:
    """What MNE finds in unfiltered trials in microvolts, and the `close_pairs`.

    MNE's cut-off is in microvolts, so by itself it misses bridges in a loud recording, and may
    take neighbours in a quiet one for bridges.
    """
    import mne

    info = mne.create_info(trials.shape[1], sfreq, "eeg")
    centred = trials - trials.mean(axis=2, keepdims=True)
    raw = mne.io.RawArray(np.hstack(list(centred)) * _MICROVOLT, info, verbose="error")
    try:
        found = mne.preprocessing.compute_bridged_electrodes(
            raw, h_freq=min(30, sfreq / 3), epoch_duration=trials.shape[2] / sfreq, verbose="error"
        )[0]
    except (ValueError, np.linalg.LinAlgError):  # too few small distances for its density estimate
        found = []
    plausible = {(int(i), int(j)) for i, j in found} & set(close_pairs(covariance, _PLAUSIBLE))
    return sorted(plausible | set(close_pairs(covariance)))


def bridged_groups(pairs: list[Pair], usable: Bools) -> list[Ints]:
    """The sets of `usable` electrodes that these pairs join."""
    joined = np.zeros((len(usable), len(usable)), dtype=bool)
    for first, second in pairs:
        joined[first, second] = usable[first] and usable[second]
    parts = scipy.sparse.csgraph.connected_components(joined, directed=False)[1]
    return [np.flatnonzero(parts == part) for part in np.flatnonzero(np.bincount(parts) > 1)]
