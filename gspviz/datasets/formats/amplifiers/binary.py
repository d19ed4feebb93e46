"""What the readers of binary files share."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gspviz.errors import InputError

CUT_SHORT = "It is cut short. Copy it again."
ENDS_EARLY = (
    "The file ends in the middle of a block, as when a recording or a copy is cut off. "
    "Everything before that block is used."
)


def first_bytes(path: Path, n_bytes: int) -> bytes:
    with path.open("rb") as file:
        return file.read(n_bytes)


def read_frames(path: Path, offset: int, frame: np.dtype[Any], start: int, stop: int) -> Any:
    """Records `start` to `stop` of those that follow one another from byte `offset`."""
    frames = np.fromfile(path, frame, stop - start, offset=offset + start * frame.itemsize)
    if len(frames) < stop - start:
        raise InputError(CUT_SHORT)
    return frames


@contextmanager
def under_plain_names(files: Mapping[str, Path]) -> Iterator[Path]:
    """A temporary folder that shows each file under its key.

    Other libraries look for a recording's files in one case only, and some cannot open a path
    that is not ASCII. They also see no file but these.
    """
    with tempfile.TemporaryDirectory() as scratch:
        for name, path in files.items():
            try:
                Path(scratch, name).symlink_to(path.absolute())
            except OSError:  # Windows allows links to administrators only
                shutil.copyfile(path, Path(scratch, name))
        yield Path(scratch)
