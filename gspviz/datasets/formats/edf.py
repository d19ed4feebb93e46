"""EDF, EDF+ and BDF."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from gspviz.datasets import limits
from gspviz.datasets.catalog.source import RunFile
from gspviz.datasets.electrodes.channels import is_trigger
from gspviz.datasets.formats.edf_annotations import Records, with_annotations
from gspviz.datasets.formats.from_mne import stream_of_raw, with_trigger_lines
from gspviz.datasets.reading import quiet
from gspviz.datasets.stream import Stream
from gspviz.errors import InputError
from gspviz.signals.layout import standard_name
from gspviz.wording import listed

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")


def read(file: RunFile) -> Stream:
    import mne

    signals, records = _checked_signals(file.path)
    names, other_rate = _at_usual_rate(signals)
    is_bdf = file.path.suffix.lower() == ".bdf"
    reader = mne.io.read_raw_bdf if is_bdf else mne.io.read_raw_edf
    with quiet():
        raw = reader(file.path, exclude=other_rate, encoding="latin1")
        # MNE knows one encoding, passes over pauses and drops late events without a count.
        raw.set_annotations(None)
    # MNE numbers repeated names, which would hide the electrode.
    stream = replace(stream_of_raw(raw, trigger_lines=False), channels=names)
    stream = with_trigger_lines(with_annotations(stream, records, file.choices.encoding), raw)
    if other_rate:
        stream = stream.noting(f"Channels left out (another rate): {listed(other_rate, 40)}.")
    return stream


def _at_usual_rate(signals: list[tuple[str, int]]) -> tuple[list[str], list[str]]:
    """The names to read and to leave, since MNE would resample all to the fastest signal's rate."""
    electrodes = [signal for signal in signals if standard_name(signal[0])]
    usual = Counter(width for _, width in electrodes or signals).most_common(1)[0][0]
    other = [name for name, width in signals if width != usual and not is_trigger(name)]
    return [name for name, _ in signals if name not in other], other


def _checked_signals(path: Path) -> tuple[list[tuple[str, int]], Records]:
    """Each signal's name and bytes per record, if the header fits the limits and the file."""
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
        records, size = [b""] * present if texts else [], sum(widths)
        for k in texts:
            first = header_bytes + sum(widths[:k])
            for record in range(present):
                file.seek(first + record * size)
                records[record] += file.read(widths[k]).rstrip(b"\x00") + b"\x00"
    annotations = Records(records, float(_field(head[244:252])), head[195:197] == b"+D")
    pairs = zip(names, widths, strict=True)
    return [pair for pair in pairs if pair[0] not in _ANNOTATIONS], annotations


def _field(raw: bytes) -> str:
    return raw.decode("latin1").split("\x00")[0].strip()
