"""Stages that fit the cleaning on some training trials, and apply it to any signal."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from gspviz.arrays import Floats, Ints
from gspviz.cleaning.evidence import Evidence, measure_evidence
from gspviz.cleaning.fitting import Cleaning, fit_cleaning
from gspviz.cleaning.steps import has_step
from gspviz.datasets.recording import Recording, Trials
from gspviz.datasets.windows import eye_trials, unfiltered_trials, with_eyes
from gspviz.errors import InputError
from gspviz.graphs.moments import trial_moments
from gspviz.pipeline.recorded import (
    cut_settings,
    recorded_moments,
    recorded_trials,
    recording,
    training_trials,
)
from gspviz.pipeline.study import Study, stage
from gspviz.signals.layout import find_channel, found_channels
from gspviz.signals.references import reference_matrix
from gspviz.wording import listed


@dataclass(frozen=True, eq=False)
class SpatialFilter:
    """How to get a study's channels from a stretch of its runs, cleaned and re-referenced."""

    recording: Recording  # with the EOG among its channels, where cleaning reads it
    rows: list[int]  # the channels to read
    matrix: Floats | None  # (n_channels, len(rows)); None where it would change nothing

    def apply(self, samples: Floats) -> Floats:
        """From (..., len(rows), n_times) to (..., n_channels, n_times), in the same precision."""
        return samples if self.matrix is None else self.matrix.astype(samples.dtype) @ samples


def cleaning_settings(study: Study) -> object:
    """What the cleaned trials depend on, beside the cut. Folds that agree share their stages."""
    if study.cleaned_on is not None:
        return study.settings.reference, _digest(study, study.cleaned_on)
    return _asked(study), study.settings.reference


def in_fold(study: Study, train: Ints | None) -> Study:
    """The study with its cleaning fitted on `train` alone; None is the cleaning on show."""
    if not study.settings.cleans:
        return study
    is_on_show = train is None or np.array_equal(train, training_trials(study))
    return study.fitted_on(None if train is None or is_on_show else tuple(train.tolist()))


def cleaning(study: Study) -> Cleaning:
    """Only for a study that cleans."""
    return _cleaning(study, study.cleaned_on or tuple(training_trials(study).tolist()))


def usable(study: Study, train: Ints) -> Ints:
    """Training trials without those that their own cleaning drops."""
    if not has_step(study.settings.clean, "trials"):
        return train
    return train[~np.isin(train, cleaning(in_fold(study, train)).bad_trials)]


def spatial_filter(study: Study) -> SpatialFilter:
    cut, s = recorded_trials(study), study.settings
    matrix = reference_matrix(s.reference, len(cut.channels), cut.positions)
    if s.cleans:
        matrix = matrix @ cleaning(study).matrix
    is_identity = np.array_equal(matrix, np.eye(len(matrix)))
    return SpatialFilter(*_inputs(study), None if is_identity else matrix)


def cleaned_trials(study: Study) -> Trials:
    cut, matrix = recorded_trials(study), spatial_filter(study).matrix
    if matrix is not None:
        data = matrix[:, : len(matrix)] @ cut.data
        if _reads_eog(study):
            for trial, eog in zip(data, _eye_trials(study), strict=True):
                trial += matrix[:, len(matrix) :] @ eog
        data.flags.writeable = False
        cut = replace(cut, data=data)
    if study.cleaned_on is not None:  # these may be another fold's too, with other notes
        return cut
    notes = [f"Cleaning: {note}" for note in cleaning(study).notes or ["Nothing needed mending."]]
    return replace(cut, warnings=(*cut.warnings, *notes))


def evidence(study: Study) -> Evidence:
    # The temporal band can move the evidence only by dropping trials, so most bands share it.
    cut = recorded_trials(study)
    where = hashlib.sha256(cut.runs.tobytes() + cut.onsets.tobytes()).hexdigest()
    return _evidence(study, where, tuple(_inputs(study)[1]))


def _reads_eog(study: Study) -> bool:
    return has_step(study.settings.clean, "eyes") and bool(recording(study).eye_channels)


def _inputs(study: Study) -> tuple[Recording, list[int]]:
    source = recording(study)
    rows = [source.channels.index(name) for name in recorded_trials(study).channels]
    if not _reads_eog(study):
        return source, rows
    both = with_eyes(source)
    return both, [*rows, *range(len(source.channels), len(both.channels))]


def _asked(study: Study) -> object:
    s = study.settings
    return s.clean, sorted(s.repair), sorted(s.keep)


@stage(lambda study: study.settings.window, shared=False, large=True)
def _evidence(study: Study, where: str, rows: tuple[int, ...]) -> Evidence:
    cut = recorded_trials(study)
    windows = unfiltered_trials(_inputs(study)[0], cut, list(rows))
    return measure_evidence(windows, (len(cut.labels), len(rows), cut.data.shape[2]), cut.sfreq)


@stage(cut_settings, shared=False)
def _eye_trials(study: Study) -> Floats:
    return eye_trials(recording(study), recorded_trials(study), study.settings.passband)


def products(study: Study) -> Floats:
    """Each band-passed trial's mean `x xᵀ` before cleaning, of the channels that cleaning reads."""
    moments = _moments_with_eyes(study) if _reads_eog(study) else recorded_moments(study)
    return moments[:, :-1, :-1]


@stage(cut_settings, shared=False)
def _moments_with_eyes(study: Study) -> Floats:
    return trial_moments(np.hstack([recorded_trials(study).data, _eye_trials(study)]))


@stage(lambda study: (cut_settings(study), _asked(study)), shared=False)
def _cleaning(study: Study, train: tuple[int, ...]) -> Cleaning:
    cut = recorded_trials(study)
    return fit_cleaning(
        evidence(study),
        products(study),
        np.array(train),
        steps=study.settings.clean,
        channels=cut.channels,
        positions=cut.positions,
        repair=_marked(study, "repair"),
        keep=_marked(study, "keep"),
    )


@stage(lambda study: (cut_settings(study), _asked(study)), shared=False)
def _digest(study: Study, train: tuple[int, ...]) -> str:
    return hashlib.sha256(_cleaning(study, train).matrix.tobytes()).hexdigest()


def _marked(study: Study, field: str) -> list[int]:
    """The rows of the channels that a setting names. One that is left out needs no verdict."""
    source, channels = recording(study), recorded_trials(study).channels
    names = getattr(study.settings, field)
    known = (*source.channels, *source.flat_channels, *source.copied_channels)
    if unknown := [name for name in names if not find_channel(name, known)]:
        raise InputError(
            f"There is no channel {listed(unknown)} to {field}. Choose among "
            f"{listed(channels, 20)}."
        )
    return sorted({channels.index(name) for name in found_channels(names, channels)})
