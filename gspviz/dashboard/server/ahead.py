"""Prepare the next subject while the user looks at this one.

The work starts once the server has been idle for a moment, and any other work stops it at its
next report. It only fills the cache, so nothing depends on whether it ran.
"""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

from gspviz.cache.memory_budget import visiting
from gspviz.dashboard.view.page import Page
from gspviz.dashboard.view.render import render
from gspviz.dashboard.view.view import View
from gspviz.dashboard.workspace import Workspace
from gspviz.errors import InputError
from gspviz.progress import Cancelled, listening

_IDLE_SECONDS = 0.6  # the browser is still drawing, and a slider may still be moving
_TRIALS_IN_CACHE = 8  # a subject's stages take about four times its trials, and two must fit


@dataclass(frozen=True, eq=False)
class _Task:
    page: Page
    params: dict[str, str]
    stopped: threading.Event = field(default_factory=threading.Event)


class Ahead:
    """For a server with one user. A class would only lose cache to each other's guesses."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._lock = threading.Lock()
        self._n_requests = 0
        self._task: _Task | None = None
        self.worker: threading.Thread | None = None

    def render(
        self, page: Page, params: Mapping[str, str], held: Mapping[str, str]
    ) -> Iterator[str]:
        """A view's messages. If it is the last view to end, its next subject follows."""
        with self._request(params):
            view = View.from_url(self._workspace, params)
            yield from render(page, view, held)
        with suppress(InputError):
            if page.needs_trials and page.about_subject and (following := _following(view)):
                quick = tuple(panel for panel in page.panels if not panel.slow)
                self._start(_Task(replace(page, panels=quick), {**params, **following}))

    def stop(self) -> None:
        if task := self._task:
            task.stopped.set()

    @contextmanager
    def _request(self, params: Mapping[str, str]) -> Iterator[None]:
        """A request for the very view that is being prepared joins in the work."""
        with self._lock:
            self._n_requests += 1
            if self._task and self._task.params != params:
                self.stop()
        try:
            yield
        finally:
            with self._lock:
                self._n_requests -= 1
                self.stop()

    def _start(self, task: _Task) -> None:
        with self._lock:
            if self._n_requests:
                return
            self.stop()
            self._task = task
            self.worker = threading.Thread(target=self._prepare, args=(task,), daemon=True)
            self.worker.start()

    def _prepare(self, task: _Task) -> None:
        if task.stopped.wait(_IDLE_SECONDS):
            return
        # A failure is met again, and explained, if the user does ask for this view.
        with suppress(Cancelled, Exception):
            view = View.from_url(self._workspace, task.params)
            memory = view.study.cache.memory
            # The cache drops what is oldest, so the view on show keeps the other half.
            most = memory.added + memory.limit // 2

            def stop_if_in_the_way(*_: object) -> None:
                if task.stopped.is_set() or memory.added > most:
                    raise Cancelled

            with listening(stop_if_in_the_way), visiting():
                for _ in render(task.page, view, {}):
                    stop_if_in_the_way()


def _following(view: View) -> dict[str, str] | None:
    """The parameters that name the next subject, if there is one and it will fit."""
    study = view.study
    dataset, subject = study.source.dataset, study.source.subject
    subjects = study.catalog.subjects(dataset)
    if subject not in subjects[:-1]:
        return None
    if view.trials.data.nbytes * _TRIALS_IN_CACHE > study.cache.memory.limit:
        return None
    return {"dataset": dataset, "subject": subjects[subjects.index(subject) + 1]}
