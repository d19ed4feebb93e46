"""A simulated recording of smooth scalp maps, and ways to spoil it."""

import numpy as np
from scipy.signal import lfilter

from gspviz.signals.layout import standard_positions, to_sphere

NAMES = """
    Fp1 Fpz Fp2 AF3 AF4 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 CP5 CP1 CP2 CP6 P7 P3 Pz P4
    P8 PO3 PO4 O1 O2
""".split()  # noqa: SIM905
POSITIONS = standard_positions(NAMES)
SFREQ, LABELS = 128, ["left", "right"] * 12


def spread(centres, width):
    """(n_channels, n_sources): how sources beneath some places reach the electrodes."""
    return np.exp((to_sphere(POSITIONS) @ to_sphere(centres).T - 1) / width**2)


def brain(seed=0):
    """(24, 32, 384) microvolts. Each class strengthens a rhythm beneath one hand's electrode."""
    random = np.random.default_rng(seed)
    centres = random.uniform(-0.8, 0.8, (80, 2))
    sources = lfilter([1], [1, -0.7], random.normal(0, 3, (len(LABELS), 80, 3 * SFREQ)))
    data = spread(centres, 0.5) @ sources + random.normal(0, 0.7, (len(LABELS), 32, 3 * SFREQ))
    hands = spread(POSITIONS[[row("C3"), row("C4")]], 0.4).T[np.arange(len(LABELS)) % 2]
    phases = 2 * np.pi * (11 * np.arange(3 * SFREQ) / SFREQ + random.random((len(LABELS), 1, 1)))
    return data + 6 * hands[..., None] * np.sin(phases)


def row(name):
    return NAMES.index(name)


def noisy(data, *names, size=30, seed=1):
    spoiled, rows = data.copy(), [row(name) for name in names]
    spoiled[:, rows] += np.random.default_rng(seed).normal(0, size, spoiled[:, rows].shape)
    return spoiled


def blinks(seed=2):
    """One a trial: its time course (24, 1, 384), and its pattern (32, 1)."""
    moments = np.random.default_rng(seed).uniform(0.8, 2.2, (len(LABELS), 1, 1))
    course = 200 * np.exp(-(((np.arange(3 * SFREQ) / SFREQ - moments) / 0.1) ** 2))
    return course, spread(np.array([[0, 1.1]]), 0.45)
