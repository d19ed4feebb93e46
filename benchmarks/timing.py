"""Time two ways of doing a job, and print the outcome as Markdown."""

import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from time import perf_counter, process_time
from typing import TypeVar

A = TypeVar("A")
B = TypeVar("B")

_SECONDS_PER_RACE = 1.5
_FEWEST_ROUNDS = 3


@dataclass(frozen=True)
class Race:
    work: str
    peer: str
    own_seconds: float
    peer_seconds: float


def seconds(job: Callable[[], object], clock: Callable[[], float] = perf_counter) -> float:
    started = clock()
    job()
    return clock() - started


def race(
    own: Callable[[], A], peer: Callable[[], B], check: Callable[[A, B], object]
) -> tuple[float, float]:
    """Each side's median seconds of processor time, once `check` has passed their answers.

    They take turns, so that a busy spell slows both.
    """
    check(own(), peer())
    rounds: list[tuple[float, float]] = []
    while len(rounds) < _FEWEST_ROUNDS or sum(map(sum, rounds)) < _SECONDS_PER_RACE:
        rounds.append((seconds(own, process_time), seconds(peer, process_time)))
    own_times, peer_times = zip(*rounds, strict=True)
    return statistics.median(own_times), statistics.median(peer_times)


def duration(time: float) -> str:
    if time >= 1:
        return f"{time:.1f} s"
    return f"{1000 * time:.{1 if time < 0.02 else 0}f} ms"


def judged(text: str, met: bool) -> str:
    return text if met else f"**{text}, miss**"


def table(header: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1) -> str:
    rule = "|" + "---|" * text_columns + "--:|" * (len(header) - text_columns)
    first, *rest = (f"| {' | '.join(cells)} |" for cells in (header, *rows))
    return "\n".join([first, rule, *rest])


def race_table(races: Iterable[Race]) -> str:
    rows = []
    for each in races:
        ratio = each.peer_seconds / each.own_seconds
        times = duration(each.own_seconds), duration(each.peer_seconds)
        rows.append([each.work, each.peer, *times, f"{ratio:.1f}×"])
    return table(["work", "beside", "gspviz", "peer", "faster by"], rows, text_columns=2)
