"""Stages from files to band-passed trials, before any cleaning."""

from contextlib import suppress

import numpy as np

from gspviz.arrays import Floats, Ints
from gspviz.datasets.recording import Recording, Trials
from gspviz.datasets.trials import FEWEST_CHANNELS, choose_classes, cut_trials
from gspviz.errors import InputError
from gspviz.graphs.moments import trial_moments
from gspviz.pipeline.study import Study, stage
from gspviz.progress import track
from gspviz.signals.layout import found_channels


def cut_settings(study: Study) -> tuple[object, ...]:
    s = study.settings
    return s.classes, s.passband, s.window, _reference_when_cut(study), sorted(_left_out(study))


def everyone(study: Study) -> list[str]:
    """What changes whenever any subject of the data set does."""
    return [other.fingerprint for other in study.all_subjects]


@stage(lambda study: None, shared=False)
def recording(study: Study) -> Recording:
    return study.open()


@stage(cut_settings, shared=False, large=True)
def recorded_trials(study: Study) -> Trials:
    """They differ from `trials` only in their samples and warnings, and only under cleaning."""
    s = study.settings
    cut = cut_trials(
        recording(study),
        classes=s.classes or None,
        band=s.passband,
        window=s.window,
        reference=_reference_when_cut(study),
        exclude=_left_out(study),
    )
    cut.data.flags.writeable = False  # every user's request sees this one array
    return cut


@stage(cut_settings, shared=False)
def recorded_moments(study: Study) -> Floats:
    return trial_moments(recorded_trials(study).data)


def training_trials(study: Study) -> Ints:
    """What the graph on show is fitted on: the official training trials, or all."""
    cut = recorded_trials(study)
    return np.arange(len(cut.labels)) if cut.is_test is None else np.flatnonzero(~cut.is_test)


def unshared_channels(study: Study) -> tuple[str, ...]:
    """Those that are left out because some subject to learn from lacks them."""
    return () if study.settings.training == "own" else _unshared(study)


def _left_out(study: Study) -> tuple[str, ...]:
    return (*study.settings.exclude, *unshared_channels(study))


@stage(lambda study: (study.settings.classes, study.settings.exclude, everyone(study)))
def _unshared(study: Study) -> tuple[str, ...]:
    """A subject who would cost over half of the channels is left out instead."""
    source = recording(study)
    classes = choose_classes(source, study.settings.classes or None)
    excluded = found_channels(study.settings.exclude, source.channels)
    own = [name for name in source.channels if name not in excluded]
    lost: set[str] = set()
    for other in track(study.all_subjects, "Reading the other subjects"):
        with suppress(InputError):
            choose_classes(recording(other), classes)
            wider = lost | (set(own) - set(recording(other).channels))
            lost = wider if len(own) - len(wider) >= max(len(own) / 2, FEWEST_CHANNELS) else lost
    return tuple(name for name in own if name in lost)


def _reference_when_cut(study: Study) -> str:
    """A new reference would spread a bad channel over all, so cleaning comes before it."""
    return "none" if study.settings.cleans else study.settings.reference
