"""Montage files in a program's own layout. Each reader gives names, axes and coordinates."""

import re
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

from gspviz.datasets.text.cells import finite_number, is_comment, read_rows, to_number
from gspviz.datasets.text.encoding import read_text
from gspviz.errors import InputError

Entries = tuple[list[str], tuple[str, ...], list[list[float]]]

_XYZ, _ANGLES = ("x", "y", "z"), ("theta", "phi")


def _elc(path: Path) -> Entries:
    """ASA: a section of positions, which may carry the names, and one of labels."""
    names, labels, values, section = [], [], [], ""
    for line, text in enumerate(read_text(path).splitlines(), 1):
        cells = text.replace(":", " ").split()
        if not cells or is_comment(cells):
            continue
        if re.match(r"(?i)positions|labels|number|unit|polygons|headshape", cells[0]):
            section = text.strip().lower()
        elif section == "positions":
            names += [" ".join(cells[:-3])] if cells[:-3] else []
            values.append(_numbers(cells[-3:], 3, line))
        elif section == "labels":
            labels += cells
    names = names or labels
    if len(names) != len(values):
        raise InputError(f"It has {len(values)} positions but {len(names)} labels. Give one each.")
    return names, _XYZ, values


def _bvef(path: Path) -> Entries:
    """BrainVision: XML, where a radius of 0 marks an electrode without a position."""
    names, values = [], []
    for electrode in ElementTree.fromstring(read_text(path).lstrip()).iter("Electrode"):
        name = electrode.findtext("Name", "").strip()
        angles = [to_number(electrode.findtext(tag, "")) for tag in ("Theta", "Phi")]
        if None in angles:
            raise InputError(f"The Theta or Phi of {name} is no number. Correct it.")
        if to_number(electrode.findtext("Radius", "1")) != 0:
            names.append(name)
            values.append([angle or 0.0 for angle in angles])
    return names, _ANGLES, values


def _elp(path: Path) -> Entries:
    """BESA: rows of an optional type, a name, theta, phi and an optional radius."""
    names, values = [], []
    for line, cells in _entries(path, 3):
        if to_number(cells[1]) is None:
            if cells[0].upper() not in ("EEG", "SCP"):
                continue
            cells = cells[1:]
        names.append(cells[0])
        values.append(_numbers(cells[1:3], 2, line))
    return names, _ANGLES, values


def _csd(path: Path) -> Entries:
    """The CSD toolbox: a name, three spherical coordinates, then x, y and z."""
    rows = _entries(path, 4)
    return [cells[0] for _, cells in rows], _XYZ, [_numbers(c[4:7], 3, line) for line, c in rows]


def _hpts(path: Path) -> Entries:
    """MNE-C: a category, a name, x, y and z."""
    rows = [(line, cells) for line, cells in _entries(path, 3) if cells[0].lower() == "eeg"]
    return [cells[1] for _, cells in rows], _XYZ, [_numbers(c[2:5], 3, line) for line, c in rows]


def _entries(path: Path, fewest: int) -> list[tuple[int, list[str]]]:
    """The rows that end in a number, as titles, counts and comments do not."""
    rows = [(line, [cell for cell in cells if cell]) for line, cells in read_rows(path)]
    return [
        (line, cells)
        for line, cells in rows
        if len(cells) >= fewest and not is_comment(cells) and not cells[0].startswith("//")
        if any(to_number(cell) is not None for cell in cells[-2:])
    ]


def _numbers(cells: list[str], count: int, line: int) -> list[float]:
    if len(cells) != count:
        raise InputError(f"Line {line} has too few coordinates. Correct that line.")
    return [finite_number(cell, line, "a coordinate") for cell in cells]


VENDOR_READERS: dict[str, Callable[[Path], Entries]] = {
    ".elc": _elc,
    ".bvef": _bvef,
    ".elp": _elp,
    ".csd": _csd,
    ".hpts": _hpts,
}
