"""Events from a channel that carries codes instead of a signal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gspviz.arrays import Floats, Ints
from gspviz.datasets.electrodes.channels import is_trigger
from gspviz.datasets.events.labels import event_label
from gspviz.datasets.stream import Stream, blocks


def with_trigger_channel(stream: Stream) -> Stream:
    """Add the events of the first channel that is named as a trigger and has any."""
    for row, name in enumerate(stream.channels):
        if is_trigger(name):
            spans = blocks(stream.n_samples, len(stream.channels))
            line = np.concatenate([stream.read(*span)[row].copy() for span in spans])
            onsets, events = trigger_events(line)
            if events:
                return with_events(stream, onsets, events)
    return stream


def with_events(stream: Stream, onsets: Ints, events: Sequence[str]) -> Stream:
    """Add events, but for those that the file has also written as annotations."""
    new = np.flatnonzero(~np.isin(onsets, stream.onsets))
    return replace(
        stream,
        onsets=[*stream.onsets, *onsets[new].tolist()],
        events=[*stream.events, *(events[index] for index in new.tolist())],
    )


def trigger_events(line: Floats, *, always_idles: bool = False) -> tuple[Ints, list[str]]:
    """Where a line takes a new code other than the one at which it idles."""
    known = np.isfinite(line)
    codes, idle = np.round(np.where(known, line, 0)), 0.0
    if codes.size and codes.all():
        # A line that idles above zero sends brief pulses; one that holds each code has no idle.
        values, counts = np.unique(codes, return_counts=True)
        if always_idles or counts.max() > 0.8 * len(codes):
            idle = values[counts.argmax()]
    elif (codes == -1).sum() > 0.8 * len(codes):  # -1 means none where classes count from 0
        codes, idle = np.where(known, codes, -1), -1.0
    before = np.r_[codes[:1] if idle else 0, codes[:-1]]
    onsets = np.flatnonzero((codes != before) & (codes != idle))
    if len(onsets) > max(len(codes) // 10, 20):  # a signal, not codes
        onsets = onsets[:0]
    return onsets, [event_label(code) for code in codes[onsets].tolist()]
