"""Small simulated recordings, the same on every machine, where the demo would be too slow."""

import numpy as np

CHANNELS = ["F3", "Fz", "F4", "FC1", "FC2", "C3", "Cz", "C4", "CP1", "CP2", "P3", "Pz", "P4", "Oz"]
_X = [-2, 0, 2, -1, 1, -2, 0, 2, -1, 1, -2, 0, 2, 0]
_Y = [2, 2, 2, 1, 1, 0, 0, 0, -1, -1, -2, -2, -2, -3.5]
SFREQ = 100
_TRIAL = 4 * SFREQ


def _signal(seed, n_trials):
    """Samples by channels, each cue's sample, and its class: 0 weakens C4 and 1 weakens C3."""
    random = np.random.RandomState(seed)  # unlike a Generator's, its stream is frozen
    cues = SFREQ + _TRIAL * np.arange(n_trials)
    labels = random.permutation(np.arange(n_trials) % 2)
    sources = random.normal(size=(_TRIAL * n_trials + 2 * SFREQ, len(CHANNELS)))
    for cue, label in zip(cues, labels, strict=True):
        weakened = CHANNELS.index("C3" if label else "C4")
        sources[cue : cue + 3 * SFREQ, weakened] *= random.uniform(0.6, 1.05)
    spread = np.exp(-(np.subtract.outer(_X, _X) ** 2 + np.subtract.outer(_Y, _Y) ** 2) / 4)
    return 10 * sources @ spread + 2 * random.normal(size=sources.shape), cues, labels


def write_table(path, seed, *, n_trials=20, plain=False):
    """A CSV file. A `plain` one names neither its rate, its electrodes nor its classes."""
    signal, cues, labels = _signal(seed, n_trials)
    names = ("2", "3") if plain else ("left", "right")
    markers = {cue: names[label] for cue, label in zip(cues, labels, strict=True)}
    head = [f"probe_{c}" for c in "abcdefghijklmn"] if plain else CHANNELS
    lines = [] if plain else [f"Sample Rate = {SFREQ}"]
    lines.append(",".join([*head, "what" if plain else "marker"]))
    for at, row in enumerate(signal.tolist()):
        lines.append(",".join([*(f"{value:.2f}" for value in row), markers.get(at, "")]))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("\n".join([*lines, ""]).encode())
    return path


def write_trials(path, seed):
    """An .npz file of cut trials that start a second before the cue, and do not say so."""
    signal, cues, labels = _signal(seed, 20)
    data = np.stack([signal[cue - SFREQ : cue + 3 * SFREQ].T for cue in cues])
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez(
        path, data=data, labels=labels, classes=["left", "right"], sfreq=SFREQ, channels=CHANNELS
    )
    return path


def write_lab(folder):
    """Two subjects, `ann` and `bob`."""
    for seed, name in enumerate(["ann", "bob"]):
        write_table(folder / f"{name}.csv", seed, n_trials=40)
    return folder


def write_plain_files(folder):
    """Files that need import choices: two runs of one subject, and cut trials."""
    runs = [write_table(folder / f"plain/day{n}.csv", 10 + n, plain=True) for n in (1, 2)]
    return runs, write_trials(folder / "cut/cat.npz", 13)


def write_uploaded(folder):
    """A table that a search passes over unless a manifest says that it was uploaded alone."""
    return write_table(folder / "visit.csv", 14, plain=True)
