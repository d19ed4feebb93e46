"""Text in whichever encoding and with whichever line ends it was saved."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gspviz.datasets.limits import MAX_TABLE_BYTES, check_file_size
from gspviz.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LONGEST_LINE = 2**20
_PADDING = {0x00: None, 0x1A: None}  # what fixed-width exports and old Windows programs leave
_WINDOWS = "gspviz-windows"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 come from Windows, whose western code page is the likeliest."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS, _as_windows)


@contextmanager
def open_lines(path: Path) -> Iterator[Iterator[str]]:
    """The lines of a text file, each ending in a plain newline."""
    with path.open(encoding=_encoding(path), errors=_WINDOWS) as file:
        yield (_checked(line) for line in iter(lambda: file.readline(_LONGEST_LINE), ""))


def read_text(path: Path) -> str:
    check_file_size(path.stat().st_size, MAX_TABLE_BYTES)
    return path.read_text(encoding=_encoding(path), errors=_WINDOWS).translate(_PADDING)


def encoding_notes(path: Path) -> list[str]:
    """Says so if the code page had to be guessed."""
    try:
        with path.open(encoding=_encoding(path)) as file:
            while file.read(2**20):
                pass
    except UnicodeError:
        return [
            f"{path.name} is not Unicode, and is read as Western European. If names look wrong, "
            "save it as UTF-8."
        ]
    return []


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    if even + odd > 8:
        raise InputError("It is not a text file. Export it as text, or give it its true extension.")
    return "utf-8"


def _checked(line: str) -> str:
    if len(line) >= _LONGEST_LINE:
        raise InputError(
            "A line is over a million characters long. Save a row per sample and a column per "
            "channel."
        )
    return line.translate(_PADDING) if "\x00" in line or "\x1a" in line else line
