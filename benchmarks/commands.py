"""The long commands, from start to exit with an empty cache: `sweep` and `reproduce`."""

import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import fmean
from time import perf_counter

from benchmarks.servers import environment, release
from benchmarks.timing import duration
from gspviz.graphs.registry import BUILT_GRAPHS
from tests.servers import ROOT

_ROUNDS = 2
_BANDS = ("af", "lf", "mf", "hf", "lf+hf")


def sweep(path: str) -> str:
    words = ["sweep", path]
    words += [f"--graph={name}" for name in BUILT_GRAPHS]
    words += [f"--spectral-band={name}" for name in _BANDS]
    runs = [_run(ROOT, *words, f"--jobs={jobs}") for _ in range(_ROUNDS) for jobs in (1, 2)]
    times, tables = zip(*runs, strict=True)
    assert len(set(tables)) == 1, "the tables differ"
    one, two = fmean(times[::2]), fmean(times[1::2])
    return (
        f"Nine graphs by five spectral bands, {len(tables[0].splitlines()) - 1} cells in all, take "
        f"{duration(one)} with `--jobs 1` and {duration(two)} with `--jobs 2`, which is "
        f"{one / two:.2f} times as fast. Each is the mean of {_ROUNDS} runs."
    )


def reproduce() -> str:
    words = ("reproduce", "demo", "--subject=sim3", "--jobs=1")
    own, released = (_run(root, *words)[0] for root in (ROOT, release()))
    return (
        f"`gspviz {' '.join(words)}` takes {duration(own)}, which is {own / released:.2f} times "
        f"the {duration(released)} of release 0.1.0."
    )


def _run(root: Path, *words: str) -> tuple[float, bytes]:
    """Its seconds, and the table that it writes."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "gspviz", *words, "--out=table.csv"]
        started = perf_counter()
        subprocess.run(
            command, cwd=scratch, env=environment(root, scratch), check=True, capture_output=True
        )
        return perf_counter() - started, (Path(scratch) / "table.csv").read_bytes()
