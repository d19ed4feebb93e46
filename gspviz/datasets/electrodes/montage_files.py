"""Electrode coordinates from the text files that labs keep them in."""

from pathlib import Path

import numpy as np

from gspviz.arrays import Floats
from gspviz.datasets import limits
from gspviz.datasets.electrodes.montage_vendors import VENDOR_EXTENSIONS, read_vendor_points
from gspviz.datasets.text.cells import (
    MISSING,
    Row,
    finite_number,
    is_comment,
    read_records,
    read_rows,
    to_number,
)
from gspviz.errors import InputError
from gspviz.signals.layout import to_sphere

Entries = tuple[list[str], tuple[str, ...], list[list[float]]]  # names, axes, coordinates

_NAMES = ("name", "label", "labels", "channel", "ch_name", "electrode", "site")
_SUMS = ("total", "sum", "mean", "average")  # a spreadsheet's last row would distort the cap
_AXES = (("theta", "radius"), ("x", "y", "z"), ("theta", "phi"), ("x", "y"), ("xpos", "ypos"))

MONTAGE_EXTENSIONS = (
    ".csv",
    ".tsv",
    ".txt",
    ".sfp",
    ".loc",
    ".locs",
    ".ced",
    ".xyz",
    *VENDOR_EXTENSIONS,
)


def is_montage_file(montage: str) -> bool:
    """As against the name of a built-in montage."""
    return montage.lower().endswith(MONTAGE_EXTENSIONS)


def read_points(path: Path) -> tuple[list[str], Floats]:
    """Names, and (n, 2) or (n, 3) points with +x right and +y front."""
    extension = path.suffix.lower()
    limits.check_file_size(path.stat().st_size, limits.MAX_TABLE_BYTES)
    if extension in VENDOR_EXTENSIONS:
        return read_vendor_points(path)
    rows = read_rows(path)
    has_header = any(cell.lower() in _NAMES for _, cells in rows[:20] for cell in cells)
    names, axes, values = _with_header(path) if has_header else _without_header(rows, extension)
    rows_kept = [index for index, name in enumerate(names) if name.lower() not in _SUMS]
    names, values = [names[k] for k in rows_kept], [values[k] for k in rows_kept]
    if not names:
        raise InputError("It lists no electrodes. Write a row of name, x, y and z for each.")
    if repeated := [name for index, name in enumerate(names) if name in names[:index]]:
        raise InputError(f"It lists {repeated[0]} twice. Keep one row for each electrode.")
    points = _cartesian(axes, np.array(values))
    if extension == ".xyz":  # EEGLAB's: +x front, +y left
        points[:, :2] = points[:, 1::-1] * (-1, 1)
    return names, points


def _with_header(path: Path) -> Entries:
    columns, records = read_records(path, _NAMES)
    name = next(name for name in _NAMES if name in columns)
    records = [(line, record) for line, record in records if record[name]]
    fitting = [axes for axes in _AXES if set(axes) <= set(columns)]
    if "phi" in columns:  # BrainVision's radius is not EEGLAB's
        fitting = [axes for axes in fitting if "radius" not in axes]
    if not fitting:
        raise InputError("It has no columns x, y and z, nor theta and phi. Name its columns so.")
    values = [[_coordinate(record[axis], line) for axis in fitting[0]] for line, record in records]
    return [record[name] for _, record in records], fitting[0], values


def _without_header(rows: list[Row], extension: str) -> Entries:
    is_eeglab = extension in (".loc", ".locs", ".xyz")  # a number first, and the name last
    names: list[str] = []
    values: list[list[float]] = []
    for line, cells in rows:
        cells = [cell for cell in cells if cell]
        name, numbers = (cells[-1], cells[1:-1]) if is_eeglab else (cells[0], cells[1:])
        is_entry = len(numbers) in (2, 3) and all(to_number(cell) is not None for cell in numbers)
        if is_comment(cells) or not (is_entry or names):
            continue  # a title or a comment
        if not is_entry or (values and len(numbers) != len(values[0])):
            raise InputError(f"Line {line} is not a name and its coordinates. Correct that line.")
        names.append(name.rstrip("."))
        values.append([_coordinate(cell, line) for cell in numbers])
    return names, ("theta", "radius") if extension in (".loc", ".locs") else (), values


def _coordinate(cell: str, line: int) -> float:
    return np.nan if cell.lower() in MISSING else finite_number(cell, line, "a coordinate")


def _cartesian(axes: tuple[str, ...], values: Floats) -> Floats:
    if axes == ("theta", "radius"):  # clockwise from the nose; the equator is at 0.5
        angle, radius = np.radians(values[:, 0]), 2 * values[:, 1]
        return to_sphere(np.column_stack([radius * np.sin(angle), radius * np.cos(angle)]))
    if axes == ("theta", "phi"):  # from the vertex, and anticlockwise from the right ear
        radius, angle = values[:, 0] / 90, np.radians(values[:, 1])
        return to_sphere(np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]))
    return values
