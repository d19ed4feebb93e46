"""From starting the command to the painted overview, and to the help text."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from time import perf_counter

from playwright.sync_api import Browser

from benchmarks.painting import READY, chromium, visiting, wait_until_painted
from benchmarks.subjects import Subject
from benchmarks.timing import duration, seconds, table
from tests.deployment import processes
from tests.servers import GSPVIZ, ROOT

_ROUNDS = 3
_HEAVY = {"dash", "mne", "networkx", "numpy", "plotly", "scipy", "sklearn"}


def run(subjects: Sequence[Subject]) -> str:
    rows = []
    with chromium() as browser:
        for subject in subjects:
            rounds = []
            for _ in range(_ROUNDS):
                with tempfile.TemporaryDirectory() as scratch:
                    cold, warm = (_launch(browser, subject.path, scratch) for _ in range(2))
                rounds.append([cold[0], cold[1], warm[1]])
            medians = map(statistics.median, zip(*rounds, strict=True))
            rows.append([subject.name, *map(duration, medians)])
    header = ["subject", "server listening", "painted, cold", "painted, warm"]
    return f"{table(header, rows)}\n\n{_help()}"


def _launch(browser: Browser, path: str, folder: str) -> tuple[float, float]:
    """Cold where `folder` has no cache yet. The browser is running, with an empty cache."""
    own = {"GSPVIZ_CACHE_DIR": f"{folder}/cache", "GSPVIZ_DATA_DIR": f"{folder}/data"}
    # In place of a window, `echo` gets the address.
    environment = os.environ | own | {"BROWSER": "echo"}
    # The window must close first, or what it is still loading fails and counts as an error.
    with ExitStack() as afterwards, visiting(browser, "http://127.0.0.1:") as window:
        started = perf_counter()
        server = processes.Process([*GSPVIZ, path, "--port", 0], folder, environment)
        afterwards.callback(server.stop)
        url = server.wait_for(r"(?m)^http://127\.0\.0\.1:\d+")
        listening = perf_counter() - started
        window.page.goto(url, wait_until="domcontentloaded")
        wait_until_painted(window.page, READY)
        return listening, perf_counter() - started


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
