"""The support vector machine that ends most decoders."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gspviz.arrays import Floats, Ints
from gspviz.decoding.registry import KERNELS
from gspviz.decoding.solvers.hyperplanes import fit_hyperplanes, plane_decisions
from gspviz.errors import InputError

if TYPE_CHECKING:
    from sklearn.svm import SVC

_BATCH_COLUMNS = 256


@dataclass(frozen=True, eq=False)
class Hyperplane:
    weights: Floats
    intercept: float

    def decision_function(self, features: Floats) -> Floats:
        return features @ self.weights + self.intercept


@dataclass(frozen=True, eq=False)
class StandardisedSVM:
    mean: Floats
    scale: Floats
    machine: "Hyperplane | SVC"

    def decide(self, features: Floats) -> Floats:
        """Positive for class 1."""
        return self.machine.decision_function((features - self.mean) / self.scale)


def standardisation(features: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and spread. A constant column gets a spread that silences it."""
    mean, spread = features.mean(axis=-2), features.std(axis=-2)
    return mean, np.where(spread > 1e-12 * np.abs(mean), spread, np.inf)


def fit_svm(features: Floats, targets: Ints, *, c: float, kernel: str) -> StandardisedSVM:
    """Fit on (n_trials, n_features) and 0/1 targets, standardised by these trials alone."""
    if kernel not in KERNELS:
        raise InputError(f"There is no kernel {kernel!r}. Choose {' or '.join(KERNELS)}.")
    if kernel == "linear":
        return fit_linear_svms([features], targets, c=c)[0]
    from sklearn.svm import SVC

    mean, scale = standardisation(features)
    machine = SVC(C=_checked(c), kernel=kernel).fit((features - mean) / scale, targets)
    return StandardisedSVM(mean, scale, machine)


def fit_linear_svms(
    candidates: Sequence[Floats], targets: Ints, *, c: float
) -> list[StandardisedSVM]:
    """One linear SVM for each set of features of the same trials; quickest in order of width."""
    widths = [features.shape[1] for features in candidates]
    machines: list[StandardisedSVM] = []
    while (start := len(machines)) < len(candidates):
        padded_sizes = np.maximum.accumulate(widths[start:]) * np.arange(1, len(widths) - start + 1)
        stop = start + max(1, int(np.sum(padded_sizes <= _BATCH_COLUMNS)))
        machines += _fit_batch(candidates[start:stop], targets, _checked(c))
    return machines


def svm_decisions(train: Floats, targets: Ints, test: Floats, costs: Sequence[float]) -> Floats:
    """(n_costs, n_problems, n_test), from standardised (n_problems, n_trials, n_features)."""
    c = np.repeat([_checked(each) for each in costs], len(train))
    planes = fit_hyperplanes(
        np.tile(train, (len(costs), 1, 1)), np.tile(targets, (len(costs), 1)), c
    )
    return np.array([plane_decisions(each, test) for each in np.split(planes, len(costs))])


def _fit_batch(candidates: Sequence[Floats], targets: Ints, c: float) -> list[StandardisedSVM]:
    scalings = [standardisation(features) for features in candidates]
    padded = np.zeros((len(candidates), len(targets), max(len(mean) for mean, _ in scalings)))
    for slot, features, (mean, scale) in zip(padded, candidates, scalings, strict=True):
        slot[:, : len(mean)] = (features - mean) / scale
    return [
        StandardisedSVM(mean, scale, Hyperplane(plane[: len(mean)], float(plane[-1])))
        for (mean, scale), plane in zip(scalings, fit_hyperplanes(padded, targets, c), strict=True)
    ]


def _checked(c: float) -> float:
    if not 0 < c < np.inf:
        raise InputError(f"The SVM's C must be a positive number, not {c}.")
    return c
