"""From starting the command to the painted overview, and to the help text.

Beside it stand the release, and an empty Dash and Mantine page with four small figures.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from playwright.sync_api import Browser

from benchmarks.painting import ALL_AT_STEP, READY, chromium, visiting, wait_until_painted
from benchmarks.servers import ADDRESS, environment, release, start_bare_app
from benchmarks.subjects import Subject
from benchmarks.timing import duration, seconds, table
from tests.deployment import processes
from tests.servers import ROOT

_ROUNDS = 7
_HEAVY = {"dash", "mne", "networkx", "numpy", "plotly", "scipy", "sklearn"}
_FIGURE = {"data": [{"type": "scatter", "y": [1, 3, 2]}], "layout": {}}
_EMPTY_PAGE = {"sizes": [[400, 300]] * 4, "steps": [[_FIGURE] * 4], "mantine": True}
_FIRST_PAINT = (
    "performance.timeOrigin + performance.getEntriesByName('first-contentful-paint')[0].startTime"
)


def run(subjects: Sequence[Subject]) -> str:
    starts: dict[str, Callable[[Browser, str], tuple[float, float]]] = {"empty page": _empty_page}
    for subject in subjects:
        starts[f"gspviz, {subject.name}"] = partial(_launch, path=subject.path)
        starts[f"release 0.1.0, {subject.name}"] = partial(
            _launch, path=subject.path, root=release()
        )
    rounds: dict[str, list[tuple[float, float]]] = {name: [] for name in starts}
    with chromium() as browser:
        for name in [*starts] * _ROUNDS:
            with tempfile.TemporaryDirectory() as scratch:
                rounds[name].append(starts[name](browser, scratch))
    medians = {name: [*map(statistics.median, zip(*r, strict=True))] for name, r in rounds.items()}
    rows = [
        [name, *map(duration, times), f"{times[1] / medians['empty page'][1]:.2f}×"]
        for name, times in medians.items()
    ]
    header = ["program", "something is on the screen", "all is painted", "ratio to the empty page"]
    return f"{table(header, rows)}\n\n{_help()}"


def _launch(browser: Browser, folder: str, path: str, root: Path = ROOT) -> tuple[float, float]:
    # In place of a window, `echo` gets the address.
    variables = environment(root, folder) | {"BROWSER": "echo"}
    command = [sys.executable, root / "app.py", path, "--port", 0]
    return _paints(browser, partial(processes.Process, command, folder, variables), READY)


def _empty_page(browser: Browser, folder: str) -> tuple[float, float]:
    start = partial(start_bare_app, _EMPTY_PAGE, Path(folder))
    return _paints(browser, start, ALL_AT_STEP.format(step=0, count=4))


def _paints(
    browser: Browser, start: Callable[[], processes.Process], done: str
) -> tuple[float, float]:
    """The seconds to the first and the last paint. The browser is running, with an empty cache."""
    # The window must close first, or what it is still loading fails and counts as an error.
    with ExitStack() as afterwards, visiting(browser, "http://127.0.0.1:") as window:
        started = time.time()
        server = start()
        afterwards.callback(server.stop)
        window.page.goto(server.wait_for(f"(?m)^{ADDRESS}"), wait_until="commit")
        wait_until_painted(window.page, done)
        ended = time.time()
        return window.page.evaluate(_FIRST_PAINT) / 1000 - started, ended - started


def _help() -> str:
    def python(*arguments: str) -> str:
        command = [sys.executable, *arguments]
        return subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True).stderr

    log = python("-X", "importtime", "-m", "gspviz", "--help")
    heavy = _HEAVY & {line.rpartition("|")[2].strip() for line in log.splitlines()}
    own, bare = (
        statistics.median(seconds(partial(python, *arguments)) for _ in range(_ROUNDS))
        for arguments in (("-m", "gspviz", "--help"), ("-c", ""))
    )
    return (
        f"`gspviz --help` takes {duration(own)}, of which starting Python takes {duration(bare)}. "
        f"It imports {', '.join(sorted(heavy)) or 'no numerical or plotting library'}."
    )
