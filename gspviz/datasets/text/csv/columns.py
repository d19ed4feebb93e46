"""What each column of a CSV recording is for."""

import re
from dataclasses import dataclass

import numpy as np

from gspviz.arrays import Floats
from gspviz.datasets.electrodes.channels import is_housekeeping, is_trigger
from gspviz.datasets.stream import numbered_channels
from gspviz.datasets.text.cells import MISSING, to_number
from gspviz.datasets.text.csv.headsets import Headset, find_headset, is_clock
from gspviz.datasets.text.sheet import Sheet
from gspviz.errors import InputError
from gspviz.signals.layout import standard_name
from gspviz.wording import listed

_TIME = (
    r"(t|((lsl|trial|epoch|rel|relative|elapsed)[\s_]*)?time[\s_]*(stamp)?s?|seconds|secs?|ms)"
    r"([\s_:(\[].*)?"
)
_MARKER = (
    r"((trial|epoch|true|task)[\s_]*)?"
    r"(event|marker|trigger|label|class|cue|annotation|condition|stimul(us|ation))(e?s)?"
    r"([\s_]*(id|code|name|type|value([\s_]*int)?|label|channel|\d+))?|(trial|epoch)[\s_]*type|elements"
)
_MAYBE_MARKER = r"y|targets?|task|cond|category|hand|side|direction|code"
_NUMBER = r"s?([\s_.-]*(index|idx|number|num|no|nr|id|n|#)\.?)?"
_TRIAL = r"(trial|epoch|segment|sweep)" + _NUMBER
_BATCH = r"(run|block|session|subject|participant)" + _NUMBER
_COUNTER = r"(sample|row|frame)" + _NUMBER
_BOOKKEEPING = r"|unnamed: 0|index|event (date|duration)|sampling rate"


@dataclass(frozen=True)
class Columns:
    """Columns by their place. One that has no name of its own may be a signal and more."""

    names: list[str]
    signals: list[int]
    times: list[int]
    markers: list[int]  # those that may hold the events, the likeliest first
    are_markers_guessed: bool
    trials: list[int]  # where any changes, a trial starts
    counter: int | None  # numbers the samples
    unused: list[int]
    headset: Headset | None


def sort_columns(sheet: Sheet, marker_name: str | None) -> Columns:
    headset = find_headset(sheet)
    header = sheet.header or (headset and headset.names) or numbered_channels(sheet.width)
    names, every = [_without_unit(name) for name in header], range(sheet.width)
    keys = [" ".join(name.lower().split()) if sheet.header else "?" for name in names]

    def named(*forms: str) -> list[int]:
        return [k for k in every if any(re.fullmatch(form, keys[k]) for form in forms)]

    times = named(_TIME)
    markers = [k for k in every if is_trigger(keys[k]) or re.fullmatch(_MARKER, keys[k])]
    markers.sort(key=lambda k: is_marker_type(keys[k]))
    are_guessed = not (markers or marker_name)
    taken = {*times, *markers, *named(_TRIAL, _BATCH, _COUNTER, _BOOKKEEPING)}
    rest = [k for k in every if k not in taken]
    texts = [k for k in rest if not standard_name(names[k]) and not holds_numbers(sheet, k)]
    clocks = [k for k in rest if not standard_name(names[k]) and is_clock(sheet, k)]
    times = times or sorted(clocks, key=lambda k: k in texts)[:1]
    free = [k for k in texts if k not in clocks and not is_housekeeping(names[k])]
    if marker_name:
        markers = [_chosen(names, marker_name)]
        rest = [k for k in rest if k not in markers]
    elif headset and headset.marker is not None:
        markers = [headset.marker]
    else:
        coded = [k for k in named(_MAYBE_MARKER) if k not in texts and _holds_codes(sheet, k)]
        markers = markers or coded + free
    signals = [k for k in rest if k not in texts]
    if not signals:
        raise InputError("It has no column of samples. Save a column of numbers for each channel.")
    trials = [k for k in named(_TRIAL) if k not in markers]
    unused = [k for k in (*texts, *named(_MARKER)) if k not in (*times, *markers)]
    return Columns(
        names=names,
        signals=signals,
        times=times,
        markers=markers,
        are_markers_guessed=are_guessed,
        trials=trials + named(_BATCH) if trials else [],
        counter=next((k for k in named(_COUNTER) if holds_numbers(sheet, k)), None),
        unused=sorted(unused),
        headset=headset,
    )


def is_marker_type(name: str) -> bool:
    """Emotiv's MarkerType only tells a moment from a span."""
    return re.fullmatch(r"(?i)marker[\s_]*type", name) is not None


def holds_numbers(sheet: Sheet, column: int) -> bool:
    cells = [row[column] for _, row in sheet.rows if column < len(row)]
    n_numbers = sum(c.lower() not in MISSING and to_number(c) is not None for c in cells)
    return n_numbers > len(sheet.rows) / 2


def has_column(sheet: Sheet, name: str) -> bool:
    return name.strip().lower() in [own.lower() for own in sheet.header or []]


def unnamed_role(name: str, values: Floats) -> str | None:
    """What a column's values give away where its name does not: `counter` or `marker`."""
    if standard_name(name) or is_housekeeping(name) or len(values) < 100:
        return None
    steps = np.diff(values)
    # A counter starts again now and then, and a clock stands still within a burst of samples.
    is_rising = (steps < 0).mean() < 0.01 and (steps > 0).sum() > 60 + (steps < 0).sum() * 10
    if (steps > 0).mean() > 0.99 or (steps == 1).mean() > 0.9 or is_rising:
        return "counter"
    is_codes = (values == np.round(values)).all() and len(np.unique(values)) <= 64
    return "marker" if is_codes and 0 < (steps != 0).mean() < 0.1 else None


def _holds_codes(sheet: Sheet, column: int) -> bool:
    return len({row[column] for _, row in sheet.rows if column < len(row)}) <= 4


def _without_unit(name: str) -> str:
    return re.sub(r"(?i)\s*[(\[](u|µ|μ|m|micro|milli)?v(olts?)?[)\]]$", "", name)


def _chosen(names: list[str], name: str) -> int:
    keys = [own.lower() for own in names]
    if name.strip().lower() in keys:
        return keys.index(name.strip().lower())
    if name.isdecimal() and 1 <= int(name) <= len(names):
        return int(name) - 1
    raise InputError(f"It has no column {name!r}. Choose the markers among {listed(names, 40)}.")
