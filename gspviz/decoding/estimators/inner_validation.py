"""Cross-validation within the training trials, by which a decoder chooses among candidates."""

from collections.abc import Callable, Sequence

import numpy as np
from sklearn.model_selection import StratifiedKFold

from gspviz.arrays import Floats, Ints
from gspviz.decoding.estimators.base import binary_targets, stack_decisions, winners
from gspviz.decoding.estimators.svm import fit_linear_svms
from gspviz.decoding.evaluation.validation import FEWEST_TRAINING_TRIALS
from gspviz.errors import InputError
from gspviz.progress import track

# From some trials' indices and 0/1 targets, to each candidate's features of every trial.
Candidates = Callable[[Ints, Ints], Sequence[Floats]]


def inner_accuracy(candidates: Candidates, codes: Ints, *, c: float, n_folds: int = 10) -> Floats:
    """Each candidate's accuracy with a linear SVM, over stratified folds in time order.

    There are fewer folds where a class has fewer trials.
    """
    fewest = int(np.bincount(codes).min())
    if fewest < FEWEST_TRAINING_TRIALS:
        raise InputError(
            f"This decoder cross-validates its training trials, and one class has only {fewest}. "
            f"Give it {FEWEST_TRAINING_TRIALS} of each class, or choose the decoder fkt."
        )
    folds = list(StratifiedKFold(min(n_folds, fewest)).split(codes, codes))
    correct = []
    for train, test in track(folds, "Choosing on the training trials"):
        answers = []
        for targets in binary_targets(codes[train]):
            sets = candidates(train, targets)
            svms = fit_linear_svms([features[train] for features in sets], targets, c=c)
            answers.append([svm.decide(f[test]) for svm, f in zip(svms, sets, strict=True)])
        decisions = [stack_decisions(list(each)) for each in zip(*answers, strict=True)]
        correct.append([np.sum(winners(each) == codes[test]) for each in decisions])
    return np.sum(correct, axis=0) / len(codes)
