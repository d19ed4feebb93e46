"""What the programs of OpenBCI, BrainFlow and Muse leave unsaid in their tables."""

import re
from dataclasses import dataclass, field

import numpy as np

from gspviz.arrays import Floats
from gspviz.datasets.stream import numbered_channels
from gspviz.datasets.text.cells import to_number
from gspviz.datasets.text.sheet import Sheet
from gspviz.signals.layout import standard_name

_MUSE_ELECTRODES = {"TP9", "AF7", "AF8", "TP10"}
_MOST_G = 16  # that an accelerometer measures
_UNIX_SECONDS = (9e8, 4.2e9)  # the years 1998 to 2103


@dataclass(frozen=True)
class Headset:
    title: str
    rates: tuple[float, ...] = ()  # at which it can run, the usual one first
    names: list[str] = field(default_factory=list)  # for a table that has none
    marker: int | None = None  # the column, where no name says so


@dataclass(frozen=True)
class _Board:
    title: str
    rates: tuple[float, ...]
    first: int  # of the EEG columns, which three accelerometers follow
    n_eeg: int
    counter: int = 0


# By the number of columns up to the time stamp. A marker follows that, in all but old versions.
_BRAINFLOW_BOARDS = {
    14: _Board("Ganglion", (200, 1600), 1, 4),
    18: _Board("Unicorn", (250,), 0, 8, counter=15),
    23: _Board("Cyton", (250, 500, 1000), 1, 8),
    31: _Board("Cyton with Daisy", (125, 250, 500, 1000), 1, 16),
}


def find_headset(sheet: Sheet) -> Headset | None:
    if sheet.header is None:
        return _openbci(sheet) if "openbci" in sheet.preamble.lower() else _brainflow(sheet)
    if {standard_name(name) for name in sheet.header} - {None} == _MUSE_ELECTRODES:
        return Headset("Muse", (256, 220, 500))
    keys = [name.lower() for name in sheet.header]
    if "openbci" in sheet.preamble.lower() and "timestamp" in keys:
        after = keys.index("timestamp") + 1  # early versions call the markers Other
        return Headset("OpenBCI", marker=after if keys[after : after + 1] == ["other"] else None)
    return None


def is_clock(sheet: Sheet, column: int) -> bool:
    """Whether a column holds times of day or Unix time, in whichever unit."""
    cells = [row[column] for _, row in sheet.rows if column < len(row)]
    if cells and all(re.search(r"\d:\d\d:\d\d", cell) for cell in cells):
        return True
    values, (low, high) = _values(sheet, column), _UNIX_SECONDS
    return any(
        low < values.min() / unit < high and 0 < (values[-1] - values[0]) / unit < len(values)
        for unit in (1, 1e3, 1e6, 1e9)
    )


def _openbci(sheet: Sheet) -> Headset | None:
    """Up to version 4, its program writes a counter, the EEG, other sensors and the time."""
    clocks = [k for k in range(sheet.width)[-2:] if is_clock(sheet, k)]
    room = sheet.width - 1 - len(clocks)
    stated = re.search(r"(?i)number of channels\D{0,8}(\d+)", sheet.preamble)
    n_eeg = int(stated[1]) if stated else next((n for n in (16, 8, 4) if n + 3 <= room), room)
    if not 0 < n_eeg <= room:
        return None
    others = [f"Accel {number}" for number in range(1, room - n_eeg + 1)]
    times = ["Clock", "Unix time"][: len(clocks)]
    return Headset("OpenBCI", names=["Counter", *numbered_channels(n_eeg), *others, *times])


def _brainflow(sheet: Sheet) -> Headset | None:
    time = next((k for k in range(sheet.width)[-2:] if is_clock(sheet, k)), 0)
    board = _BRAINFLOW_BOARDS.get(time + 1)
    if board is None:
        return None
    end = board.first + board.n_eeg
    if not all((np.abs(_values(sheet, k)) <= _MOST_G).all() for k in range(end, end + 3)):
        return None
    names = [f"Board value {k + 1}" for k in range(sheet.width)]
    names[board.first : end + 3] = [*numbered_channels(board.n_eeg), *(f"Accel {x}" for x in "XYZ")]
    names[board.counter], names[time] = "Counter", "Unix time"
    marker = time + 1 if time + 1 < sheet.width else None
    if marker:
        names[marker] = "Marker"
    return Headset(board.title, board.rates, names, marker)


def _values(sheet: Sheet, column: int) -> Floats:
    """Of the first rows; NaN for text."""
    cells = [row[column] if column < len(row) else "" for _, row in sheet.rows]
    return np.array([to_number(cell) for cell in cells], dtype=float)
