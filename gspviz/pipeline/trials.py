"""Stages from files to trials, labels and folds."""

import numpy as np

from gspviz.arrays import Floats, Ints
from gspviz.datasets.recording import Recording, Trials
from gspviz.datasets.surroundings import surrounded_trials
from gspviz.datasets.trials import cut_trials
from gspviz.decoding.evaluation.validation import (
    Fold,
    check_folds,
    choose_validation,
    make_folds,
    shuffle_labels,
)
from gspviz.pipeline.study import Study, stage


def trial_settings(study: Study) -> object:
    s = study.settings
    return s.classes, s.passband, s.window, s.reference, sorted(s.exclude)


def fold_settings(study: Study) -> object:
    return trial_settings(study), study.settings.shuffle_labels, study.settings.validation


@stage(lambda study: None, shared=False)
def recording(study: Study) -> Recording:
    return study.open()


@stage(trial_settings, shared=False, large=True)
def trials(study: Study) -> Trials:
    s = study.settings
    cut = cut_trials(
        recording(study),
        classes=s.classes or None,
        band=s.passband,
        window=s.window,
        reference=s.reference,
        exclude=s.exclude,
    )
    cut.data.flags.writeable = False  # every user's request sees this one array
    return cut


def surrounded(study: Study, seconds: float, chosen: Ints | None = None) -> Floats:
    """The trials' samples with so many seconds more at each end. They are cut anew each time."""
    cut, s = trials(study), study.settings
    margin = round(seconds * cut.sfreq)
    return surrounded_trials(
        recording(study), cut, margin, band=s.passband, reference=s.reference, chosen=chosen
    )


def labels(study: Study) -> Ints:
    """The labels to fit and score with: shuffled, if the settings say so."""
    true, seed = trials(study).labels, study.settings.shuffle_labels
    return true if seed is None else shuffle_labels(true, seed)


def validation(study: Study) -> str:
    """The validation in force; never `auto`."""
    cut = trials(study)
    return choose_validation(study.settings.validation, cut.runs, cut.is_test)


@stage(fold_settings, shared=False)
def folds(study: Study) -> list[Fold]:
    cut = trials(study)
    made = make_folds(validation(study), labels(study), cut.runs, cut.is_test)
    check_folds(made, labels(study), cut.classes)
    return made


def training_trials(study: Study) -> Ints:
    """What the graph on show is fitted on: the official training trials, or all."""
    cut = trials(study)
    return np.arange(len(cut.labels)) if cut.is_test is None else np.flatnonzero(~cut.is_test)


def shown_trials(study: Study) -> Ints:
    """What energy is measured on: the official test trials, or all."""
    cut = trials(study)
    if cut.is_test is not None and cut.is_test.any():
        return np.flatnonzero(cut.is_test)
    return np.arange(len(cut.labels))
