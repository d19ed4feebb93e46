"""What each column of a CSV recording is for."""

import re
from dataclasses import dataclass

import numpy as np

from gspviz.arrays import Floats
from gspviz.datasets.electrodes.channels import is_trigger
from gspviz.datasets.electrodes.layout import standard_name
from gspviz.datasets.reading import listed
from gspviz.datasets.stream import numbered_channels
from gspviz.datasets.text.cells import MISSING, to_number
from gspviz.datasets.text.sheet import Sheet
from gspviz.errors import InputError

_TIME = r"(t|(lsl[\s_]*)?time[\s_]*(stamp)?s?|seconds|secs?|ms)([\s_:(\[].*)?"
_MARKER = (
    r"(event|marker|trigger|label|class|cue|annotation|condition|stimul(us|ation)|trial_type)s?"
)
_BOOKKEEPING = (
    r"|unnamed: 0|(sample|row|frame)s?([\s_]*(index|number|no|id))?|index|epoch|trial|run"
    r"|event (date|duration)|sampling rate"
)


@dataclass(frozen=True)
class Columns:
    names: list[str]
    signals: list[int]
    time: int | None
    marker: int | None
    unused: list[int]


def sort_columns(sheet: Sheet, marker_name: str | None) -> Columns:
    names = [_without_unit(name) for name in sheet.header or numbered_channels(sheet.width)]
    keys = [" ".join(name.lower().split()) for name in names]
    rest = list(range(sheet.width))
    times = [k for k in rest if re.fullmatch(_TIME, keys[k])]
    markers = [k for k in rest if _is_marker_name(keys[k])]
    kept_books = [k for k in rest if re.fullmatch(_BOOKKEEPING, keys[k])]
    rest = [k for k in rest if k not in (*times, *markers, *kept_books)]
    texts = [k for k in rest if not standard_name(names[k]) and not holds_numbers(sheet, k)]
    marker = _chosen(names, marker_name) if marker_name else next(iter(markers or texts), None)
    signals = [k for k in rest if k != marker and k not in texts]
    if not signals:
        raise InputError("It has no column of samples. Save a column of numbers for each channel.")
    time = next(iter(times), None)
    unused = [k for k in (*times, *markers, *texts) if k not in (time, marker)]
    return Columns(names, signals, time, marker, sorted(unused))


def holds_numbers(sheet: Sheet, column: int) -> bool:
    cells = [row[column] for _, row in sheet.rows if column < len(row)]
    n_numbers = sum(c.lower() not in MISSING and to_number(c) is not None for c in cells)
    return n_numbers > len(sheet.rows) / 2


def unnamed_role(name: str, values: Floats) -> str | None:
    """What a column's values give away where its name does not: `counter` or `marker`."""
    if standard_name(name) or len(values) < 100:
        return None
    steps = np.diff(values)
    if (steps > 0).mean() > 0.99:
        return "counter"
    is_codes = (values == np.round(values)).all() and len(np.unique(values)) <= 64
    return "marker" if is_codes and 0 < (steps != 0).mean() < 0.1 else None


def _is_marker_name(key: str) -> bool:
    pattern = _MARKER + r"([\s_]*(id|code|name|type|value|label|channel|\d+))?"
    return is_trigger(key) or re.fullmatch(pattern, key) is not None


def _without_unit(name: str) -> str:
    return re.sub(r"(?i)\s*[(\[](u|µ|μ|m|micro|milli)?v(olts?)?[)\]]$", "", name)


def _chosen(names: list[str], name: str) -> int:
    keys = [own.lower() for own in names]
    if name.strip().lower() in keys:
        return keys.index(name.strip().lower())
    if name.isdecimal() and 1 <= int(name) <= len(names):
        return int(name) - 1
    raise InputError(f"It has no column {name!r}. Choose the markers among {listed(names, 40)}.")
