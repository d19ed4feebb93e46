"""The subjects that are measured on."""

import sys
from dataclasses import dataclass
from pathlib import Path

from gspviz.cache.layers import Cache
from gspviz.datasets.catalog.discovery import DEMO, discover
from gspviz.errors import InputError
from gspviz.pipeline.settings import Settings
from gspviz.pipeline.study import Study
from gspviz.pipeline.trials import recording, trials


@dataclass(frozen=True)
class Subject:
    path: str  # as it is given to the command
    study: Study

    @property
    def name(self) -> str:
        source = self.study.source
        return f"{'simulated' if source.simulated else 'PhysioNet'} {source.subject}"

    @property
    def description(self) -> str:
        count, channels, samples = trials(self.study).data.shape
        return f"{self.name}: {channels} channels, {count} trials of {samples} samples"


def first_subjects(physionet: Path | None) -> list[Subject]:
    """The demo's first subject, which has the usual size, and the folder's first."""
    subjects = []
    for path in [DEMO, *([str(physionet.resolve())] if physionet else [])]:
        catalog = discover([path])
        first = catalog.find() if not catalog.sources else catalog.sources[0]
        settings = Settings(dataset=first.dataset, subject=first.subject)
        subjects.append(Subject(path, Study(catalog, settings)))
    return subjects


def physionet_studies(folder: Path, classes: tuple[str, ...]) -> list[Study]:
    """The subjects with two runs or more of a task, each to be tested a run at a time."""
    try:
        catalog = discover([folder])
    except InputError as error:
        sys.exit(str(error))
    if not (subjects := catalog.subjects("physionet")):
        sys.exit("There are no PhysioNet recordings there. `gspviz download` fetches some.")
    settings, cache = (
        Settings(dataset="physionet", classes=classes, validation="runs"),
        Cache(2**30),
    )
    studies = [Study(catalog, settings.replace(subject=name), cache) for name in subjects]
    return [
        study
        for study in studies
        if sum(set(classes) <= set(run.labels) for run in recording(study).runs) > 1
    ]
