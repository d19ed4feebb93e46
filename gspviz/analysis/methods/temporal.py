"""The temporal decoder's features, its windows and rates, and what LASSO kept (Zhu 2023)."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from sklearn.base import clone

from gspviz.decoding.estimators.temporal import TemporalDecoder
from gspviz.decoding.estimators.temporal_features import TemporalFeatures
from gspviz.decoding.evaluation.scores import Scores
from gspviz.graphs.temporal.construction import RATES
from gspviz.pipeline.decoding import fitted, pooled_scores, prepare, score_settings
from gspviz.pipeline.study import Study, stage
from gspviz.pipeline.trials import folds, labels, training_trials, trials
from gspviz.progress import track


@dataclass(frozen=True)
class Cell:
    """One window and rate, as in the paper's Table 2."""

    window: float
    rate: int
    inner: float  # the best inner accuracy on the training trials, as a mean over folds
    held_out: Scores  # with this window and rate imposed on every fold
    chosen: int  # by how many folds


def features(study: Study) -> TemporalFeatures:
    study = study.but(decoder="temporal")
    return prepare(study, training_trials(study))[1]


def window_table(study: Study) -> list[Cell]:
    return _window_table(study.but(decoder="temporal"))


def kept_features(study: Study) -> tuple[list[tuple[str, int]], int]:
    """How many models kept each feature, the commonest first, and how many models there are."""
    study = study.but(decoder="temporal")
    decoders, cells = _fold_decoders(study), features(study).cells
    # An eigenvalue's index means something else at another window or rate.
    mixed = len({(decoder.window_, decoder.rate_) for decoder in decoders}) > 1
    counts: Counter[str] = Counter()
    for decoder in decoders:
        cell = cells[decoder.window_, decoder.rate_]
        names = cell.names(decoder.features, trials(study).channels)
        where = f" ({decoder.window_:.3g} s, {decoder.rate_} Hz)" if mixed else ""
        counts.update(names[column] + where for model in decoder.models_ for column in model.kept)
    return counts.most_common(), sum(len(decoder.models_) for decoder in decoders)


def _fold_decoders(study: Study) -> list[TemporalDecoder]:
    decoders = [fitted(study, fold)[0] for fold in track(range(len(folds(study))), "Validating")]
    return [decoder for decoder in decoders if isinstance(decoder, TemporalDecoder)]


@stage(score_settings)
def _window_table(study: Study) -> list[Cell]:
    decoders, described = _fold_decoders(study), features(study)
    inner = np.mean([decoder.table_ for decoder in decoders], axis=0)
    chosen = Counter((decoder.window_, decoder.rate_) for decoder in decoders)
    cells = []
    for (window, rate), cell in track(described.cells.items(), "Trying windows and rates"):
        only = TemporalFeatures((window,), {(window, rate): cell})
        decisions = [
            clone(decoders[0])
            .fit_described(only.of_trials(fold.train), labels(study)[fold.train])
            .decide(only.of_trials(fold.test))
            for fold in folds(study)
        ]
        best = float(inner[described.windows.index(window), RATES.index(rate)])
        cells.append(
            Cell(window, rate, best, pooled_scores(study, decisions), chosen[window, rate])
        )
    return cells
