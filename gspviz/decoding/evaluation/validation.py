"""Which trials train and which test."""

from dataclasses import dataclass

import numpy as np
from sklearn.model_selection import StratifiedKFold

from gspviz.arrays import Bools, Ints
from gspviz.errors import InputError

N_FOLDS = 5
FEWEST_TRAINING_TRIALS = 2


@dataclass(frozen=True, eq=False)
class Fold:
    train: Ints
    test: Ints


def choose_validation(name: str, runs: Ints, is_test: Bools | None) -> str:
    """What `auto` stands for: the official split, else three runs or more, else five folds."""
    if name != "auto":
        return name
    if is_test is not None:
        return "split"
    return "runs" if len(np.unique(runs)) >= 3 else "kfold"


def make_folds(name: str, labels: Ints, runs: Ints, is_test: Bools | None) -> list[Fold]:
    """The folds of a validation other than `auto`."""
    everything = np.arange(len(labels))
    return [
        Fold(np.setdiff1d(everything, test), test)
        for test in _test_sets(name, labels, runs, is_test)
    ]


def check_folds(folds: list[Fold], labels: Ints, classes: tuple[str, ...]) -> None:
    """Refuse folds that could not learn every class."""
    if len(classes) < 2:
        raise InputError(
            f"Decoding needs two classes, and there is only {classes[0]!r}. "
            "Choose another class as well, or say which events are which class."
        )
    for fold in folds:
        counts = np.bincount(labels[fold.train], minlength=len(classes))
        if counts.min() < FEWEST_TRAINING_TRIALS:
            raise InputError(
                f"Too few trials: a fold would learn {classes[counts.argmin()]!r} from "
                f"{counts.min()}, and needs {FEWEST_TRAINING_TRIALS}. "
                "Choose another validation or other classes, or add runs."
            )


def shuffle_labels(labels: Ints, seed: int) -> Ints:
    return np.random.default_rng(seed).permutation(labels)


def _test_sets(name: str, labels: Ints, runs: Ints, is_test: Bools | None) -> list[Ints]:
    if name == "split":
        if is_test is None or not is_test.any():
            raise InputError(
                "This recording has no official split with labelled test trials. "
                "Choose the validation auto, kfold or loo."
            )
        return [np.flatnonzero(is_test)]
    if name == "runs":
        if len(np.unique(runs)) < 2:
            raise InputError(
                "Leaving one run out needs two runs or more, and these trials come from one. "
                "Choose the validation kfold or loo."
            )
        return [np.flatnonzero(runs == run) for run in np.unique(runs)]
    if name == "loo":
        return list(np.arange(len(labels))[:, None])
    fewest = np.unique(labels, return_counts=True)[1].min()
    if fewest < N_FOLDS:
        raise InputError(
            f"Too few trials: five folds need {N_FOLDS} of each class, and one has {fewest}. "
            "Choose the validation loo or other classes, or add runs."
        )
    return [test for _, test in StratifiedKFold(N_FOLDS).split(labels, labels)]
