"""Cross-validation within the training trials, by which a decoder chooses among candidates."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gspviz.arrays import Floats, Ints
from gspviz.decoding.estimators.base import binary_targets
from gspviz.decoding.estimators.svm import standardisation, svm_decisions
from gspviz.decoding.evaluation.validation import FEWEST_TRAINING_TRIALS, Fold, stratified_folds
from gspviz.errors import InputError
from gspviz.progress import report

# From some trials' indices and 0/1 targets, to each candidate's features of every trial.
Candidates = Callable[[Ints, Ints], Sequence[Floats]]
# From many problems' standardised training features, their targets and their test features, to
# decisions of shape (..., n_problems, n_test). Leading axes are variants of the classifier.
Classify = Callable[[Floats, Ints, Floats], Floats]

_CHOOSING = "Choosing on the training trials"
_BATCH_VALUES = 60_000  # of training features: more would spill out of the processor's cache


@dataclass(frozen=True, eq=False)
class _Problem:
    """One two-class problem of one fold."""

    fold: Fold
    targets: Ints
    sets: Sequence[Floats]


def inner_folds(codes: Ints, n_folds: int) -> list[Fold]:
    """Stratified folds in time order; fewer where a class has fewer trials."""
    fewest = int(np.bincount(codes).min())
    if fewest < FEWEST_TRAINING_TRIALS:
        raise InputError(
            f"This decoder cross-validates its training trials, and one class has only {fewest}. "
            f"Give it {FEWEST_TRAINING_TRIALS} of each class, or choose the decoder fkt."
        )
    return stratified_folds(codes, min(n_folds, fewest))


def inner_accuracy(candidates: Candidates, codes: Ints, *, c: float) -> Floats:
    """Each candidate's accuracy with a linear SVM, over ten folds."""

    def classify(train: Floats, targets: Ints, test: Floats) -> Floats:
        return svm_decisions(train, targets, test, [c])[0]

    return inner_hits(candidates, codes, inner_folds(codes, 10), classify).sum(axis=0) / len(codes)


def inner_hits(
    candidates: Candidates, codes: Ints, folds: Sequence[Fold], classify: Classify
) -> Ints:
    """(n_folds, ..., n_candidates): how many of each fold's test trials each candidate gets right.

    Folds of one size are solved together, as a single small problem is nearly all overhead.
    """
    by_size: dict[int, list[int]] = {}
    for index, fold in enumerate(folds):
        by_size.setdefault(len(fold.train), []).append(index)
    hits: dict[int, Ints] = {}
    for indices in by_size.values():
        problems = []
        for fold in (folds[index] for index in indices):
            report(_CHOOSING, len(hits), len(folds))
            for targets in binary_targets(codes[fold.train]):
                problems.append(_Problem(fold, targets, candidates(fold.train, targets)))
        batches = []
        for batch in _batches(problems):
            report(_CHOOSING, len(hits), len(folds))
            batches.append(_decisions(problems, batch, classify))
        by_fold = np.split(np.concatenate(batches, axis=-2), len(indices))
        for index, decisions in zip(indices, by_fold, strict=True):
            answers = decisions[0] > 0 if len(decisions) == 1 else decisions.argmax(axis=0)
            hits[index] = np.sum(answers == codes[folds[index].test], axis=-1)
    report(_CHOOSING, len(folds), len(folds))
    return np.array([hits[index] for index in range(len(folds))])


def _batches(problems: Sequence[_Problem]) -> Iterator[slice]:
    """Runs of candidates to solve together. The narrower ones are padded to the widest."""
    widths = np.max([[each.shape[1] for each in problem.sets] for problem in problems], axis=0)
    room, start = _BATCH_VALUES / (len(problems) * len(problems[0].targets)), 0
    while start < len(widths):
        sizes = np.maximum.accumulate(widths[start:] + 1) * np.arange(1, len(widths) - start + 1)
        stop = start + max(1, int(np.sum(sizes <= room)))
        yield slice(start, stop)
        start = stop


def _decisions(problems: Sequence[_Problem], batch: slice, classify: Classify) -> Floats:
    """(n_problems, ..., n_candidates, n_test)."""
    sets = [problem.sets[batch] for problem in problems]
    width = max(features.shape[1] for each in sets for features in each)
    padded = np.zeros((len(sets), len(sets[0]), width, len(sets[0][0])))
    for slots, each, problem in zip(padded, sets, problems, strict=True):
        for slot, features in zip(slots, each, strict=True):
            slot[: features.shape[1]] = features.T
        slots[:] = slots[..., np.r_[problem.fold.train, problem.fold.test]]
    values = padded.reshape(len(sets) * len(sets[0]), *padded.shape[2:]).mT
    n_train = len(problems[0].targets)
    mean, scale = standardisation(values[:, :n_train])
    values = (values - mean[:, None]) / scale[:, None]
    targets = np.repeat([problem.targets for problem in problems], len(sets[0]), axis=0)
    decisions = classify(values[:, :n_train], targets, values[:, n_train:])
    return np.array(np.split(decisions, len(problems), axis=-2))
