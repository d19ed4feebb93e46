"""Work that several panels of a page show: done once a request, and shown as it grows."""

from collections.abc import Callable, Iterable, Iterator
from time import monotonic
from typing import Generic, TypeVar
from weakref import WeakKeyDictionary

from gspviz.dashboard.view.view import View

T = TypeVar("T")

# Long work makes large figures, which are slow to draw: the pause grows with the time spent.
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.5, 4.0


def paced(steps: Iterable[T]) -> Iterator[T]:
    """A step now and then, and always the last: stored results then appear whole."""
    started = painted = monotonic()
    unshown = []
    for step in steps:
        unshown = [step]
        pause = min(_SHORTEST_PAUSE + (painted - started) / 10, _LONGEST_PAUSE)
        if monotonic() - painted > pause:
            yield unshown.pop()
            painted = monotonic()
    yield from unshown


class Progressive(Generic[T]):
    """Decorates a function that yields ever more complete results for a view."""

    def __init__(self, work: Callable[[View], Iterable[T]]) -> None:
        self._work = work
        self._finished: WeakKeyDictionary[View, T] = WeakKeyDictionary()

    def steps(self, view: View) -> Iterator[T]:
        if view in self._finished:
            yield self._finished[view]
            return
        for step in paced(self._work(view)):
            yield step
        self._finished[view] = step

    def final(self, view: View) -> T:
        for _ in self.steps(view):
            pass
        return self._finished[view]
