"""EDF, EDF+ and BDF."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from gspviz.datasets import limits
from gspviz.datasets.catalog.source import RunFile
from gspviz.datasets.electrodes.channels import is_trigger
from gspviz.datasets.electrodes.layout import standard_name
from gspviz.datasets.formats.edf_pauses import without_pauses
from gspviz.datasets.formats.from_mne import stream_of_raw
from gspviz.datasets.reading import counted, listed, quiet
from gspviz.datasets.stream import Stream
from gspviz.errors import InputError

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")


def read(file: RunFile) -> Stream:
    import mne

    signals, annotations = _checked_signals(file.path)
    names, other_rate = _at_usual_rate(signals)
    is_bdf = file.path.suffix.lower() == ".bdf"
    reader = mne.io.read_raw_bdf if is_bdf else mne.io.read_raw_edf
    with quiet():
        try:
            raw = reader(file.path, exclude=other_rate)
        except Exception as error:
            if not isinstance(error.__cause__, UnicodeDecodeError):
                raise
            raw = reader(
                file.path, exclude=other_rate, encoding="latin1"
            )  # older programs' annotations
        if annotations is not None:  # MNE places them as if there were no pauses
            columns = [list(column) for column in zip(*annotations, strict=True)] or [[], [], []]
            raw.set_annotations(mne.Annotations(*columns))
    # MNE numbers repeated names, which would hide the electrode.
    stream = replace(stream_of_raw(raw), channels=names)
    if annotations and stream.breaks:
        pauses = counted(len(stream.breaks), "pause")
        stream = stream.noting(f"It was recorded with {pauses}. No trial spans a pause.")
    if other_rate:
        stream = stream.noting(f"Channels left out (another rate): {listed(other_rate, 40)}.")
    return stream


def _at_usual_rate(signals: list[tuple[str, int]]) -> tuple[list[str], list[str]]:
    """The names to read and to leave, since MNE would resample all to the fastest signal's rate."""
    electrodes = [signal for signal in signals if standard_name(signal[0])]
    usual = Counter(width for _, width in electrodes or signals).most_common(1)[0][0]
    other = [name for name, width in signals if width != usual and not is_trigger(name)]
    return [name for name, _ in signals if name not in other], other


def _checked_signals(
    path: Path,
) -> tuple[list[tuple[str, int]], list[tuple[float, float, str]] | None]:
    """Each signal's name and bytes per record, if the header fits the limits and the file.

    For EDF+D, also the annotations in recorded time.
    """
    is_bdf = path.suffix.lower() == ".bdf"
    with path.open("rb") as file:
        head = file.read(256)
        if len(head) < 256 or head[:1] != (b"\xff" if is_bdf else b"0"):
            raise ValueError(f"it has no {path.suffix[1:].upper()} header")
        n_records, n_signals = int(_field(head[236:244])), int(_field(head[252:256]))
        limits.check_channels(n_signals - 1)
        signals = file.read(256 * max(n_signals, 0))
        if len(signals) < 256 * n_signals or n_signals < 1:
            raise ValueError("its header is incomplete")
        names = [_field(signals[16 * k : 16 * k + 16]) for k in range(n_signals)]
        at = 216 * n_signals
        widths = [
            int(_field(signals[at + 8 * k : at + 8 * k + 8])) * (3 if is_bdf else 2)
            for k in range(n_signals)
        ]
        header_bytes = 256 * (n_signals + 1)
        present = (path.stat().st_size - header_bytes) // sum(widths)
        if present < max(n_records, 1):
            raise InputError(
                f"It is cut short: it holds {present} of {max(n_records, 1)} data records. "
                "Copy or download it again."
            )
        texts = [k for k, name in enumerate(names) if name in _ANNOTATIONS]
        annotations = None
        if head[195:197] == b"+D" and texts:
            records, size = [b""] * present, sum(widths)
            for k in texts:
                first = header_bytes + sum(widths[:k])
                for record in range(present):
                    file.seek(first + record * size)
                    records[record] += file.read(widths[k]).rstrip(b"\x00") + b"\x00"
            annotations = without_pauses(records, float(_field(head[244:252])))
    pairs = zip(names, widths, strict=True)
    return [pair for pair in pairs if pair[0] not in _ANNOTATIONS], annotations


def _field(raw: bytes) -> str:
    return raw.decode("latin1").split("\x00")[0].strip()
