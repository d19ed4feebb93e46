"""Montage files in a program's own layout. MNE reads them, from a tidied copy."""

import re
import tempfile
from pathlib import Path

import numpy as np

from gspviz.arrays import Floats
from gspviz.datasets.events.labels import loosely
from gspviz.datasets.reading import quiet
from gspviz.datasets.text.cells import is_comment, read_rows, to_number
from gspviz.datasets.text.encoding import read_text
from gspviz.errors import InputError

VENDOR_EXTENSIONS = (".elc", ".bvef", ".elp", ".csd", ".hpts")


def read_vendor_points(path: Path) -> tuple[list[str], Floats]:
    """Names, and (n, 3) points with +x right and +y front."""
    from mne.channels import read_custom_montage, read_dig_hpts

    extension = path.suffix.lower()
    names: dict[str, str] = {}
    if extension == ".bvef":
        text = re.sub(r"^\s*(<\?xml.*?\?>)?", "", read_text(path))  # it may name another encoding
    elif extension == ".elc":
        text = _tidy_elc(read_text(path))
    else:
        text, names = _tidy_rows(path, extension)
    with tempfile.TemporaryDirectory() as folder, quiet():
        copy = Path(folder, f"montage{extension}")
        copy.write_text(text, "utf-8")
        montage = read_dig_hpts(copy) if extension == ".hpts" else read_custom_montage(copy, None)
    # The origin marks a channel without a position.
    places = {name: at for name, at in montage.get_positions()["ch_pos"].items() if at.any()}
    return [names.get(name, name.strip()) for name in places], np.array([*places.values()], float)


def _tidy_elc(text: str) -> str:
    """MNE pairs positions with labels without counting them, and keeps one of two namesakes."""
    parts = re.split(r"(?im)^\s*((?:positions|labels|number|unit|polygons|headshape).*)", text)
    sections = {
        title.strip().lower(): re.findall(r"(?m)^\s*([^#\s].*)", body)
        for title, body in zip(parts[1::2], parts[2::2], strict=True)
    }
    rows = [line.replace(":", " ").split() for line in sections.get("positions", [])]
    names = [" ".join(row[:-3]) for row in rows if row[:-3]]
    names = names or " ".join(sections.get("labels", [])).split()
    if len(set(names)) != len(rows) or len(names) != len(rows):
        raise InputError(
            f"It has {len(rows)} positions but {len(set(names))} labels. Give one each."
        )
    points = [" ".join(row[-3:]) for row in rows]
    return "\n".join(["UnitPosition mm", "Positions", *points, "Labels", *names])


def _tidy_rows(path: Path, extension: str) -> tuple[str, dict[str, str]]:
    """Only the electrodes' rows, and their names by the numbers that stand for them there.

    MNE cuts a name at eight letters, and reads a number that it does not understand as missing.
    """
    rows = [[cell for cell in cells if cell] for _, cells in read_rows(path)]
    rows = [row for row in rows if len(row) > 2 and not is_comment(row) and row[0][:2] != "//"]
    rows = [row for row in rows if any(to_number(cell) is not None for cell in row[-2:])]
    if extension == ".csd":
        rows = [[*row[:7], "0"] for row in rows]
    else:
        if extension == ".elp":  # its type and radius are optional
            rows = [row if to_number(row[1]) is None else ["EEG", *row] for row in rows]
            rows = [[*row[:4], "85"] for row in rows]
        rows = [row[:5] for row in rows if loosely(row[0]) in ("eeg", "scp")]
    at = 0 if extension == ".csd" else 1
    names = {f"E{number}": row[at] for number, row in enumerate(rows)}
    if not names or len(set(names.values())) < len(names):
        raise InputError("It lists no electrodes, or one twice. Write one row for each.")
    lines = []
    for key, row in zip(names, rows, strict=True):
        numbers = [to_number(cell) for cell in row[at + 1 :]]
        if None in numbers:
            raise InputError(f"The place of {row[at]} is not given in numbers. Correct its line.")
        lines.append(
            " ".join([*["eeg" if extension == ".hpts" else "EEG"] * at, key, *map(str, numbers)])
        )
    return "\n".join(lines), names
