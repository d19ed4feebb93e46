"""Time and peak memory of a fresh server, as the recordings grow in size and in number."""

import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from benchmarks import growth_files
from benchmarks.growth_files import Contents
from benchmarks.timing import duration, judged, seconds, table
from gspviz.graphs.registry import BUILT_GRAPHS
from tests.deployment import processes
from tests.deployment.user import User, failures

_N_SUBJECTS = 100
_CACHE_MB = 512  # the default of GSPVIZ_MEMORY_MB
_USUAL_LIMIT_MB = 1000
_SIZES: dict[str, Callable[[Contents], Contents]] = {
    "usual": lambda base: base,
    "ten times the trials": partial(growth_files.repeated, times=10),
    "256 channels": partial(growth_files.denser, count=256),
    "1000 Hz": partial(growth_files.faster, times=10),
}


def run() -> str:
    if not Path("/proc/self/status").exists():
        return "Not run: peak memory is read from Linux's /proc."
    base, rows = growth_files.usual(), []
    for name, grown in _SIZES.items():
        with _serving(grown(base)) as (server, _):
            first = seconds(partial(_view, server, ""))
            first_peak = _peak_megabytes(server)
            rest = sum(
                seconds(partial(_view, server, f"graph={g}")) for g in list(BUILT_GRAPHS)[1:]
            )
            peak = _peak_megabytes(server)
        last = judged(f"{peak} MB", name != "usual" or peak < _USUAL_LIMIT_MB)
        rows.append([name, duration(first), f"{first_peak} MB", duration(rest), last])
    header = ["simulated recording", "first overview", "peak", "the other eight graphs", "peak"]
    return f"{table(header, rows)}\n\n{_browsing(base)}"


def _browsing(base: Contents) -> str:
    with _serving(base, _N_SUBJECTS) as (server, subjects):
        times, peaks = [], []
        for subject in subjects:
            times.append(seconds(partial(_view, server, f"subject={subject}")))
            peaks.append(_peak_megabytes(server))
    cap = 2 * _CACHE_MB
    return (
        f"Browsing {_N_SUBJECTS} subjects of the usual size takes {duration(sum(times))}. The peak "
        f"is {peaks[0]} MB after the first, {peaks[9]} MB after ten and "
        f"{judged(f'{peaks[-1]} MB', peaks[-1] <= cap)} after all. The cap is {cap} MB: "
        f"{_CACHE_MB} MB of cache, and as much again for the libraries and the view being computed."
    )


@contextmanager
def _serving(
    contents: Contents, n_subjects: int = 1
) -> Iterator[tuple[processes.Server, list[str]]]:
    with tempfile.TemporaryDirectory() as scratch:
        recordings = Path(scratch) / "recordings"
        subjects = growth_files.write(contents, recordings, n_subjects)
        with processes.waitress([recordings], scratch) as server:
            yield server, subjects


def _view(server: processes.Server, query: str) -> None:
    with closing(User(server.url)) as user:
        messages = list(user.ask(query))
    assert not failures(messages), failures(messages)
    assert not any(message.get("refused") or message.get("simulated") for message in messages)


def _peak_megabytes(server: processes.Server) -> int:
    """The most that the process has ever had resident."""
    status = Path(f"/proc/{server.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) // 1024
