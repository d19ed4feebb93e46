"""Change some of a recording's saved import choices, and keep the rest."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gspviz.analysis.data.import_edits import Edits, discard_unused_montages, store_montage
from gspviz.datasets.catalog.choices import FILE_NAME, Choices, load_choices, save_choices
from gspviz.datasets.catalog.discovery import OWN, Catalog, open_recording
from gspviz.datasets.catalog.source import Source
from gspviz.errors import InputError

_MAX_NAME = 100
_EDITING = threading.RLock()

Changes = Mapping[Path, Mapping[str, Any]]


def edit_choices(source: Source, edits: Edits, given: Choices | None = None) -> None:
    """Apply `edits` to every run. `given` are the command line's choices, which are not saved."""
    if not source.runs:
        raise InputError("The demo is simulated and has no import choices. Choose a recording.")
    with _EDITING:
        saved, fields = load_choices(), edits.fields()
        if edits.montage_file:
            fields["montage"] = store_montage(edits.montage_file)
        changes = {run.path: dict(fields) for run in source.runs}
        for path in changes if edits.events else ():
            changes[path]["events"] = edits.events_over(saved.for_file(path).events)
        for path in changes if edits.variables else ():
            changes[path]["variables"] = edits.variables_over(saved.for_file(path).variables)
        for index, path in enumerate(changes):
            if index in edits.sessions:
                changes[path]["session"] = " ".join(edits.sessions[index].split()) or None
        try:
            _save(_checked([source], saved, changes, given))
        finally:
            before = [saved.for_file(path).montage for path in changes]
            discard_unused_montages([*before, fields.get("montage")])


def group_as_runs(
    catalog: Catalog, sources: Sequence[Source], name: str, given: Choices | None = None
) -> None:
    """Make recordings the runs of one. Where a run has no choice, it takes the first source's."""
    name = " ".join(name.replace(",", " ").split())
    if not 0 < len(name) <= _MAX_NAME:
        raise InputError(f"Give the recording a name of 1 to {_MAX_NAME} characters.")
    if any(source.dataset != OWN for source in sources):
        raise InputError("A data set's runs are grouped already. Choose among your own recordings.")
    if name in set(catalog.subjects(OWN)) - {source.subject for source in sources}:
        raise InputError(f"Another recording is called {name!r}. Tick it too, or take a new name.")
    with _EDITING:
        saved = load_choices()
        model = saved.for_file(sources[0].runs[0].path).model_copy(update={"session": None})
        changes = {}
        for run in (run for source in sources for run in source.runs):
            filled = saved.for_file(run.path).over(model)
            changes[run.path] = filled.model_dump(exclude_defaults=True) | {"subject": name}
        _save(_checked(sources, saved, changes, given))


def ungroup(source: Source) -> None:
    with _EDITING:
        _save(_changed(load_choices(), {run.path: {"subject": None} for run in source.runs}))


def forget_choices(paths: Iterable[Path]) -> None:
    with _EDITING:
        own = load_choices().files
        if known := [path for path in paths if str(path) in own]:
            save_choices(known, Choices())
            discard_unused_montages(own[str(path)].montage for path in known)


def _changed(saved: Choices, changes: Changes) -> dict[Path, Choices]:
    """Each file's own entry after the changes."""
    entries = {
        path: saved.files.get(str(path), Choices()).model_copy(update=fields)
        for path, fields in changes.items()
    }
    after = _with_entries(saved, entries)
    for path, fields in changes.items():
        in_force = after.for_file(path)
        if stuck := [name for name, value in fields.items() if getattr(in_force, name) != value]:
            raise InputError(
                f"The choice {stuck[0]} is saved for a whole folder, so it cannot be emptied for "
                f"one recording. Give it another value, or take it out of {FILE_NAME}."
            )
    return entries


def _checked(
    sources: Sequence[Source], saved: Choices, changes: Changes, given: Choices | None
) -> dict[Path, Choices]:
    """The entries, unless they break what opens now. What does not may need several steps."""
    entries = _changed(saved, changes)
    after, given = _with_entries(saved, entries), given or Choices()
    runs = tuple(
        replace(run, choices=given.for_file(run.path).over(after.for_file(run.path)))
        for source in sources
        for run in source.runs
    )
    failure = _failure(replace(sources[0], runs=runs, skips_bad_runs=False))
    if failure and not any(_failure(replace(one, skips_bad_runs=False)) for one in sources):
        raise InputError(f"Nothing was saved, as the recording would not open. {failure}")
    return entries


def _failure(source: Source) -> str:
    try:
        open_recording(source)
    except InputError as error:
        return str(error)
    return ""


def _with_entries(saved: Choices, entries: Mapping[Path, Choices]) -> Choices:
    files = saved.files | {str(path): own for path, own in entries.items()}
    return saved.model_copy(update={"files": files})


def _save(entries: Mapping[Path, Choices]) -> None:
    alike: dict[str, list[Path]] = {}
    for path, own in entries.items():
        alike.setdefault(own.model_dump_json(), []).append(path)
    for paths in alike.values():
        save_choices(paths, entries[paths[0]])
