"""XDF, as LabRecorder writes it. Markers are placed by their time stamps."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

from gspviz.datasets import limits
from gspviz.datasets.catalog.source import RunFile
from gspviz.datasets.electrodes.channels import MICROVOLTS
from gspviz.datasets.events.labels import event_label
from gspviz.datasets.events.timing import likely_rate, read_clock
from gspviz.datasets.events.triggers import with_trigger_channel
from gspviz.datasets.reading import listed, quiet
from gspviz.datasets.stream import Stream, array_reader, numbered_channels
from gspviz.errors import InputError

_HEADER, _SAMPLES = 2, 3


@dataclass
class _Header:
    id: int
    name: str
    type: str
    n_channels: int
    rate: float
    is_text: bool
    channels: list[dict[str, str]]
    n_samples: int = 0


def read(file: RunFile) -> Stream:
    import pyxdf

    headers = [header for header in _scan(file.path) if header.n_samples]
    eeg, markers = _eeg_stream(headers, file.choices.stream), _marker_streams(headers)
    limits.check_channels(eeg.n_channels)
    limits.check_events(sum(header.n_samples * header.n_channels for header in markers))
    wanted = [header.id for header in (eeg, *markers)]
    with quiet():
        loaded, _ = pyxdf.load_xdf(file.path, select_streams=wanted, dejitter_timestamps=False)
    content = {stream["info"]["stream_id"]: stream for stream in loaded}
    samples, clock = content[eeg.id]["time_series"].T, read_clock(content[eeg.id]["time_stamps"])
    if clock is None:
        raise InputError(f"The time stamps of {eeg.name} do not advance. Record it again.")
    sfreq, notes = likely_rate(clock.rate, eeg.rate), clock.notes()
    if sfreq != eeg.rate:
        notes.append(f"The time stamps give {sfreq:g} Hz, in place of the nominal {eeg.rate:g} Hz.")
    if unused := [header.name for header in headers if header.id not in wanted]:
        notes.append(f"The EEG is the stream {eeg.name}. Not used: {listed(unused)}.")
    onsets, events = [], []
    for header in markers:
        onsets += clock.samples_at(content[header.id]["time_stamps"]).tolist()
        events += [_label(values) for values in content[header.id]["time_series"]]
    channels = eeg.channels if len(eeg.channels) == eeg.n_channels else []
    kinds = [channel.get("type", "").upper() for channel in channels]
    unit = next((c.get("unit", "") for c in channels if c.get("type", "").upper() == "EEG"), "")
    stream = Stream(
        sfreq=sfreq,
        channels=[c.get("label", "") for c in channels] or numbered_channels(eeg.n_channels),
        n_samples=samples.shape[1],
        read=array_reader(samples, MICROVOLTS.get(unit.lower(), 1.0)),
        onsets=onsets,
        events=events,
        not_eeg={row: k for row, k in enumerate(kinds) if k not in ("EEG", "") and "EEG" in kinds},
        breaks=clock.breaks,
        notes=notes,
    )
    return stream if events else with_trigger_channel(stream)


def _label(values: Any) -> str:
    return " ".join(event_label(value) for value in values).strip()


def _eeg_stream(headers: list[_Header], name: str | None) -> _Header:
    signals = [header for header in headers if not header.is_text and header.rate > 0]
    if not signals:
        raise InputError("It has no stream of regular samples. Record it with the EEG selected.")
    fitting = [header for header in signals if not name or header.name == name]
    if not fitting:
        names = listed([header.name for header in signals])
        raise InputError(f"It has no signal stream {name!r}. Choose one of {names}.")
    return max(fitting, key=lambda h: (h.type.upper() == "EEG", h.n_channels, h.n_samples))


def _marker_streams(headers: list[_Header]) -> list[_Header]:
    candidates = [h for h in headers if h.is_text or (h.rate == 0 and h.n_channels == 1)]
    declared = [header for header in candidates if header.type.lower() in ("marker", "markers")]
    return declared or candidates


def _scan(path: Path) -> list[_Header]:
    """Walk the chunks, since pyxdf passes over damage in silence and trusts every count."""
    headers: dict[int, _Header] = {}
    size = path.stat().st_size
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise ValueError("it has no XDF header")
        while file.tell() < size:
            length = _count(file)
            end = file.tell() + length
            if end > size:
                raise InputError("It is cut short, in the middle of a chunk. Copy it again.")
            tag, stream = (int.from_bytes(file.read(n), "little") for n in (2, 4))
            if tag == _HEADER:
                limits.check_file_size(length, limits.MAX_TABLE_BYTES)
                headers[stream] = _header(stream, file.read(max(length - 6, 0)))
            elif tag == _SAMPLES:
                n_samples = _count(file)
                if stream not in headers or n_samples * headers[stream].n_channels > length:
                    raise ValueError(f"a chunk near byte {end} does not fit its header")
                headers[stream].n_samples += n_samples
            file.seek(end)
    return list(headers.values())


def _count(file: BinaryIO) -> int:
    width = file.read(1)
    if width not in (b"\x01", b"\x04", b"\x08"):
        raise ValueError(f"a length near byte {file.tell()} is not valid")
    return int.from_bytes(file.read(width[0]), "little")


def _header(stream: int, xml: bytes) -> _Header:
    info = ElementTree.fromstring(xml.decode("utf-8", "replace"))
    return _Header(
        id=stream,
        name=info.findtext("name") or f"stream {stream}",
        type=info.findtext("type", ""),
        n_channels=max(int(info.findtext("channel_count", "1")), 1),
        rate=float(info.findtext("nominal_srate") or 0),
        is_text=info.findtext("channel_format") == "string",
        channels=[
            {field.tag: (field.text or "").strip() for field in channel}
            for channel in info.iterfind("desc/channels/channel")
        ],
    )
