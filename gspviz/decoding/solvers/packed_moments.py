"""Moments laid out for many fits on nearly the same trials, as in leave-one-out.

Each symmetric matrix is kept as its upper triangle, which halves every pass over the trials. A
fold only points into the stored trials, and those that it lacks count for exactly nothing.
"""

import threading
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from gspviz.arrays import Floats, Ints
from gspviz.spectral.gft import Moments

T = TypeVar("T")

_REMEMBERED = 6  # results of each kind: enough for five folds
_BLOCK = 24  # trials
_FEW_TRIALS = 4  # unpacking them is quicker than packing the filters
_LOCK = threading.Lock()


class StoredTrials:
    """Every trial's triangle and means, and the last few results that were derived from them."""

    def __init__(self, triangles: Floats, means: Floats) -> None:
        self.triangles, self.means = triangles, means
        self._results: dict[str, dict[Hashable, Any]] = {}
        self._block_sums: dict[int, tuple[bytes, Floats]] = {}

    def block_sums(self, weights: Floats) -> Floats:
        """`weights @ triangles`. Blocks whose weights are as they last were are not added again."""
        total = np.zeros((len(weights), self.triangles.shape[1]))
        for start in range(0, len(self.triangles), _BLOCK):
            part = weights[:, start : start + _BLOCK]
            key, found = part.tobytes(), self._block_sums.get(start)
            if found is None or found[0] != key:
                found = self._block_sums[start] = key, part @ self.triangles[start : start + _BLOCK]
            total += found[1]
        return total

    def remember(self, kind: str, key: Hashable, compute: Callable[[], T]) -> T:
        results = self._results.setdefault(kind, {})
        if (result := results.get(key)) is None:
            result = compute()
            with _LOCK:
                results[key] = result
                if len(results) > _REMEMBERED:
                    del results[next(iter(results))]
        return result


class PackedMoments(Moments):
    """The moments of `trials`, which are distinct indices into `stored`."""

    stored: StoredTrials
    trials: Ints

    def __init__(self, stored: StoredTrials, trials: Ints | None = None) -> None:
        every = np.arange(len(stored.means))
        vars(self).update(stored=stored, trials=every if trials is None else trials)

    @classmethod
    def of(cls, moments: Moments) -> "PackedMoments":
        if isinstance(moments, PackedMoments):
            return moments
        n_trials, n = moments.means.shape
        rows, columns = _entries(n)
        triangles = moments.products.reshape(n_trials, n * n).take(rows * n + columns, axis=1)
        return cls(StoredTrials(triangles, moments.means))

    def of_trials(self, trials: Ints) -> "PackedMoments":
        chosen, stored = self.trials[trials], self.stored
        if 2 * len(chosen) > len(stored.means) and np.bincount(chosen).max() == 1:
            return PackedMoments(stored, chosen)
        return PackedMoments(StoredTrials(stored.triangles[chosen], stored.means[chosen]))

    def of_components(self, components: Sequence[int] | Ints) -> "PackedMoments":
        chosen, stored = np.asarray(components), self.stored
        rows, columns = _entries(len(chosen))
        kept = places(stored.means.shape[1])[chosen[rows], chosen[columns]]
        smaller = StoredTrials(stored.triangles.take(kept, axis=1), stored.means[:, chosen])
        return PackedMoments(smaller, self.trials)

    @property
    def products(self) -> Floats:
        return self.stored.triangles[self.trials].take(places(self.means.shape[1]), axis=1)

    @property
    def means(self) -> Floats:
        return self.stored.means[self.trials]

    @property
    def power(self) -> Floats:
        return self.stored.triangles[self.trials, -self.stored.means.shape[1] :]

    def sums(self, weights: Floats) -> Floats:
        """The triangle of the trials' weighted sum, for each row of (..., n_trials) weights."""
        spread = np.zeros((weights.size // len(self.trials), len(self.stored.means)))
        spread[:, self.trials] = weights.reshape(-1, len(self.trials))
        return (spread @ self.stored.triangles).reshape(*weights.shape[:-1], -1)

    def class_sums(self, weights: Floats, targets: Ints) -> Floats:
        """`sums` of each of two classes. It is quickest where few trials differ from last time."""
        spread = np.zeros((2, len(self.stored.means)))
        spread[targets, self.trials] = weights
        return self.stored.block_sums(spread)

    def output_power(self, filters: Floats) -> Floats:
        """(n_trials, n_filters): the mean square of each row's output."""

        def compute() -> Floats:
            n = filters.shape[1]
            if len(self.stored.means) < _FEW_TRIALS:
                return np.vecdot(filters @ PackedMoments(self.stored).products, filters)
            rows, columns = _entries(n)
            across = np.ascontiguousarray(filters.T)
            weights = across.take(rows, axis=0)
            weights *= across.take(columns, axis=0)
            weights[:-n] *= 2
            return self.stored.triangles @ weights

        return self.stored.remember("power", filters.tobytes(), compute)[self.trials]

    def log_variances(self, filter_sets: Sequence[Floats]) -> list[Floats]:
        """`log_variance` of each set of filters, in one pass over the trials."""
        filters = np.concatenate(filter_sets)
        variance = self.output_power(filters) - (self.means @ filters.T) ** 2
        ends = np.cumsum([len(each) for each in filter_sets])
        return np.split(np.log(np.maximum(variance, 1e-300)), ends[:-1], axis=1)

    def remember(self, kind: str, targets: Ints, compute: Callable[[], T]) -> T:
        """A result that depends on nothing but these trials and their targets."""
        return self.stored.remember(kind, (self.trials.tobytes(), targets.tobytes()), compute)


@lru_cache(maxsize=8)
def places(n: int) -> Ints:
    """Where each entry of a matrix lies in its triangle, so that `triangle[places(n)]` is it."""
    rows, columns = _entries(n)
    found = np.empty((n, n), dtype=np.intp)
    found[rows, columns] = found[columns, rows] = np.arange(len(rows))
    return found


@lru_cache(maxsize=8)
def _entries(n: int) -> tuple[Ints, Ints]:
    """The rows and columns of the entries above the diagonal, and then of those on it."""
    rows, columns = np.triu_indices(n, 1)
    return np.r_[rows, :n], np.r_[columns, :n]
