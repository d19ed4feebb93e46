"""Writing files whose names and sizes come from outside: archives, uploads and downloads."""

import re
import shutil
import time
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Protocol

from gspviz.errors import InputError

GB = 1024**3
MAX_FILE_BYTES = 4 * GB
MAX_TOTAL_BYTES = 32 * GB  # of one archive, or of one upload
MAX_FILES = 20_000
CHUNK_BYTES = 1024**2

_SPARE_BYTES = 64 * 1024**2
_ABANDONED_SECONDS = 24 * 3600
_MAX_DEPTH = 24
_MAX_NAME_BYTES = 240
_FORBIDDEN = re.compile(r'[<>:"|?*\x00-\x1f\x7f\ud800-\udfff\u202a-\u202e\u2066-\u2069]')
_DEVICE = re.compile(r"^(con|prn|aux|nul|conin\$|conout\$|(?:com|lpt)[\d¹²³])(?= *(\.|$))", re.I)


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def safe_relative(name: str) -> PurePosixPath:
    """A name as a path that stays inside its folder and is valid on every system.

    Characters and device names that Windows forbids are mended; a way out is refused.
    """
    text = unicodedata.normalize("NFC", name).replace("\\", "/")
    parts = [part for part in text.split("/") if part not in ("", ".")]
    if not parts or ".." in parts or re.match(r"/|[A-Za-z]:/", text):
        raise InputError(
            f"The name {name[:200]!r} is empty or points outside its folder. Rename the file."
        )
    parts = [_FORBIDDEN.sub("_", part).rstrip(". ") or "_" for part in parts]
    parts = [_DEVICE.sub(r"\1_", part) for part in parts]
    if len(parts) > _MAX_DEPTH or any(len(part.encode()) > _MAX_NAME_BYTES for part in parts):
        raise InputError(f"The name {name[:60]!r}… is too long or too deep in folders. Shorten it.")
    return PurePosixPath(*parts)


def is_clutter(path: PurePosixPath) -> bool:
    """Whether a file manager made this file for its own use."""
    return any(
        part in ("__MACOSX", ".DS_Store", "Thumbs.db") or part.startswith("._")
        for part in path.parts
    )


def require_disk_space(name: str, size: int, folder: Path, limit: int) -> None:
    """Refuse `size` bytes that exceed the limit, or the free space where `folder` is or will be."""
    if size > limit:
        raise _too_large(name, limit)
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    free = shutil.disk_usage(existing).free
    if size + _SPARE_BYTES > free:
        raise InputError(
            f"{name} needs {size / GB:.2f} GB and the disk has {free / GB:.2f} GB free. "
            "Make room and try again."
        )


def write_stream(name: str, source: Readable, target: Path, limit: int) -> int:
    """Copy to a new file in chunks, stopping past `limit` bytes. Returns how many were written."""
    target.parent.mkdir(parents=True, exist_ok=True)
    written = 0
    with target.open("xb") as file:
        while chunk := source.read(CHUNK_BYTES):
            written += len(chunk)
            if written > limit:
                raise _too_large(name, limit)
            file.write(chunk)
    return written


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn a failure of the disk into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror or error}. "
            "Check that it is a writable folder and that the disk has room."
        ) from error


def files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file())


def size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in files_in(folder))


def remove_abandoned(drafts: Iterable[Path]) -> None:
    """Remove those of gspviz's own draft folders in which nothing has changed for a day."""
    for draft in list(drafts):
        with suppress(OSError):  # another process may be at it too
            changed = max(path.lstat().st_mtime for path in (draft, *draft.rglob("*")))
            if time.time() - changed > _ABANDONED_SECONDS:
                shutil.rmtree(draft)


def _too_large(name: str, limit: int) -> InputError:
    return InputError(
        f"{name} is larger than the limit of {limit / GB:.3g} GB. Split it into smaller parts."
    )
