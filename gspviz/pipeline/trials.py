"""Stages from recorded trials to cleaned ones, labels and folds."""

import numpy as np

from gspviz.arrays import Floats, Ints
from gspviz.datasets.recording import Trials
from gspviz.datasets.surroundings import surrounded_trials
from gspviz.decoding.evaluation.validation import (
    Fold,
    check_folds,
    choose_validation,
    make_folds,
    shuffle_labels,
)
from gspviz.pipeline.cleaning import cleaned_trials, cleaning_settings, spatial_filter
from gspviz.pipeline.recorded import cut_settings, recorded_trials
from gspviz.pipeline.recorded import recording as recording
from gspviz.pipeline.recorded import training_trials as training_trials
from gspviz.pipeline.study import Study, stage


def trial_settings(study: Study) -> object:
    return cut_settings(study), cleaning_settings(study) if study.settings.cleans else None


def fold_settings(study: Study) -> object:
    return trial_settings(study), study.settings.shuffle_labels, study.settings.validation


def trials(study: Study) -> Trials:
    """Band-passed, cleaned and re-referenced. For a fold's own cleaning, see `in_fold`."""
    return _cleaned(study) if study.settings.cleans else recorded_trials(study)


@stage(trial_settings, shared=False)
def _cleaned(study: Study) -> Trials:
    return cleaned_trials(study)


def surrounded(study: Study, seconds: float, chosen: Ints | None = None) -> Floats:
    """The trials' samples with so many seconds more at each end. They are cut anew each time."""
    cut, spatial = recorded_trials(study), spatial_filter(study)
    margin, band = round(seconds * cut.sfreq), study.settings.passband
    return spatial.apply(
        surrounded_trials(spatial.recording, cut, spatial.rows, margin, band=band, chosen=chosen)
    )


def labels(study: Study) -> Ints:
    """The labels to fit and score with: shuffled, if the settings say so."""
    true, seed = recorded_trials(study).labels, study.settings.shuffle_labels
    return true if seed is None else shuffle_labels(true, seed)


def validation(study: Study) -> str:
    """The validation in force; never `auto`."""
    cut = recorded_trials(study)
    return choose_validation(study.settings.validation, cut.runs, cut.is_test, _in_pieces(study))


@stage(fold_settings, shared=False)
def folds(study: Study) -> list[Fold]:
    made = unchecked_folds(study)
    check_folds(made, labels(study), recorded_trials(study).classes)
    return made


def unchecked_folds(study: Study) -> list[Fold]:
    """For what needs no decoder, and so no training trials of every class."""
    cut, runs = recorded_trials(study), recording(study).runs
    names = list(dict.fromkeys(run.session for run in runs))
    sessions = np.array([names.index(run.session) for run in runs])[cut.runs]
    name, codes, in_pieces = validation(study), labels(study), _in_pieces(study)
    return make_folds(name, codes, cut.runs, cut.is_test, sessions=sessions, in_pieces=in_pieces)


def _in_pieces(study: Study) -> bool:
    runs = recording(study).runs
    return any(runs[index].in_pieces for index in np.unique(recorded_trials(study).runs))


def shown_trials(study: Study) -> Ints:
    """What energy is measured on: the official test trials, or all."""
    cut = recorded_trials(study)
    if cut.is_test is not None and cut.is_test.any():
        return np.flatnonzero(cut.is_test)
    return np.arange(len(cut.labels))
