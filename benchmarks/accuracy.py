"""Every decoder and both peers on the same folds of every PhysioNet subject, as Markdown."""

import argparse
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from benchmarks.timing import table
from gspviz.cache.layers import Cache
from gspviz.datasets.catalog.discovery import discover
from gspviz.decoding.estimators.base import winners
from gspviz.decoding.evaluation.statistics import compare_subjects
from gspviz.decoding.evaluation.validation import Fold
from gspviz.decoding.registry import DECODERS
from gspviz.errors import InputError
from gspviz.pipeline.decoding import fit
from gspviz.pipeline.settings import Settings
from gspviz.pipeline.study import Study
from gspviz.pipeline.trials import folds, labels, recording, trials

TASKS = (("left", "right"), ("fists", "feet"))
# The subjects that `auto` was designed on, as docs/decoders.md lists them.
DEVELOPMENT = {"S001", "S003", "S009", "S013", "S019", "S023", "S042"}
PEERS: dict[str, Callable[[], Any]] = {
    "MNE CSP + LDA": lambda: make_pipeline(
        mne.decoding.CSP(4, log=True), LinearDiscriminantAnalysis()
    ),
    "pyRiemann tangent": lambda: make_pipeline(
        Covariances("oas"), TangentSpace(), LogisticRegression(max_iter=1000)
    ),
}


@dataclass(frozen=True)
class Result:
    """One subject's accuracy on one task, by method."""

    subject: str
    two_runs: dict[str, float]  # leave one run out
    one_run: dict[str, float]  # train on one run, test on the others


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("physionet", type=Path, help="a folder of PhysioNet recordings")
    try:
        catalog = discover([parser.parse_args().physionet])
    except InputError as error:
        parser.error(str(error))
    if not (subjects := catalog.subjects("physionet")):
        parser.error("There are no PhysioNet recordings there. `gspviz download` fetches some.")
    cache, comparisons = Cache(2**29), []
    for classes in TASKS:
        settings = Settings(dataset="physionet", classes=classes, validation="runs")
        studies = [Study(catalog, settings.replace(subject=name), cache) for name in subjects]
        with threadpool_limits(1), mne.use_log_level("error"):
            results = [_score(study) for study in studies if _has_runs(study)]
        if results:
            task = " against ".join(classes)
            print(f"## {task.capitalize()}\n\n{_accuracies(results)}\n", flush=True)
            comparisons += _comparisons(task, results)
    header = ["task", "subjects", "training runs", "better peer", "`auto`", "peer", "difference"]
    header += ["95% interval", "wins, losses", "p"]
    print(f"## `auto` against the better peer\n\n{table(header, comparisons, text_columns=4)}")


def _has_runs(study: Study) -> bool:
    wanted = set(study.settings.classes)
    count = sum(wanted <= set(run.labels) for run in recording(study).runs)
    if count == 1:
        print(f"{study.source.subject} has one run of this task: left out.", file=sys.stderr)
    return count > 1


def _score(study: Study) -> Result:
    print(f"{study.source.subject}, {', '.join(study.settings.classes)}", file=sys.stderr)
    turned = [Fold(fold.test, fold.train) for fold in folds(study)]
    return Result(
        study.source.subject,
        {method: _accuracy(study, method, folds(study)) for method in (*DECODERS, *PEERS)},
        {method: _accuracy(study, method, turned) for method in ("auto", *PEERS)},
    )


def _accuracy(study: Study, method: str, every: Sequence[Fold]) -> float:
    codes, data, right = labels(study), trials(study).data, []
    for fold in every:
        if method in PEERS:
            model = PEERS[method]().fit(data[fold.train], codes[fold.train])
            predicted = model.predict(data[fold.test])
        else:
            own = study.but(decoder=method)
            assert np.array_equal(trials(own).onsets, trials(study).onsets), "other trials"
            decoder, described = fit(own, fold.train)
            predicted = winners(decoder.decide(described.of_trials(fold.test)))
        right.append(predicted == codes[fold.test])
    return float(np.concatenate(right).mean())


def _groups(results: Sequence[Result]) -> dict[str, list[Result]]:
    groups = {
        "held out": [each for each in results if each.subject not in DEVELOPMENT],
        "development": [each for each in results if each.subject in DEVELOPMENT],
    }
    return {name: group for name, group in groups.items() if group}


def _accuracies(results: Sequence[Result]) -> str:
    groups = _groups(results)
    ordered = [each for group in groups.values() for each in group]
    rows = []
    for method in (*DECODERS, *PEERS):
        means = [np.mean([r.two_runs[method] for r in g]) for g in (*groups.values(), results)]
        cells = [f"{100 * mean:.1f}" for mean in means]
        cells += [f"{100 * each.two_runs[method]:.0f}" for each in ordered]
        rows.append([method if method in PEERS else f"`{method}`", *cells])
    names = [each.subject + "†" * (each.subject in DEVELOPMENT) for each in ordered]
    return table(["% correct", *groups, "all", *names], rows)


def _comparisons(task: str, results: Sequence[Result]) -> list[list[str]]:
    rows = []
    for name, group in _groups(results).items():
        for training, scores in (
            ("all but one", [each.two_runs for each in group]),
            ("one", [each.one_run for each in group]),
        ):
            by_method = {method: [each[method] for each in scores] for method in ("auto", *PEERS)}
            means = {method: 100 * float(np.mean(each)) for method, each in by_method.items()}
            peer = max(PEERS, key=means.__getitem__)
            test = compare_subjects(by_method["auto"], by_method[peer])
            interval = " to ".join(f"{100 * end:+.1f}" for end in test.interval or ()) or "–"
            numbers = [
                f"{means['auto']:.1f}",
                f"{means[peer]:.1f}",
                f"{100 * test.difference:+.1f}",
            ]
            numbers += [interval, f"{test.wins}, {test.losses}", f"{test.p_value:.2f}"]
            rows.append([task, f"{len(group)} {name}", training, peer, *numbers])
    return rows


if __name__ == "__main__":
    main()
