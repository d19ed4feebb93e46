"""From trials to any graph of the registry."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

import numpy as np

from gspviz.arrays import Floats
from gspviz.errors import InputError
from gspviz.graphs.graph import Graph
from gspviz.graphs.registry import GRAPHS, OWN, GraphSpec


def fit_graph(
    trials: Floats,
    spec: GraphSpec | str = "log",
    *,
    sfreq: float | None = None,
    positions: Floats | None = None,
) -> Graph:
    """Fit a graph on band-passed trials of shape (n_trials, n_channels, n_times).

    `plm` needs `sfreq`; `distance` and `knn` need `positions` (n_channels, 2).
    """
    spec = GraphSpec(spec) if isinstance(spec, str) else spec
    statistic = GRAPHS[spec.name].statistic
    if statistic is None:
        return build_graph(positions, spec)
    trials = np.asarray(trials, dtype=float)
    if trials.ndim != 3 or not np.isfinite(trials).all():
        raise InputError("Give trials as finite numbers of shape (n_trials, n_channels, n_times).")
    return build_graph(trial_statistics(trials, statistic, sfreq).mean(axis=0, dtype=float), spec)


def trial_statistics(trials: Floats, statistic: str, sfreq: float | None) -> Floats:
    """One matrix per trial, so that the graph of any fold comes from a mean of stored ones."""
    return _resolve(statistic)(trials, sfreq)


def build_graph(evidence: Floats | None, spec: GraphSpec) -> Graph:
    """Build a graph from the mean of its trial statistics, or from positions if it has none."""
    if spec.name == OWN:
        raise InputError("For a graph of your own, give its adjacency matrix in place of a name.")
    if evidence is None:
        raise InputError(
            f"The {spec.name} graph needs electrode positions, and there are none. "
            "Give a montage, or choose a graph that comes from the signal, such as log."
        )
    return _resolve(GRAPHS[spec.name].build)(evidence, spec)


def _resolve(name: str) -> Callable[..., Any]:
    return resolve_name(f"gspviz.graphs.{name}")
