"""Stages from trials to a graph and its basis."""

from dataclasses import replace

import numpy as np

from gspviz.arrays import Floats, Ints
from gspviz.errors import InputError
from gspviz.graphs.build import build_graph, trial_statistics
from gspviz.graphs.graph import Graph
from gspviz.graphs.measures import isolation, network_measures
from gspviz.graphs.moments import channel_distances
from gspviz.graphs.registry import GRAPHS, OWN
from gspviz.pipeline.cleaning import in_fold, usable
from gspviz.pipeline.other_subjects import as_subject
from gspviz.pipeline.own_graph import own_graph_identity, users_graph
from gspviz.pipeline.recorded import everyone, recorded_moments, recorded_trials
from gspviz.pipeline.study import Study, stage
from gspviz.pipeline.trials import labels, training_trials, trial_settings, trials
from gspviz.progress import track
from gspviz.spectral.basis import Basis, compute_basis

Chosen = tuple[int, ...]  # trial indices, in a form that can be part of a key
_MOMENTS = str(GRAPHS["log"].statistic)


def graph_settings(study: Study) -> object:
    """All that a graph depends on, but for the training trials."""
    s = study.settings
    one_class = (s.graph_class, s.shuffle_labels) if s.graph_class else None
    group = (s.clean, everyone(study)) if s.group else None
    own = own_graph_identity(study)
    return trial_settings(study), s.graph_spec, s.graph_trials, one_class, group, own


def graph(study: Study, train: Ints | None = None) -> Graph:
    """The graph of some training trials; by default, the one on show."""
    return _graph(in_fold(study, train), graph_trials(study, train))


def basis(study: Study, train: Ints | None = None) -> Basis:
    return chosen_basis(in_fold(study, train), graph_trials(study, train))


def graph_trials(study: Study, train: Ints | None = None) -> Chosen:
    """The trials that a graph sees, given the training trials. Folds that agree share a graph."""
    if GRAPHS[study.settings.graph].statistic is None:
        return ()
    train = training_trials(study) if train is None else train
    chosen = usable(study, train)
    if study.settings.graph_trials == "all":
        chosen = np.union1d(chosen, np.setdiff1d(np.arange(len(labels(study))), train))
    return tuple(of_graph_class(study, chosen).tolist())


def of_graph_class(study: Study, indices: Ints) -> Ints:
    """Those of some trials that belong to the class that the graph is limited to, if any."""
    name, classes = study.settings.graph_class, recorded_trials(study).classes
    if name is None:
        return indices
    if name not in classes:
        raise InputError(f"graph-class is {name!r}. Choose one of {', '.join(classes)}.")
    chosen = indices[labels(study)[indices] == classes.index(name)]
    if not len(chosen):
        raise InputError(f"None of these trials is of class {name!r}. Choose another graph-class.")
    return chosen


def statistics(study: Study, chosen: Chosen) -> Floats:
    """One matrix per trial, for a graph of the `chosen`. Graphs with one statistic share them."""
    statistic = str(GRAPHS[study.settings.graph].statistic)
    if statistic == _MOMENTS:
        return _moments(study)
    # Official test trials come last, and a graph seldom sees them.
    count = int(training_trials(study)[-1]) + 1
    return _statistics(study, statistic, count if max(chosen) < count else len(labels(study)))


def _moments(study: Study) -> Floats:
    if study.settings.cleans:
        return _statistics(study, _MOMENTS, len(labels(study)))
    return recorded_moments(study)


@stage(trial_settings, shared=False)
def _statistics(study: Study, statistic: str, count: int) -> Floats:
    cut = trials(study)
    return trial_statistics(cut.data[:count], statistic, cut.sfreq)


def mean_products(study: Study) -> Floats:
    """Each trial's mean of `x xᵀ` over time, (n_trials, n_channels, n_channels)."""
    return _moments(study)[:, :-1, :-1]


@stage(graph_settings)
def _graph(study: Study, chosen: Chosen) -> Graph:
    spec = study.settings.graph_spec
    if spec.name == OWN:
        return users_graph(study)
    if GRAPHS[spec.name].statistic is None:
        return build_graph(trials(study).positions, spec)
    return graph_of(study, *_mean_statistic(study, chosen))


def graph_of(study: Study, mean: Floats, samples: int) -> Graph:
    """The graph of this subject's mean statistic, pooled with the others' for a group graph."""
    spec = study.settings.graph_spec
    if not study.settings.group:
        return build_graph(mean, spec)
    others, other_samples, notes = _pooled_others(in_fold(study, None))
    pooled = build_graph((mean * samples + others) / (samples + other_samples), spec)
    return replace(pooled, warnings=(*pooled.warnings, *notes))


@stage(graph_settings, shared=False)
def chosen_basis(study: Study, chosen: Chosen) -> Basis:
    return compute_basis(_graph(study, chosen).adjacency, study.settings.laplacian)


def _mean_statistic(study: Study, chosen: Chosen) -> tuple[Floats, int]:
    """The mean over some trials, and how many samples stand behind it."""
    matrices = statistics(study, chosen)
    total = np.zeros(matrices.shape[1:])
    for index in chosen:
        total += matrices[index]
    return total / len(chosen), len(chosen) * trials(study).data.shape[2]


def _statistic_settings(study: Study) -> object:
    s = study.settings
    statistic = GRAPHS[s.graph].statistic
    return trial_settings(study), statistic, s.graph_trials, s.graph_class, s.shuffle_labels


@stage(_statistic_settings)
def _contribution(study: Study) -> tuple[Floats, int, tuple[str, ...]]:
    return *_mean_statistic(study, graph_trials(study)), trials(study).channels


@stage(lambda study: (_statistic_settings(study), everyone(study)))
def _pooled_others(study: Study) -> tuple[Floats | float, int, list[str]]:
    """The other subjects' statistics, summed over their training samples."""
    own = recorded_trials(study)
    total: Floats | float = 0.0
    samples, pooled, notes = 0, 1, []
    for other in track(
        [p for p in study.all_subjects if p.source != study.source], "Pooling subjects"
    ):
        try:
            mean, count, channels = _contribution(as_subject(study, other.source.subject))
            if missing := [name for name in own.channels if name not in channels]:
                raise InputError(f"It lacks {', '.join(missing)}.")
        except InputError as error:
            notes.append(f"The group graph leaves out {other.source.subject}. {error}")
            continue
        # Moments have a last row of means, beyond the channels.
        order = [*map(channels.index, own.channels), *range(len(channels), len(mean))]
        total = total + count * mean[np.ix_(order, order)]
        samples, pooled = samples + count, pooled + 1
    plural = "s" if pooled > 1 else " only"
    return total, samples, [f"The graph is pooled over {pooled} subject{plural}.", *notes]


@stage(graph_settings)
def measures(study: Study) -> dict[str, float]:
    return network_measures(graph(study).adjacency)


@stage(trial_settings)
def channel_isolation(study: Study) -> Floats:
    """How far each channel stands from those most like it, on the training trials."""
    return isolation(channel_distances(_moments(study)[training_trials(study)].mean(axis=0)))
