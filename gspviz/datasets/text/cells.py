"""Tables as people save them: any delimiter and decimal mark, titles and blank rows."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from gspviz.datasets.limits import MAX_TABLE_BYTES, check_file_size
from gspviz.datasets.text.encoding import find_encoding, open_lines
from gspviz.errors import InputError

Row = tuple[int, list[str]]  # a line's number from 1, and its cells
Record = tuple[int, dict[str, str]]  # the same, by column name

_SPREADSHEET_ERRORS = ("#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!")
MISSING = frozenset(
    ["", "nan", "-nan", "na", "n/a", "null", "none", "-", "?", *_SPREADSHEET_ERRORS]
)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # decimals, or thousands?

_DELIMITERS = ("\t", ";", "|", ",", " ")  # a comma may be a decimal mark, so others come first
_UNIT = re.compile(r"[(\[].*[)\]]|[mcuµ]?[smV]|sec(onds)?|deg(rees)?|°|-|")
_NUMBER = re.compile(r"[+-]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?|inf(?:inity)?)", re.I)


def read_rows(path: Path, encoding: str | None = None) -> list[Row]:
    """The rows of a small table that are not blank, with trimmed cells."""
    check_file_size(path.stat().st_size, MAX_TABLE_BYTES)
    encoding = find_encoding(path, encoding).name
    with open_lines(path, encoding) as lines:
        return list(split_rows(lines, delimiter_of(path, encoding)))


def read_records(
    path: Path, keys: Sequence[str], encoding: str | None = None
) -> tuple[list[str], list[Record]]:
    """Column names and rows of a table whose header is the first row with one of `keys`."""
    rows = read_rows(path, encoding)
    fewest = 2 if any(sum(map(bool, cells)) > 1 for _, cells in rows[-3:]) else 1  # else a title
    for index, (_, cells) in enumerate(rows):
        columns = [column_key(cell) for cell in cells]
        if any(key in columns for key in keys) and sum(map(bool, columns)) >= fewest:
            body = [row for row in rows[index + 1 :] if row[1] != cells and not is_comment(row[1])]
            if body and all(map(_UNIT.fullmatch, body[0][1])):
                del body[0]
            return columns, [(line, _record(columns, line, row)) for line, row in body]
    raise InputError(f"It has no header with a column {keys[0]}. Add a row of column names.")


def column_key(name: str) -> str:
    return re.sub(r"\W+", "_", name.lower()).strip("_")


def without_heading(rows: list[Row]) -> list[Row]:
    """The rows from the first that starts with a number."""
    starts = (
        i for i, (_, cells) in enumerate(rows) if _NUMBER.fullmatch(next(filter(None, cells)))
    )
    return rows[next(starts, len(rows)) :]


def delimiter_of(path: Path, encoding: str | None = None) -> str:
    with open_lines(path, encoding) as lines:
        return find_delimiter(list(islice((line for line in lines if line.strip()), 60)))


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        if '"' in line:
            quoted = csv.reader([line.strip(" \n")], delimiter=delimiter, skipinitialspace=True)
            cells = next(quoted, [])
        else:
            cells = line.split(None if delimiter == " " else delimiter)
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield number, cells


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that splits most lines alike; titles and comments are outvoted."""
    lines = [line for line in lines if not line.startswith(("#", "%"))] or lines

    def agreement(delimiter: str) -> int:
        widths = Counter(len(cells) for _, cells in split_rows(lines, delimiter) if len(cells) > 1)
        return max(widths.values(), default=0)

    scores = {delimiter: agreement(delimiter) for delimiter in _DELIMITERS}
    words = [line.split() for line in lines]
    if all(len(row) > 2 and all(_has_no_separator(word) for word in row) for row in words[-5:]):
        scores[","] = 0  # columns parted by spaces, with decimal commas
    enough = max(scores.values()) / 2
    return next((d for d, score in scores.items() if score > enough), ",")


def is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "%")) and cells[0].lower() not in MISSING


def to_number(cell: str) -> float | None:
    """A cell's value, with either decimal mark; NaN if it is marked missing; None for text."""
    cell = unicodedata.normalize("NFKC", cell).strip().replace("−", "-")
    if cell.lower() in MISSING:
        return math.nan
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else None


def finite_number(cell: str, line: int, what: str) -> float:
    value = to_number(cell)
    if value is None or not math.isfinite(value):
        raise InputError(f"Line {line} has {cell[:40]!r} where {what} belongs. Correct that line.")
    return value


def _record(columns: list[str], line: int, cells: list[str]) -> dict[str, str]:
    if any(cells[len(columns) :]):
        raise InputError(
            f"Line {line} has {len(cells)} columns, and the header {len(columns)}. Correct that "
            "line, and put quotes around any text that holds the delimiter."
        )
    return dict(zip(columns, cells + [""] * len(columns), strict=False))


def _has_no_separator(word: str) -> bool:
    return "," not in word or _NUMBER.fullmatch(word) is not None
