"""The subjects that are measured on."""

from dataclasses import dataclass
from pathlib import Path

from gspviz.datasets.catalog.discovery import DEMO, discover
from gspviz.pipeline.settings import Settings
from gspviz.pipeline.study import Study
from gspviz.pipeline.trials import trials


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
