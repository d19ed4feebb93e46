"""EDF+D: records with pauses between them, whose annotations count the paused time too."""

import re
from collections.abc import Sequence

import numpy as np

from gspviz.errors import InputError

_ENTRY = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\x00]*)")
_SLACK = 1e-3  # seconds by which a record's start may be rounded


def without_pauses(records: Sequence[bytes], seconds: float) -> list[tuple[float, float, str]]:
    """Onset, duration and label in recorded time, from each record's annotation bytes.

    Each pause becomes a boundary, and what happened during one is left out.
    """
    entries = [_ENTRY.findall(record) for record in records]
    if not all(entries):
        raise ValueError("a record has no start time")
    starts = np.array([float(own[0][0]) for own in entries])
    steps = np.diff(starts)
    if (steps < seconds - _SLACK).any():
        raise InputError("Its records overlap in time. Export it again.")
    joins = np.flatnonzero(steps > seconds + _SLACK) + 1
    annotations = [(record * seconds, 0.0, "boundary") for record in joins.tolist()]
    for onset, duration, texts in (entry for own in entries for entry in own):
        record = int(np.searchsorted(starts, float(onset), side="right")) - 1
        within = float(onset) - starts[record]
        if record >= 0 and within < seconds + _SLACK:
            annotations += [
                (record * seconds + within, float(duration or 0), _decoded(text))
                for text in texts.split(b"\x14")
                if text
            ]
    return annotations


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin1")
