"""Rest against imagery (Georgiadis 2021, section III.C): 20 against 20, drawn repeatedly.

Where rest is one block, drift alone tells it from imagery. Early rest against late rest shows how
well.
"""

import numpy as np

from gspviz.arrays import Ints
from gspviz.datasets.events.classes import choose_classes, class_members
from gspviz.datasets.events.labels import REST
from gspviz.decoding.evaluation.confounds import are_apart
from gspviz.decoding.evaluation.scores import Scores
from gspviz.decoding.evaluation.validation import FEWEST_TRAINING_TRIALS
from gspviz.errors import InputError
from gspviz.pipeline.cleaning import usable
from gspviz.pipeline.decoding import prepare, score_settings
from gspviz.pipeline.study import Study, stage
from gspviz.pipeline.trials import labels, recording, trials
from gspviz.progress import track

N_DRAWS = 10
TRIALS_PER_SIDE = 20


def rest_against_imagery(study: Study, draws: int = N_DRAWS) -> list[Scores]:
    """Each draw's leave-one-out scores, with the study's own decoder, band and window.

    Imagery is the study's classes other than rest. More draws only add to the list.
    """
    if draws < 1:
        raise InputError(f"There cannot be {draws} draws. Ask for 1 or more.")
    return [rest_draw(study, draw) for draw in track(range(draws), "Drawing rest and imagery")]


def rest_draw(study: Study, draw: int) -> Scores:
    """One draw, seeded by its number. `Scores.trials` index the trials of `with_rest(study)`."""
    return _scores(with_rest(study), draw)


def rest_against_rest(study: Study) -> Scores:
    """The control: the first rest segments against the last, by the same protocol."""
    return _control(with_rest(study))


def rest_is_apart(study: Study) -> bool:
    """Whether rest lies in blocks or runs of its own, and not between the trials of imagery."""
    study = with_rest(study)
    return are_apart((labels(study) > 0).astype(int), trials(study).runs)


def has_rest(study: Study) -> bool:
    return REST in recording(study).classes


def with_rest(study: Study) -> Study:
    """The study with rest as its first class, and each kind of imagery as a class of its own."""
    source = recording(study)
    if not has_rest(study):
        raise InputError(
            f"{source.subject} has no class named {REST}, so there is nothing to set imagery "
            f"against. Name the rest events {REST} (--event), or choose another data set."
        )
    chosen = choose_classes(source, study.settings.classes or None)
    imagery = [label for name in chosen for label in class_members(source, name) if label != REST]
    if not imagery:
        raise InputError(f"Only {REST} is chosen. Choose a class of imagery as well.")
    return study.but(classes=(REST, *imagery), validation="loo", training="own")


def draw_trials(kinds: Ints, seed: int) -> Ints:
    """As many trials of kind 0 as of the others together, those in equal parts; in time order."""
    rest, *imagery = (np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1))
    size = min(TRIALS_PER_SIDE, len(rest), len(imagery) * min(map(len, imagery)))
    if size <= FEWEST_TRAINING_TRIALS:
        raise InputError(
            f"Too few trials: rest against imagery needs {FEWEST_TRAINING_TRIALS + 1} of each, "
            f"and there are {size}. Add runs, or choose a shorter window."
        )
    sizes = [size, *map(len, np.array_split(range(size), len(imagery)))]
    random = np.random.default_rng(seed)
    pools = zip([rest, *imagery], sizes, strict=True)
    return np.sort(np.concatenate([random.choice(pool, n, replace=False) for pool, n in pools]))


@stage(score_settings)
def _scores(study: Study, draw: int) -> Scores:
    kinds = labels(study)
    drawn, classes = draw_trials(kinds, draw), (REST, "+".join(trials(study).classes[1:]))
    return _leaving_one_out(study, drawn, (kinds[drawn] > 0).astype(int), classes)


@stage(score_settings)
def _control(study: Study) -> Scores:
    rest = np.flatnonzero(labels(study) == 0)
    if (size := min(TRIALS_PER_SIDE, len(rest) // 2)) <= FEWEST_TRAINING_TRIALS:
        raise InputError(
            f"Too few trials: rest against rest needs {2 * FEWEST_TRAINING_TRIALS + 2} of rest, "
            f"and there are {len(rest)}. Add runs, or choose a shorter window."
        )
    drawn, classes = np.r_[rest[:size], rest[-size:]], (f"early {REST}", f"late {REST}")
    return _leaving_one_out(study, drawn, np.repeat([0, 1], size), classes)


def _leaving_one_out(study: Study, drawn: Ints, codes: Ints, classes: tuple[str, str]) -> Scores:
    decisions, previous = [], None
    for left_out in track(range(len(drawn)), "Validating"):
        train = np.delete(drawn, left_out)
        decoder, described = prepare(study, train, keep=False)
        if described is not previous:  # folds that share a description share its ranks too
            previous, of_drawn = described, described.of_trials(drawn)
        kept = np.flatnonzero(np.isin(drawn, usable(study, train)))
        decoder.fit_described(of_drawn.of_trials(kept), codes[kept])
        decisions.append(decoder.decide(of_drawn.of_trials(np.array([left_out]))))
    size = len(drawn) // 2
    short = f"There are trials for only {size} against {size}, where the paper draws 20 of each."
    warnings = (short,) if size < TRIALS_PER_SIDE else ()
    return Scores(classes, "loo", drawn, codes, np.concatenate(decisions), warnings)
