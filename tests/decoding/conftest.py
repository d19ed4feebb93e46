import inspect

import numpy as np
import pytest

import gspviz
from gspviz.decoding.registry import DECODERS
from gspviz.spectral.basis import Basis

SFREQ = 64.0
# A grid of three rows of four electrodes, a little uneven so that no eigenvalue repeats.
POSITIONS = np.array([(x, y) for y in (-0.4, 0, 0.4) for x in (-0.6, -0.2, 0.2, 0.6)])
POSITIONS += np.random.default_rng(0).normal(0, 0.02, POSITIONS.shape)


@pytest.fixture(scope="session")
def positions():
    return POSITIONS


@pytest.fixture(scope="session")
def simulate():
    """One-second trials in which class k strengthens a rhythm beneath electrode 4 + k."""

    def make(per_class=12, n_classes=2, seed=0, strength=3.0):
        random = np.random.default_rng(seed)
        labels = np.tile(np.arange(n_classes), per_class)
        spread = np.exp(-np.linalg.norm(POSITIONS[:, None] - POSITIONS, axis=2) / 0.3)
        sources = random.normal(size=(len(labels), len(POSITIONS), 64))
        phases = 2 * np.pi * (11 * np.arange(64) / SFREQ + random.random((len(labels), 1)))
        sources[np.arange(len(labels)), 4 + labels] += strength * np.sin(phases)
        return spread @ sources, labels

    return make


@pytest.fixture(scope="session")
def build():
    """The estimator of a name in the table, for the simulated trials."""

    def make(name, **settings):
        estimator = getattr(gspviz, DECODERS[name].estimator.partition(":")[2])
        accepted = inspect.signature(estimator).parameters
        context = {"sfreq": SFREQ, "positions": POSITIONS, "spectral_band": "af"}
        return estimator(**{k: v for k, v in context.items() if k in accepted} | settings)

    return make


@pytest.fixture(scope="session")
def plain_basis():
    """A basis in which graph frequency k is electrode k."""
    return Basis(np.arange(12.0), np.eye(12))
