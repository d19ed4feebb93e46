"""A folder in PhysioNet's layout around a simulated signal, for tests in a fresh clone.

It has what the demo lacks: files, runs without a split, rest, and subjects who differ in task.
"""

import numpy as np

from gspviz.signals.layout import standard_positions
from tests.datasets.writers import Signal, write_edf

_CAP = """
    Fp1 Fp2 F7 F3 Fz F4 F8 FC3 FCz FC4 T7 C5 C3 C1 Cz C2 C4 C6 T8
    CP3 CPz CP4 P7 P3 Pz P4 P8 POz O1 Oz O2 Iz
"""
CHANNELS = tuple(_CAP.split())
LEFT_RIGHT, FISTS_FEET = (4, 8, 12), (6, 10, 14)
# Each run has 15 cues, with rest before each.
RUNS = {
    "S001": (*LEFT_RIGHT, *FISTS_FEET),
    "S002": (*LEFT_RIGHT, *FISTS_FEET),
    "S003": LEFT_RIGHT,  # with a noisy C5
    "S088": FISTS_FEET[:1],  # at 128 Hz, as the real one
}

_SOURCES = ("C3", "C4", "Cz")
# The share of each source's amplitude that T1 and T2 take away.
_SUPPRESSION = {
    LEFT_RIGHT: {"T1": (0.1, 0.5, 0), "T2": (0.5, 0.1, 0)},
    FISTS_FEET: {"T1": (0.4, 0.4, 0), "T2": (0, 0, 0.5)},
}
_REST_SECONDS, _IMAGERY_SECONDS, _RUN_SECONDS = 4.2, 4.1, 125


def write_physionet(folder):
    for subject, runs in RUNS.items():
        for run in runs:
            write_edf(folder / subject / f"{subject}R{run:02}.edf", _simulate(subject, run))
    return folder


def _simulate(subject, run):
    """A background that is smooth over the scalp, and three mu rhythms that imagery weakens."""
    random, sfreq = (
        np.random.default_rng([int(subject[1:]), run]),
        128 if subject == "S088" else 160,
    )
    frequencies = np.fft.rfftfreq(_RUN_SECONDS * sfreq, 1 / sfreq)

    def noise(count, spectrum):
        waves = np.fft.irfft(
            np.fft.rfft(random.normal(size=(count, _RUN_SECONDS * sfreq))) * spectrum
        )
        return waves / waves.std()

    cues = random.permutation(["T1", "T2"] * 7 + ["T2" if run in (8, 10) else "T1"])
    labels = tuple(str(label) for cue in cues for label in ("T0", cue))
    gaps = [0, *[_REST_SECONDS, _IMAGERY_SECONDS] * len(cues)]
    edges = np.round(sfreq * np.cumsum(gaps)).astype(int)

    rhythms = noise(len(_SOURCES), np.exp(-0.5 * ((frequencies - 11) / 1.5) ** 2))
    suppression = _SUPPRESSION[LEFT_RIGHT if run in LEFT_RIGHT else FISTS_FEET]
    for cue, start, stop in zip(cues, edges[1::2], edges[2::2], strict=True):
        rhythms[:, start:stop] *= 1 - random.uniform(0.2, 1.4) * np.array(suppression[cue])[:, None]

    # A cap sits a little differently on each head.
    shift = np.random.default_rng(int(subject[1:])).normal(0, 0.04, (len(CHANNELS), 2))
    places = standard_positions(CHANNELS) + shift
    spread = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 0.4)
    samples = 12 * spread @ noise(len(CHANNELS), (1 + frequencies) ** -0.5)
    samples += 25 * spread[:, [CHANNELS.index(name) for name in _SOURCES]] @ rhythms
    samples += noise(len(CHANNELS), 1)
    if subject == "S003":
        samples[CHANNELS.index("C5")] += 150 * noise(1, 1)[0]
    return Signal(samples.round(1), sfreq, CHANNELS, edges[:-1], labels)
