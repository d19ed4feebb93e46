"""Windows of a run as a live system has them: band-passed forwards only."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import scipy

from gspviz.arrays import Floats, Ints
from gspviz.datasets.recording import Run

_PIECE_VALUES = 2**23  # of a run, held at once
_BATCH = 32


def causal_windows(
    run: Run, rows: list[int], sos: Floats, starts: Ints, n_times: int
) -> Iterator[tuple[Ints, Floats]]:
    """Batches of indices into `starts`, with their (n, len(rows), n_times) filtered windows.

    No window depends on a sample after its end. One with a gap or without signal is left out.
    """
    ends, breaks = starts + n_times, np.sort(np.array(run.breaks, dtype=int))
    unbroken = np.searchsorted(breaks, starts, "right") == np.searchsorted(breaks, ends, "left")
    stop = int(ends.max(initial=0))
    length = _PIECE_VALUES // len(rows) if run.read_span else run.n_samples
    held, state = np.empty((len(rows), 0)), None
    for first in range(0, stop, length):
        last = min(first + length, stop)
        piece = np.asarray(run.span(first, last)[rows], dtype=float)
        state = _filter_in_place(piece, breaks - first, sos, state)
        held = np.hstack([held[:, -n_times:], piece])
        ready = np.flatnonzero(unbroken & (ends > first) & (ends <= last))
        for at in range(0, len(ready), _BATCH):
            batch = ready[at : at + _BATCH]
            offsets = starts[batch] - last + held.shape[1]
            windows = np.stack([held[:, offset : offset + n_times] for offset in offsets])
            usable = np.isfinite(windows).all(axis=(1, 2)) & windows.any(axis=(1, 2))
            if usable.any():
                yield batch[usable], windows[usable]


def _filter_in_place(
    piece: Floats, breaks: Ints, sos: Floats, state: Floats | None
) -> Floats | None:
    """Carry on from `state`, start afresh after each break or gap, and return the last state."""
    present = np.asarray(np.isfinite(piece).all(axis=0))
    inside = breaks[(breaks > 0) & (breaks < len(present))]
    edges = np.unique(np.r_[0, np.flatnonzero(np.diff(present)) + 1, inside, len(present)])
    for begin, end in pairwise(edges.tolist()):
        if not present[begin]:
            state = None
            continue
        if state is None or begin in breaks:
            # As if the first value had always been there, so that an offset does not ring.
            state = scipy.signal.sosfilt_zi(sos)[:, None] * piece[:, begin, None]
        piece[:, begin:end], state = scipy.signal.sosfilt(sos, piece[:, begin:end], zi=state)
    return state
