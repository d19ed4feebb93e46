"""Stages from files to band-passed trials, before any cleaning."""

import numpy as np

from gspviz.arrays import Ints
from gspviz.datasets.recording import Recording, Trials
from gspviz.datasets.trials import cut_trials
from gspviz.pipeline.study import Study, stage


def cut_settings(study: Study) -> tuple[object, ...]:
    s = study.settings
    return s.classes, s.passband, s.window, _reference_when_cut(study), sorted(s.exclude)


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
        exclude=s.exclude,
    )
    cut.data.flags.writeable = False  # every user's request sees this one array
    return cut


def training_trials(study: Study) -> Ints:
    """What the graph on show is fitted on: the official training trials, or all."""
    cut = recorded_trials(study)
    return np.arange(len(cut.labels)) if cut.is_test is None else np.flatnonzero(~cut.is_test)


def _reference_when_cut(study: Study) -> str:
    """A new reference would spread a bad channel over all, so cleaning comes before it."""
    return "none" if study.settings.cleans else study.settings.reference
