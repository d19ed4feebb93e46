"""A walk through an XDF file's chunks, since pyxdf passes over damage and trusts every count."""

from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO
from xml.etree import ElementTree

from gspviz.datasets import limits

_HEADER, _SAMPLES, _CLOCK_OFFSET = 2, 3, 4


@dataclass
class Header:
    id: int
    name: str
    type: str
    host: str
    n_channels: int
    rate: float
    is_text: bool
    channels: list[dict[str, str]]
    n_samples: int = 0
    has_clock_offsets: bool = False  # from its computer's clock to the recorder's


def scan(path: Path) -> tuple[list[Header], int]:
    """The streams, and the byte at which the last whole chunk ends."""
    headers: dict[int, Header] = {}
    size, whole = path.stat().st_size, 4
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise ValueError("it has no XDF header")
        while whole < size:
            length = _count(file)
            end = file.tell() + length
            if end > size or length < 2:
                break
            tag, stream = (int.from_bytes(file.read(n), "little") for n in (2, 4))
            if tag == _HEADER:
                limits.check_file_size(length, limits.MAX_TABLE_BYTES)
                headers[stream] = _header(stream, file.read(max(length - 6, 0)))
            elif tag == _SAMPLES:
                n_samples = _count(file)
                if stream not in headers or n_samples * headers[stream].n_channels > length:
                    raise ValueError(f"a chunk near byte {end} does not fit its header")
                headers[stream].n_samples += n_samples
            elif tag == _CLOCK_OFFSET and stream in headers:
                headers[stream].has_clock_offsets = True
            whole = file.seek(end)
    return list(headers.values()), whole


def _count(file: BinaryIO) -> int:
    width = file.read(1)
    if width not in (b"\x01", b"\x04", b"\x08"):
        raise ValueError(f"a length near byte {file.tell()} is not valid")
    return int.from_bytes(file.read(width[0]), "little")


def _header(stream: int, xml: bytes) -> Header:
    info = ElementTree.fromstring(xml.decode("utf-8", "replace"))
    return Header(
        id=stream,
        name=info.findtext("name") or f"stream {stream}",
        type=info.findtext("type", ""),
        host=info.findtext("hostname", ""),
        n_channels=max(int(info.findtext("channel_count", "1")), 1),
        rate=float(info.findtext("nominal_srate") or 0),
        is_text=info.findtext("channel_format") == "string",
        channels=[
            {field.tag: (field.text or "").strip() for field in channel}
            for channel in info.iterfind("desc/channels/channel")
        ],
    )
