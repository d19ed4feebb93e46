"""Results go to standard output; progress and warnings go to standard error."""

import codecs
import io
import json
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from gspviz.progress import listening

_LOOKALIKES = {"≥": ">=", "≤": "<=", "→": "->"} | dict(
    zip("−–—×·≈’“”μ", '---x.~\'""u', strict=True)
)


def print_any_text() -> None:
    """Print a stand-in for what the console's code page lacks, as Windows-1252 lacks −."""
    codecs.register_error("gspviz", _stand_in)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="gspviz")


def _stand_in(error: UnicodeError) -> tuple[str | bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    if "\udc80" <= letter <= "\udcff":  # a byte of a file's name that is no text
        return bytes([ord(letter) - 0xDC00]), error.start + 1
    plain = _LOOKALIKES.get(letter) or unicodedata.normalize("NFKC", letter)
    return plain.encode("ascii", "backslashreplace").decode(), error.start + 1


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"Warning: {message}", file=sys.stderr)


@contextmanager
def progress_bars() -> Iterator[None]:
    """On a terminal, a bar for each piece of work that takes more than a second."""
    bars: dict[str, Any] = {}

    def show(label: str, done: int, total: int) -> None:
        if not total or not sys.stderr.isatty():
            return
        if label not in bars:
            from tqdm import tqdm

            bars[label] = tqdm(
                desc=label, total=total, delay=1, leave=False, unit_scale=total > 9999
            )
        bars[label].total = total
        bars[label].update(done - bars[label].n)
        if done >= total:
            bars.pop(label).close()

    try:
        with listening(show):
            yield
    finally:
        for bar in bars.values():
            bar.close()
