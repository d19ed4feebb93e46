"""Events from a column whose markers are written once, or on every row that they last for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gspviz.arrays import Floats, Ints
from gspviz.datasets.events.labels import event_label
from gspviz.datasets.events.triggers import Marks, Stretches, idle_code, merger_notes
from gspviz.datasets.text.cells import MISSING, to_number
from gspviz.wording import counted

_CLASS_COLUMN = r"(?i).*(label|class|condition|target).*|y"
_HELD = 20  # rows, from which a marker is a state and no pulse


@dataclass(frozen=True, eq=False)
class MarkerColumn:
    name: str
    labels: list[str]  # each once; "" stands for an empty cell
    rows: Ints  # an index into `labels` for each
    values: Floats | None  # of the labels, if every row has a number

    @classmethod
    def of(cls, name: str, cells: Sequence[str]) -> "MarkerColumn":
        own = {cell: _label(cell, name) for cell in dict.fromkeys(cells)}
        numbers = {cell: to_number(label) if label else None for cell, label in own.items()}
        is_numeric = None not in numbers.values()
        for cell, number in numbers.items():
            if number is not None and (is_numeric or "e+" in cell.lower()):
                own[cell] = event_label(number + 0.0)
        places = {label: index for index, label in enumerate(dict.fromkeys(own.values()))}
        rows = np.array([places[own[cell]] for cell in cells], dtype=np.int64)
        values = np.array([float(label) for label in places]) if is_numeric else None
        return cls(name, list(places), rows, values)

    @property
    def n_kinds(self) -> int:
        """Of marker. A column that changes as a signal does has none."""
        if np.count_nonzero(np.diff(self.rows)) > max(len(self.rows) // 5, 40):
            return 0
        zero_counts = self.values is not None and re.fullmatch(_CLASS_COLUMN, self.name)
        return len(set(self.labels) - ({""} if zero_counts else {"", "0"}))

    @property
    def only_counts(self) -> bool:
        """Whether it goes through many values, and mostly on to the next number."""
        steps = np.diff([] if self.values is None else self.values[self.rows])
        return len(self.labels) > 4 and (steps == 1).sum() > 0.75 * np.count_nonzero(steps)

    def marks(self, joins: Sequence[int] = (), *, keeps_zero: bool = False) -> Marks:
        """An event wherever a marker starts, or goes on into the trial after one of `joins`."""
        starts = np.union1d(np.flatnonzero(np.diff(self.rows, prepend=-1)), joins).astype(int)
        lengths = np.diff(starts, append=len(self.rows))
        labels = np.array(self.labels, dtype=object)[self.rows[starts]]
        idle = "" if keeps_zero else self._idle(starts, lengths)
        is_event = (labels != "") & (labels != idle)
        if idle not in ("", "0"):  # as on a trigger line
            is_event[0] &= lengths[0] < _HELD
        if is_event.sum() > max(len(self.rows) // 10, 20):
            note = f"{self.name} changes {len(starts)} times, too often to give events."
            return Marks(starts[:0], [], [note])
        notes = merger_notes(self.name, lengths) if is_event.all() and not len(joins) else []
        is_state = is_event.any() and np.median(lengths[is_event]) >= _HELD
        if idle and is_event.any() and (is_state or idle not in ("0", "-1")):
            returns = counted(int((labels == idle).sum()), "span")
            remedy = " To make them a class: --event 0=NAME." if idle == "0" else ""
            notes.append(f"Not used: {returns} of {idle}, at which {self.name} idles.{remedy}")
        is_openvibe = self.name.lower() == "event id"  # it joins those of one sample by colons
        pairs = [
            (start, event)
            for start, label in zip(starts[is_event], labels[is_event], strict=True)
            for event in (label.split(":") if is_openvibe else [label])
        ]
        return Marks(np.array([at for at, _ in pairs], dtype=int), [e for _, e in pairs], notes)

    def _idle(self, starts: Ints, lengths: Ints) -> str:
        """The label that means none, as an empty cell does."""
        if self.values is None:
            n_rows = dict(zip(self.labels, np.bincount(self.rows), strict=True))
            return "0" if n_rows.get("0", 0) > n_rows.get("", 0) else ""
        codes = self.values[self.rows[starts]]
        idle = idle_code(Stretches(starts, lengths, codes))
        if idle not in codes or (idle == 0 and self._is_zero_a_class(codes, lengths)):
            return ""
        return event_label(idle)

    def _is_zero_a_class(self, codes: Floats, lengths: Ints) -> bool:
        """In a column of classes, a 0 that is held as the others are and does not part them."""
        if not re.fullmatch(_CLASS_COLUMN, self.name) or (codes[1:-1] == 0).sum() < 2:
            return False
        is_adjacent = (codes[1:] != 0) & (codes[:-1] != 0)
        is_held = np.median(lengths[codes != 0]) >= _HELD if codes.any() else False
        return bool(is_held and (len(self.labels) == 2 or is_adjacent.mean() > 0.1))


def _label(cell: str, name: str) -> str:
    if name.lower() == "elements":  # Mind Monitor's buttons, among its reports of blinks
        return cell if cell.lower().startswith("/marker/") else ""
    return "" if cell.lower() in MISSING else event_label(cell)
