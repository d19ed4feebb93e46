"""Stages from trials and folds to fitted decoders and their scores."""

import inspect
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

import numpy as np

from gspviz.arrays import Floats, Ints
from gspviz.decoding.estimators.base import Decoder, GraphDecoder
from gspviz.decoding.evaluation.scores import Scores
from gspviz.decoding.evaluation.validation import N_FOLDS, Fold, check_folds
from gspviz.decoding.registry import DECODERS
from gspviz.errors import InputError
from gspviz.pipeline.cleaning import cleaning, in_fold, usable
from gspviz.pipeline.graph import Chosen, basis, chosen_basis, graph, graph_settings, graph_trials
from gspviz.pipeline.recorded import everyone, recorded_trials
from gspviz.pipeline.study import Study, stage
from gspviz.pipeline.transfer import lenders, lent_by, transfer_notes
from gspviz.pipeline.trials import (
    fold_settings,
    folds,
    labels,
    surrounded,
    training_trials,
    trial_settings,
    trials,
    validation,
)
from gspviz.progress import track
from gspviz.spectral.bands import band_indices
from gspviz.spectral.basis import Basis
from gspviz.spectral.gft import Moments, signal_moments

# With more folds than this, their moments would only push each other out of the cache.
_MOST_CACHED_FOLDS = 10


def uses_graph(study: Study) -> bool:
    return "graph" in DECODERS[study.settings.decoder].parameters


def _parameters(study: Study) -> dict[str, Any]:
    """The decoder's own settings; one that is None keeps the estimator's default."""
    names = [name for name in DECODERS[study.settings.decoder].parameters if name != "graph"]
    return {name: value for name in names if (value := getattr(study.settings, name)) is not None}


def score_settings(study: Study) -> object:
    graph_part = graph_settings(study) if uses_graph(study) else None
    s = study.settings
    others = None if s.training == "own" else (s.training, everyone(study))
    return fold_settings(study), graph_part, s.decoder, _parameters(study), others


def _in_one_basis(study: Study) -> Study:
    """Subjects who are learned from together share their group graph."""
    s = study.settings
    return study.but(group=True) if s.training != "own" and not s.group else study


def prepare(study: Study, train: Ints, *, keep: bool = True) -> tuple[Decoder, Any]:
    """A decoder ready for `fit_described`, and its description of every trial.

    Only `train` shapes the decoder. `keep=False` leaves the description out of the cache.
    """
    study = in_fold(_in_one_basis(study), train)
    cut = trials(study)
    decoder = new_decoder(study, basis(study, train) if uses_graph(study) else None)
    if isinstance(decoder, GraphDecoder):
        decoder.prepare(cut.data[:0])  # its basis is given, so it needs no trials
        if not keep:
            return decoder, decoder.describe(cut.data)
        low, every = max(band_indices("lf", len(cut.channels))) + 1, len(cut.channels)
        count = low if decoder.band_.max() < low else every
        moments = _gft_moments(study, graph_trials(study, train), count)
        return decoder, moments.of_components(decoder.band_)
    if uses_graph(study):
        decoder.prepare(cut.data[usable(study, train)])
        return decoder, decoder.describe(cut.data)
    return decoder, _description(study)


def fit(
    study: Study, train: Ints, *, keep: bool = True, others: Sequence[str] = ()
) -> tuple[Decoder, Any]:
    """A decoder fitted on `train` alone, graph and all, and its description of every trial.

    Where the settings say so it also learns from other subjects: from `others`, or else from all.
    """
    s = study.settings
    if s.training != "own":
        if not DECODERS[s.decoder].transfers:
            raise InputError(
                f"The {s.decoder} decoder cannot learn from other subjects, as its features are "
                "no covariances to recentre. Choose the training own, or another decoder."
            )
        others = others or lenders(study).subjects
    decoder, described = prepare(study, train, keep=keep)
    train = usable(study, train)
    own, codes = described.of_trials(train), labels(study)[train]
    if s.training == "own":
        return decoder.fit_described(own, codes), described
    lent = [lent_by(study, subject, decoder) for subject in track(others, "Pooling subjects")]
    return decoder.fit_pooled(own, codes if s.training == "both" else None, lent), described


@stage(score_settings, shared=False)
def fitted(study: Study, fold: int) -> tuple[Decoder, Floats]:
    """One fold's decoder, and its decisions on that fold's test trials."""
    every = folds(study)
    decoder, described = fit(study, every[fold].train, keep=len(every) <= _MOST_CACHED_FOLDS)
    return decoder, decoder.decide(described.of_trials(every[fold].test))


@stage(score_settings, shared=False)
def shown_decoder(study: Study) -> Decoder:
    """The decoder to draw: fitted, like the graph on show, on the training trials or on all."""
    train = training_trials(study)
    check_folds([Fold(train, train[:0])], labels(study), trials(study).classes)
    if validation(study) == "split":
        return fitted(study, 0)[0]
    return fit(study, train)[0]


@stage(score_settings)
def scores(study: Study) -> Scores:
    every = folds(study)
    decisions = [fitted(study, fold)[1] for fold in track(range(len(every)), "Validating")]
    pooling = _in_one_basis(study)
    graphs = [graph(pooling, fold.train) for fold in every] if uses_graph(study) else []
    warnings = tuple(dict.fromkeys(note for made in graphs for note in made.warnings))
    if validation(study) == "kfold" and len(every) < N_FOLDS:
        warnings += (f"Each file stays in one fold, so there are {len(every)} folds, not five.",)
    if study.settings.training != "own":
        warnings += tuple(transfer_notes(study))
    if study.settings.cleans and validation(study) != "split":
        warnings += (_cleaning_by_fold(study),)
    return replace(pooled_scores(study, decisions), warnings=warnings)


def _cleaning_by_fold(study: Study) -> str:
    """The folds' cleaning may differ from the one on show, so it is listed too."""
    each = [cleaning(in_fold(study, fold.train)) for fold in folds(study)]
    counts = Counter(row for one in each for row in one.replaced)
    channels = recorded_trials(study).channels
    names = [
        channels[row] if count == len(each) else f"{channels[row]} (in {count})"
        for row, count in sorted(counts.items())
    ]
    dropped = [f"trial {k + 1}" for k in sorted({k for one in each for k in one.bad_trials})]
    return (
        f"Cleaning: For the accuracy it is fitted anew in each of {len(each)} folds. "
        f"Channels repaired there: {', '.join(names) or 'none'}. "
        f"Folds with eye activity removed: {sum(bool(one.eyes) for one in each)}. "
        f"Left out of some fold's training: {', '.join(dropped) or 'no trial'}."
    )


def pooled_scores(study: Study, decisions: Sequence[Floats]) -> Scores:
    """From the decisions on each fold's test trials."""
    tested = np.concatenate([fold.test for fold in folds(study)])
    order = np.argsort(tested)
    return Scores(
        classes=recorded_trials(study).classes,
        validation=validation(study),
        trials=tested[order],
        truth=labels(study)[tested[order]],
        decisions=np.concatenate(decisions)[order],
    )


def _estimator(study: Study) -> type[Decoder]:
    return resolve_name(f"gspviz.decoding.estimators.{DECODERS[study.settings.decoder].estimator}")


def new_decoder(study: Study, graph_basis: Basis | None, **more: Any) -> Decoder:
    """The unfitted estimator of the settings; one that uses a graph gets this basis."""
    cut, estimator = recorded_trials(study), _estimator(study)
    accepted = inspect.signature(estimator).parameters
    context = {"sfreq": cut.sfreq, "positions": cut.positions}
    parameters = _parameters(study) | {k: v for k, v in context.items() if k in accepted}
    if uses_graph(study):
        parameters["graph"] = graph_basis
    return estimator(**parameters, **more)


@stage(graph_settings, shared=False)
def _gft_moments(study: Study, chosen: Chosen, count: int) -> Moments:
    """Of the low band or of the whole basis, so that another spectral band is mostly a slice."""
    return signal_moments(trials(study).data, chosen_basis(study, chosen).eigenvectors[:, :count])


@stage(lambda s: (trial_settings(s), _estimator(s).describe.__qualname__), shared=False)
def _description(study: Study) -> Any:
    """What a decoder without a graph sees of each trial. Folds that clean alike share it."""
    if margin := DECODERS[study.settings.decoder].margin:
        return new_decoder(study, None, margin=margin).describe(surrounded(study, margin))
    return new_decoder(study, None).describe(trials(study).data)
