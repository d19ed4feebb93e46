"""Classes that were recorded apart, so that a decoder can tell them by when they were recorded."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from gspviz.arrays import Ints

# Two classes lie in blocks if they take turns this many times less often than in a random order.
_FEWER_TURNS = 5

_RUNS = "Runs of {first} never hold {second}"
_BLOCKS = "The trials of {first} lie in blocks, apart from those of {second}"


def confound_warnings(codes: Ints, runs: Ints, classes: Sequence[str]) -> list[str]:
    """A warning for each way in which some classes coincide with runs or with blocks of time.

    `codes` and `runs` are those of the trials in the order of recording.
    """
    apart: dict[tuple[str, str], list[str]] = {}
    for first, second in combinations(np.unique(codes).tolist(), 2):
        if how := _how_apart(codes, runs, first, second):
            apart.setdefault((how, classes[first]), []).append(classes[second])
    grouped: dict[tuple[str, str], list[str]] = {}
    for (how, name), others in apart.items():
        grouped.setdefault((how, " or ".join(others)), []).append(name)
    found = [
        how.format(first=" or ".join(names), second=rest) for (how, rest), names in grouped.items()
    ]
    if not found:
        return []
    return [
        f"{'. '.join(found[:3])}. A decoder can tell such classes apart by drift alone, so the "
        "accuracy may say nothing about the task. Only classes that take turns within a run are "
        "safe from that."
    ]


def are_apart(codes: Ints, runs: Ints) -> bool:
    """Whether the classes 0 and 1 coincide with runs or blocks."""
    return bool(_how_apart(codes, runs, 0, 1))


def _how_apart(codes: Ints, runs: Ints, first: int, second: int) -> str:
    either = np.isin(codes, (first, second))
    is_second, runs = codes[either] == second, runs[either]
    # Where most trials have a file of their own, a run is no stretch of time.
    if 2 * len(np.unique(runs)) <= len(runs) and set(runs[is_second]).isdisjoint(runs[~is_second]):
        return _RUNS
    turns, expected = np.count_nonzero(np.diff(is_second)), 2 * len(runs) * is_second.var()
    return _BLOCKS if _FEWER_TURNS * turns <= expected + 1e-9 else ""
