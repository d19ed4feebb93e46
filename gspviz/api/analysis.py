"""The dashboard's results and figures, for scripts and notebooks."""

import os
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gspviz.analysis.export import graph_files
from gspviz.arrays import Floats, Ints
from gspviz.cache.layers import Cache, default_cache
from gspviz.datasets.catalog.choices import make_choices
from gspviz.datasets.catalog.discovery import Catalog, discover
from gspviz.datasets.catalog.source import Source
from gspviz.datasets.recording import Recording
from gspviz.pipeline import decoding, graph, notes, spectra, trials
from gspviz.pipeline.setting_text import value_text
from gspviz.pipeline.settings import Settings, public_name
from gspviz.pipeline.study import Study

if TYPE_CHECKING:
    import plotly.graph_objects as go


def analyse(data: Any, *, choices: Mapping[str, Any] | None = None, **settings: Any) -> "Analysis":
    """Analyse `"demo"`, a path, a list of paths, or an MNE Epochs or Raw object.

    `settings` are the fields of `Settings`, and `choices` those of the import choices file.
    Give unfiltered data: the band-pass is part of the analysis. Each result is computed when
    it is first asked for. Bad input raises `InputError`.
    """
    chosen, imported = Settings(**settings), make_choices(**(choices or {}))
    if isinstance(data, str | os.PathLike | list | tuple):
        paths: Sequence[Any] = data if isinstance(data, list | tuple) else [data]
        return Analysis(Study(discover([os.fspath(path) for path in paths], imported), chosen))

    from gspviz.datasets.formats.from_mne import recording_from_mne

    # A copy, so that later edits to the object cannot meet results cached from it.
    own = data.copy() if hasattr(data, "info") else data
    recording = recording_from_mne(own, chosen.subject or "recording", imported)
    catalog = Catalog((Source(recording.dataset, "MNE object", recording.subject),))
    in_memory_only = Cache(default_cache().memory.limit)
    return Analysis(_ObjectStudy(catalog, chosen, in_memory_only, recording=recording))


@dataclass(frozen=True, eq=False, kw_only=True)
class _ObjectStudy(Study):
    recording: Recording
    identity: str = field(default_factory=lambda: uuid.uuid4().hex)

    @cached_property
    def fingerprint(self) -> str:
        return self.identity

    def open(self) -> Recording:
        return self.recording


class Analysis:
    """One subject under one set of settings. Make one with `analyse`. Arrays are copies."""

    def __init__(self, study: Study) -> None:
        self._study = study
        _ = study.source  # an unknown subject is refused now, not at first use

    def __repr__(self) -> str:
        source = self._study.source
        label = f"{source.subject} (simulated)" if source.simulated else source.subject
        return f"<Analysis of {label}: {self.settings.to_params()}>"

    def replace(self, **settings: Any) -> "Analysis":
        """The same data under other settings. Stages that they do not affect are reused."""
        return Analysis(self._study.but(**settings))

    @property
    def settings(self) -> Settings:
        return self._study.settings

    @property
    def warnings(self) -> list[str]:
        """All that was dropped or assumed, and what is unusual about the graph."""
        return notes.warnings(self._study)

    @property
    def simulated(self) -> bool:
        return self._study.source.simulated

    @property
    def channels(self) -> list[str]:
        return list(trials.trials(self._study).channels)

    @property
    def classes(self) -> list[str]:
        return list(trials.trials(self._study).classes)

    @property
    def sfreq(self) -> float:
        return trials.trials(self._study).sfreq

    @property
    def positions(self) -> Floats | None:
        """(n_channels, 2): +x right, +y front, the head's outline at radius 1."""
        positions = trials.trials(self._study).positions
        return None if positions is None else positions.copy()

    @property
    def trials(self) -> Floats:
        """Band-passed, (n_trials, n_channels, n_times), in time order."""
        return trials.trials(self._study).data.copy()

    @property
    def labels(self) -> list[str]:
        return self._named(trials.labels(self._study))

    @property
    def adjacency(self) -> Floats:
        """Fitted on the official training trials, or on all where there is no split."""
        return graph.graph(self._study).adjacency.copy()

    @property
    def eigenvalues(self) -> Floats:
        return graph.basis(self._study).eigenvalues.copy()

    @property
    def eigenvectors(self) -> Floats:
        """As columns."""
        return graph.basis(self._study).eigenvectors.copy()

    @property
    def wzc(self) -> Floats:
        return spectra.wzc(self._study).copy()

    @property
    def energy(self) -> Floats:
        """Each eigenmap's share; they sum to 1."""
        return spectra.energy(self._study).copy()

    @property
    def accuracy(self) -> float:
        """Held out, from 0 to 1, with everything refitted in each fold."""
        return decoding.scores(self._study).accuracy

    @property
    def interval(self) -> tuple[float, float]:
        """The accuracy's 95% Wilson interval."""
        return decoding.scores(self._study).interval

    @property
    def chance(self) -> float:
        return decoding.scores(self._study).chance

    @property
    def n_test(self) -> int:
        return decoding.scores(self._study).n_test

    @property
    def predictions(self) -> list[str]:
        return self._named(decoding.scores(self._study).predictions)

    @property
    def truth(self) -> list[str]:
        return self._named(decoding.scores(self._study).truth)

    def figure(self, page: str, panel: str, **options: Any) -> "go.Figure":
        """One figure of a page, such as `("spectrum", "energy")`; `options` as in its URL."""
        from gspviz.dashboard.notebook import page_figures

        return page_figures(self._study, page, _as_params(options), only=panel)[panel]

    def figures(self, page: str = "overview", **options: Any) -> dict[str, "go.Figure"]:
        """Every figure of a page that can be drawn for these settings, by name."""
        from gspviz.dashboard.notebook import page_figures

        return page_figures(self._study, page, _as_params(options))

    def save_graph(self, path: str | Path) -> None:
        """Write the graph and its basis as .npz, .mat, .csv or .graphml."""
        content = graph_files.graph_file(self._study, Path(path).suffix)
        graph_files.write_file(self._study, Path(path), content)

    def save_report(self, path: str | Path) -> None:
        """Write one self-contained HTML file."""
        from gspviz.dashboard.report import save_report

        save_report(self._study, Path(path))

    def _named(self, codes: Ints) -> list[str]:
        classes = self.classes
        return [classes[code] for code in codes]


def _as_params(options: Mapping[str, Any]) -> dict[str, str]:
    return {public_name(name): value_text(value) for name, value in options.items()}
