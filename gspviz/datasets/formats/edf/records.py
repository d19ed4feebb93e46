"""The header and the data records. MNE reads the same samples, and takes five times as long."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gspviz.arrays import Floats
from gspviz.datasets import limits
from gspviz.datasets.formats.amplifiers.binary import read_frames
from gspviz.errors import InputError

_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8)  # each is given for all signals in turn
# The last is Shift JIS. Any other unit is taken as volts, until the amplitude shows otherwise.
_MICROVOLTS = {"mV": 1e3, "uV": 1.0, "µV": 1.0, "\x83\xcaV": 1.0}
_CODE_BITS = 2**17 - 1


@dataclass(frozen=True)
class Signal:
    name: str
    place: slice  # its bytes within a record
    count: int  # its samples in a record
    gain: float  # with the offset, from stored numbers to its own unit
    offset: float
    microvolts: float  # in one of that unit

    @property
    def holds_codes(self) -> bool:
        return self.name.lower() in ("status", "trigger")


@dataclass(frozen=True)
class Records:
    path: Path
    signals: list[Signal]
    count: int
    seconds: float  # of one record
    has_pauses: bool
    sample_bytes: int

    @property
    def _start(self) -> int:
        return 256 * (len(self.signals) + 1)

    def texts(self, signals: Sequence[Signal]) -> list[bytes]:
        """What some annotation signals hold in each record."""
        texts, size = [b""] * self.count if signals else [], self.signals[-1].place.stop
        with self.path.open("rb", buffering=0) as file:
            for place in (signal.place for signal in signals):
                for record in range(self.count):
                    file.seek(self._start + record * size + place.start)
                    texts[record] += file.read(place.stop - place.start).rstrip(b"\x00") + b"\x00"
        return texts

    def samples(self, signals: Sequence[Signal], each: int, start: int, stop: int) -> Floats:
        """Microvolts or codes, at `each` samples a record. A slower signal holds its values."""
        first, last = start // each, -(-stop // each)
        frame = np.dtype((np.uint8, self.signals[-1].place.stop))
        records = read_frames(self.path, self._start, frame, first, last)
        samples = np.empty((len(signals), stop - start))
        for signal, row in zip(signals, samples, strict=True):
            stored = records[:, signal.place]
            if self.sample_bytes == 2:
                numbers = stored.view("<i2")
            else:
                widened = np.zeros((len(records), signal.count, 4), np.uint8)
                widened[..., 1:] = stored.reshape(len(records), signal.count, 3)
                numbers = widened.view("<i4")[..., 0] >> 8
            if signal.count != each:
                numbers = numbers[:, np.arange(each) * signal.count // each]
            row[:] = numbers.ravel()[start - first * each : stop - first * each]
            if signal.holds_codes:
                codes = row if self.sample_bytes == 3 else row * signal.gain + signal.offset
                row[:] = codes.astype(int) & _CODE_BITS
            else:
                row *= signal.gain * signal.microvolts
                row += signal.offset * signal.microvolts
        return samples


def read_header(path: Path) -> Records:
    """Refuses one that fits neither the limits nor the file."""
    is_bdf = path.suffix.lower() == ".bdf"
    with path.open("rb") as file:
        head = file.read(256)
        if len(head) < 256 or head[:1] != (b"\xff" if is_bdf else b"0"):
            raise ValueError(f"it has no {path.suffix[1:].upper()} header")
        stated, n_signals = int(_text(head[236:244])), int(_text(head[252:256]))
        limits.check_channels(n_signals - 1)
        length = int(_text(head[184:192]))
        if n_signals < 1 or length != 256 * (n_signals + 1) or length > path.stat().st_size:
            raise ValueError("its header is incomplete")
        fields = [[_text(file.read(size)) for _ in range(n_signals)] for size in _FIELD_BYTES]
    signals, end, sample_bytes = [], 0, 3 if is_bdf else 2
    for name, _, unit, *ranges, _, count in zip(*fields, strict=True):
        if int(count) < 0:
            raise ValueError(f"{name} has a negative number of samples")
        place = slice(end, end := end + int(count) * sample_bytes)
        low, high, least, most = (float(text.replace(",", ".")) for text in ranges)
        gain = (high - low or 1) / (most - least or 1)
        scaling = gain, low - least * gain, _MICROVOLTS.get(unit, 1e6)
        signals.append(Signal(name, place, int(count), *scaling))
    present = (path.stat().st_size - length) // end
    if present < max(stated, 1):
        raise InputError(
            f"It is cut short: it holds {present} of {max(stated, 1)} data records. "
            "Copy or download it again."
        )
    seconds = float(_text(head[244:252])) or 1.0
    return Records(path, signals, present, seconds, head[195:197] == b"+D", sample_bytes)


def _text(raw: bytes) -> str:
    return raw.decode("latin1").split("\x00")[0].strip()
