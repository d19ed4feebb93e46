"""Tables that lie beside a recording: its events and, in BIDS, its channels and electrodes."""

import json
import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from gspviz.datasets.catalog.search import Found, stem_of
from gspviz.datasets.catalog.source import RunFile
from gspviz.datasets.electrodes.montage import positions_of
from gspviz.datasets.electrodes.montage_files import read_points
from gspviz.datasets.events.annotations import Annotation, annotated
from gspviz.datasets.reading import reading
from gspviz.datasets.stream import Stream
from gspviz.datasets.text.cells import (
    GROUPED,
    MISSING,
    Record,
    finite_number,
    read_records,
    to_number,
)
from gspviz.datasets.text.encoding import encoding_notes, read_text
from gspviz.errors import InputError

_EVENTS = ("_events.tsv", "_events.csv", "_events.txt")
_BIDS = ("_events.tsv", "_channels.tsv", "_electrodes.tsv", "_coordsystem.json")
_SECONDS = {"onset": 1, "onset_s": 1, "onset_ms": 1e-3, "time": 1, "time_s": 1, "time_ms": 1e-3}
_LABELS = (
    "trial_type",
    "class",
    "label",
    "event",
    "marker",
    "description",
    "type",
    "value",
    "code",
)
_NOSE_ALONG_X = ("CTF", "EEGLAB", "EEGLAB-HJ", "4DBti", "KitYokogawa")


def find_companions(path: Path, found: Found) -> list[Path]:
    stem = stem_of(path)
    if not re.fullmatch(r"(?i)sub-.*_eeg", stem):
        return found.within(path.parent, *(stem + ending for ending in _EVENTS))[:1]
    # A BIDS table serves every recording below it whose name has all the parts of its own.
    folders = list(path.parents[:4])
    top = next((f for f in folders if "dataset_description.json" in found.listing(f)), path.parent)
    parts = set(stem.lower().split("_"))
    companions = []
    for ending in _BIDS:
        fitting = [
            folder / own
            for folder in folders[: folders.index(top) + 1]
            for name, own in sorted(found.listing(folder).items(), key=lambda item: -len(item[0]))
            if f"_{name}".endswith(ending)
            and all(p in parts or p.startswith("space-") for p in name.split("_")[:-1])
        ]
        companions += fitting[:1]
    return companions


def with_companions(stream: Stream, file: RunFile) -> Stream:
    def companion(*endings: str) -> Path | None:
        return next((p for p in file.sidecars if f"_{p.name.lower()}".endswith(endings)), None)

    if (path := companion(*_EVENTS)) and not stream.epoch_span:
        with reading(path, "an event table"):
            stream = annotated(stream, read_events(path, stream.sfreq))
            stream = stream.noting(*encoding_notes(path))
        if not path.name.startswith(("sub-", "task-")):
            stream = stream.noting("The events come from the table beside the recording.")
    if path := companion("_channels.tsv"):
        with reading(path, "a BIDS channel table"):
            stream = _with_channel_table(stream, path)
    if path := companion("_electrodes.tsv"):
        nose_along_x = _is_nose_along_x(companion("_coordsystem.json"))
        with reading(path, "a BIDS electrode table"):
            names, points = read_points(path)
        positions = positions_of(names, points, nose_along_x=nose_along_x)
        places = dict(zip(names, positions, strict=True))
        own = [places.get(name, (np.nan, np.nan)) for name in stream.channels]
        stream = replace(stream, positions=np.array(own))
    return stream


def read_events(path: Path, sfreq: float) -> list[Annotation]:
    columns, records = read_records(path, [*_SECONDS, "sample"])
    when = next(name for name in (*_SECONDS, "sample") if name in columns)
    to_samples = _SECONDS[when] * sfreq if when in _SECONDS else 1
    labels = [name for name in _LABELS if name in columns]
    if not labels:
        raise InputError("It has no column of labels. Name one trial_type.")
    events: list[Annotation] = []
    for line, record in records:
        is_timed = record[when].lower() != "n/a"  # else it is counted as outside the recording
        start = finite_number(record[when], line, "an onset") * to_samples if is_timed else -1
        length = np.nan_to_num(to_number(record.get("duration", "")) or 0) * to_samples
        label = next((record[k] for k in labels if record[k].lower() not in ("", "n/a")), "")
        events.append((start, length, label))
    _check_thousands(records, when, [start for start, _, _ in events])
    return events


def _check_thousands(records: list[Record], column: str, starts: list[float]) -> None:
    """998 and then 1,002 is a step forward, not back."""
    for ((_, before), (line, record)), (first, second) in zip(
        pairwise(records), pairwise(starts), strict=True
    ):
        if second < first and before[column].isdigit() and GROUPED.fullmatch(record[column]):
            raise InputError(
                f"Line {line} has {record[column]!r}, whose mark may be for decimals or for "
                "thousands. Save the onsets in order, without thousands separators."
            )


def _with_channel_table(stream: Stream, path: Path) -> Stream:
    reasons = {}
    for _, record in read_records(path, ["name"])[1]:
        kind = record.get("type", "").upper()
        if record.get("status", "").lower() == "bad":
            reasons[record["name"]] = "marked bad"
        elif kind != "EEG" and kind.lower() not in MISSING:
            reasons[record["name"]] = kind
    marked = {row: reasons[name] for row, name in enumerate(stream.channels) if name in reasons}
    return replace(stream, not_eeg={**stream.not_eeg, **marked})


def _is_nose_along_x(path: Path | None) -> bool:
    if path is None:
        return False
    with reading(path, "a BIDS coordinate system"):
        return json.loads(read_text(path)).get("EEGCoordinateSystem") in _NOSE_ALONG_X
