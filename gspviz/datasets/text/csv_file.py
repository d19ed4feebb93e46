"""CSV and TSV with a row per sample, a column per channel and a column of markers."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from gspviz.arrays import Floats
from gspviz.datasets import limits
from gspviz.datasets.catalog.source import RunFile
from gspviz.datasets.electrodes.layout import standard_name
from gspviz.datasets.events.labels import event_label
from gspviz.datasets.events.timing import Clock, likely_rate, read_clock
from gspviz.datasets.events.triggers import trigger_events
from gspviz.datasets.reading import listed
from gspviz.datasets.stream import Stream, array_reader
from gspviz.datasets.text.cells import MISSING, to_number
from gspviz.datasets.text.csv_columns import Columns, holds_numbers, sort_columns, unnamed_role
from gspviz.datasets.text.encoding import encoding_notes
from gspviz.datasets.text.sheet import SURVEYED_ROWS, Sheet, survey
from gspviz.datasets.text.sheet_body import read_body
from gspviz.errors import InputError

_STATED_RATE = (
    r"(?:time:|(?:sampl\w*[\s_]*(?:rate|freq\w*)|sfreq|\bfs)[^\d\n]{0,8})(\d+(?:[.,]\d+)?)"
)
_FEWEST_SIGNALS = 3
_SLOWEST_LIKELY_RATE = 5  # under this, a time column is not in seconds
_SLOWEST_GUESSED_RATE = 90  # under this, nor is it in milliseconds


def recognise(path: Path) -> bool:
    """Tell a recording from the event lists, montages and results that lie around it."""
    try:
        sheet = survey(path)
        columns = sort_columns(sheet, None)
    except InputError:
        return False
    names = [columns.names[k] for k in columns.signals]
    is_long = len(sheet.rows) > SURVEYED_ROWS * 0.75
    has_named_rows = any(standard_name(cell) for _, row in sheet.rows for cell in row[:2])
    has_electrodes = any(map(standard_name, names))
    n_numbered = sum(re.search(r"\d", name) is not None for name in names)
    is_like_eeg = has_electrodes or n_numbered >= max(len(names) / 2, _FEWEST_SIGNALS)
    return is_long and is_like_eeg and not has_named_rows


def read(file: RunFile) -> Stream:
    sheet = survey(file.path)
    columns = sort_columns(sheet, file.choices.marker_column)
    limits.check_channels(len(columns.signals))
    has_numeric_time = columns.time is not None and holds_numbers(sheet, columns.time)
    timing = [] if columns.time is None else [columns.time]
    marking = [] if columns.marker is None else [columns.marker]
    numeric = columns.signals + (timing if has_numeric_time else [])
    values, texts = read_body(sheet, numeric, marking + ([] if has_numeric_time else timing))
    stamps = values[:, -1] if has_numeric_time else _seconds(texts[-1] if timing else [])
    clock = read_clock(np.array(stamps))
    sfreq, notes = _rate(sheet, columns, clock, file.choices.sfreq)
    notes += encoding_notes(file.path)
    if columns.unused:
        notes.append(f"Columns not used: {listed([columns.names[k] for k in columns.unused])}.")
    stream = Stream(
        sfreq=sfreq,
        channels=[columns.names[k] for k in columns.signals],
        n_samples=len(values),
        read=array_reader(values[:, : len(columns.signals)].T),
        breaks=clock.breaks if clock else (),
        notes=notes + (clock.notes() if clock else []),
    )
    if columns.marker is not None:
        is_openvibe = columns.names[columns.marker].lower() == "event id"
        onsets, events = _marker_events(texts[0], ":" if is_openvibe else None)
        stream = replace(stream, onsets=onsets, events=events)
    return _without_disguised_columns(stream, values)


def _seconds(cells: list[str]) -> Floats:
    """Dates and times of day as seconds; empty if they are neither."""
    with suppress(ValueError, TypeError):
        dated = [cell if "-" in cell[:5] else f"2000-01-01 {cell}" for cell in cells]
        moments = [datetime.fromisoformat(cell) for cell in dated]
        return np.array([(moment - moments[0]).total_seconds() for moment in moments])
    return np.empty(0)


def _rate(
    sheet: Sheet, columns: Columns, clock: Clock | None, given: float | None
) -> tuple[float, list[str]]:
    if stated := re.search(_STATED_RATE + r"(?![\d.,]*:)", sheet.preamble, re.I):
        return float(stated[1].replace(",", ".")), []
    if given:
        agrees = not clock or any(abs(clock.rate * k / given - 1) < 0.02 for k in (1, 1e3, given))
        return given, [] if agrees else [f"The time column does not fit the {given:g} Hz given."]
    if clock and columns.time is not None:
        name = columns.names[columns.time]
        is_ms = re.search(r"(?i)(\b|_)(ms|msec|millis\w*)\b", name)
        rate = clock.rate * (1000 if is_ms else 1)
        if rate >= _SLOWEST_LIKELY_RATE:
            return likely_rate(rate, round(rate)), []
        # A step of 1 may just count the rows.
        if 1000 * rate >= _SLOWEST_GUESSED_RATE and abs(rate - 1) > 0.02 and not is_ms:
            sfreq = likely_rate(1000 * rate, round(1000 * rate))
            return sfreq, [
                f"The column {name} is taken as milliseconds, which gives {sfreq:g} Hz. If that "
                "is wrong, give the sampling rate (--sfreq)."
            ]
        raise InputError(
            f"Its column {name!r} advances by {1 / clock.rate:.4g} a row, which cannot be seconds. "
            "Give the sampling rate (--sfreq)."
        )
    raise InputError("It has no usable time column. Give the sampling rate (--sfreq).")


def _marker_events(cells: list[str], separator: str | None) -> tuple[list[int], list[str]]:
    """An event wherever a marker starts, be it written once or on every row of its trial."""
    labels = {cell: "" if cell.lower() in MISSING else event_label(cell) for cell in set(cells)}
    if all(label and to_number(label) is not None for label in labels.values()):
        codes = {cell: to_number(cell) for cell in labels}
        onsets, events = trigger_events(np.array([codes[cell] for cell in cells], dtype=float))
        return onsets.tolist(), events
    column = [labels[cell] for cell in cells]
    idle = {"", "0"} if column.count("0") > column.count("") else {""}
    starts = [
        (row, event)
        for row, label in enumerate(column)
        if label not in idle and (row == 0 or label != column[row - 1])
        for event in (label.split(separator) if separator else [label])
    ]
    return [row for row, _ in starts], [event for _, event in starts]


def _without_disguised_columns(stream: Stream, values: Floats) -> Stream:
    """A column of codes that passed for a channel would hand the labels to the decoder."""
    for row, name in enumerate(stream.channels):
        if role := unnamed_role(name, np.asarray(values[: 2**18, row])):
            stream = replace(stream, not_eeg={**stream.not_eeg, row: role})
            if role == "marker" and not stream.events:
                onsets, events = trigger_events(np.asarray(values[:, row]))
                stream = replace(stream, onsets=onsets, events=events)
                stream = stream.noting(f"The column {name} is taken as the markers.")
    return stream
