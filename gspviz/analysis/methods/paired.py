"""Several decoders against one baseline, allowing for the number of comparisons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gspviz.arrays import Floats
from gspviz.decoding.evaluation.scores import Scores
from gspviz.decoding.evaluation.statistics import Comparison, compare_subjects, compare_trials
from gspviz.errors import InputError


@dataclass(frozen=True)
class Paired:
    comparison: Comparison
    adjusted_p: float  # by Holm's method, over the decoders that were compared


def holm(p_values: Sequence[float]) -> Floats:
    """Rejecting where these are under α risks any false rejection with a chance of at most α."""
    order = np.argsort(p_values)
    stepped = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(stepped), 1.0)[np.argsort(order)]


def paired_by_trial(results: Mapping[str, Scores], baseline: str) -> dict[str, Paired]:
    """McNemar's test of each decoder against the baseline, on one subject's test trials."""
    if baseline not in results:
        return {}
    base = results[baseline]
    if any(not np.array_equal(each.trials, base.trials) for each in results.values()):
        raise InputError("The decoders were tested on different trials. Give them the same band.")
    right = {name: each.predictions == each.truth for name, each in results.items()}
    others = [name for name in results if name != baseline]
    return _adjusted({name: compare_trials(right[name], right[baseline]) for name in others})


def paired_by_subject(
    accuracies: Mapping[str, Mapping[str, float]], baseline: str
) -> dict[str, Paired]:
    """Wilcoxon's test on `accuracies[decoder][subject]`, over the subjects that both decoded."""
    base, comparisons = accuracies.get(baseline, {}), {}
    for name, own in accuracies.items():
        if name != baseline and (both := [subject for subject in own if subject in base]):
            comparisons[name] = compare_subjects([own[s] for s in both], [base[s] for s in both])
    return _adjusted(comparisons)


def _adjusted(comparisons: Mapping[str, Comparison]) -> dict[str, Paired]:
    adjusted = holm([each.p_value for each in comparisons.values()])
    pairs = zip(comparisons.items(), adjusted, strict=True)
    return {name: Paired(each, float(p)) for (name, each), p in pairs}
