"""The programs that are timed from outside: this gspviz, the released one and a bare Dash app."""

import atexit
import compileall
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from gspviz.errors import InputError
from tests.deployment import processes
from tests.servers import ROOT

ADDRESS = r"http://127\.0\.0\.1:\d+"
RELEASE_COMMIT = "4695d06"
_IDLE_SECONDS = 0.8  # longer than a server waits before it prepares anything


@cache
def release() -> Path:
    """The released source, unpacked from git's history. It runs on the installed libraries."""
    command = ["git", "archive", RELEASE_COMMIT, "app.py", "assets", "gspviz"]
    try:
        packed = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
    except (OSError, subprocess.CalledProcessError):
        raise InputError(
            f"This part runs beside commit {RELEASE_COMMIT}, and git cannot find it. "
            "Use a clone with the whole history, or choose other parts with --only."
        ) from None
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(folder, filter="data")
    for root in (folder, ROOT):
        compileall.compile_dir(root / "gspviz", quiet=1)
    return folder


def environment(root: Path, folder: str | Path) -> dict[str, str]:
    """For the gspviz in `root`, with its cache and data in `folder`."""
    own = {"GSPVIZ_CACHE_DIR": f"{folder}/cache", "GSPVIZ_DATA_DIR": f"{folder}/data"}
    return os.environ | own | {"PYTHONPATH": str(root)}


def start_bare_app(content: dict[str, Any], folder: Path) -> processes.Process:
    (folder / "figures.json").write_text(json.dumps(content), "utf-8")
    command = [sys.executable, "-m", "benchmarks.bare_app", "figures.json"]
    return processes.Process(command, folder, environment(ROOT, folder))


def wait_until_idle(server: processes.Process) -> None:
    """Until it has loaded its libraries, or has prepared all that it is going to."""
    process, since, used = psutil.Process(server.pid), time.monotonic(), 0.0
    while time.monotonic() < since + _IDLE_SECONDS:
        time.sleep(0.1)
        if (now := sum(process.cpu_times()[:2])) > used + 0.02:
            since, used = time.monotonic(), now
