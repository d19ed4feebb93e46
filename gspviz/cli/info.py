"""The `info` command."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from gspviz.cli.console import print_json, warn
from gspviz.cli.flags import Json, Paths, with_import_choices
from gspviz.errors import InputError
from gspviz.progress import track

if TYPE_CHECKING:
    from gspviz.datasets.catalog.choices import Choices
    from gspviz.datasets.recording import Recording


@with_import_choices
def info(
    paths: Paths,
    as_json: Json = False,
    subject: Annotated[str | None, typer.Option(help="Only this subject.")] = None,
    *,
    choices: "Choices",
) -> None:
    """List the recordings found: channels, rate, classes, and what was dropped or assumed."""
    from gspviz.datasets.catalog.discovery import discover, open_recording

    catalog = discover(paths, choices)
    sources = catalog.sources if catalog.sources and not subject else [catalog.find(None, subject)]
    subjects, problems = [], []
    for source in track(sources, "Reading"):
        try:
            subjects.append(_describe(open_recording(source)))
        except InputError as error:
            problems.append(str(error))
    problems = list(dict.fromkeys([*problems, *(problem.message for problem in catalog.problems)]))
    if not subjects:
        raise InputError("\n".join(problems))
    warn(problems)
    if as_json:
        print_json({"subjects": subjects, "problems": problems})
        return
    for found in subjects:
        classes = ", ".join(f"{name} {count}" for name, count in found["classes"].items())
        print(
            f"{found['dataset']} {found['id']}{' (simulated)' if found['simulated'] else ''}: "
            f"{len(found['channels'])} channels, {found['sfreq']:g} Hz, {found['seconds']:.0f} s; "
            f"{classes or 'no events'}"
        )
        warn(f"{found['id']}: {message}" for message in found["warnings"])


def _describe(recording: "Recording") -> dict[str, Any]:
    return {
        "id": recording.subject,
        "dataset": recording.dataset,
        "simulated": recording.simulated,
        "sfreq": recording.sfreq,
        "recorded_sfreq": recording.resampled_from or recording.sfreq,
        "seconds": sum(run.n_samples for run in recording.runs) / recording.sfreq,
        "runs": len(recording.runs),
        "sessions": list(dict.fromkeys(run.session for run in recording.runs if run.session)),
        "channels": list(recording.channels),
        "has_positions": recording.positions is not None,
        "classes": recording.classes,
        "warnings": list(recording.warnings),
    }
