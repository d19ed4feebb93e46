"""Read a sweep's table, as gspviz wrote it or as a spreadsheet saved it again."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from gspviz.analysis.sweep.rows import (
    COLUMNS,
    FINGERPRINT,
    LATER_COLUMNS,
    VERSION,
    VERSION_COLUMN,
    Row,
    from_cells,
    unescaped,
)
from gspviz.datasets.reading import reading
from gspviz.datasets.text.cells import find_delimiter, open_lines
from gspviz.errors import InputError
from gspviz.wording import listed

_LINES_BEFORE_HEADER = 50


@dataclass
class SweepTable:
    rows: list[Row] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)  # a message for each line that is no row


def is_sweep_table(path: Path) -> bool:
    try:
        with open_lines(path) as lines:
            return any(map(_header, islice(lines, _LINES_BEFORE_HEADER)))
    except InputError:
        return False


def read_sweep(path: Path) -> SweepTable:
    """The rows in the file's order. A last line that an interruption cut short is left out."""
    with reading(path, "a sweep's table"), open_lines(path) as lines:
        table = SweepTable()
        header_line, delimiter, columns = _find_header(lines, table)
        body = list(lines)
        reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
        first = 0
        for record in reader:
            text, line = "".join(body[first : reader.line_num]), header_line + first + 1
            cells, first = [cell.strip() for cell in record], reader.line_num
            if not any(cells) or _header(text) or _is_torn(text, cells, columns):
                continue
            try:
                table.rows.append(from_cells(_by_column(columns, cells)))
            except InputError as error:
                table.unread.append(f"Line {line}: {error}")
        return table


def _find_header(lines: Iterator[str], table: SweepTable) -> tuple[int, str, list[str]]:
    for number, line in enumerate(islice(lines, _LINES_BEFORE_HEADER), 1):
        if header := _header(line):
            delimiter, columns = header
            needed = list(COLUMNS)
            if sum(name in columns for name in LATER_COLUMNS) <= len(LATER_COLUMNS) / 2:
                # It is older than those settings, so a column of such a name is the user's.
                columns = [f"{name} (own)" if name in LATER_COLUMNS else name for name in columns]
                needed = [name for name in COLUMNS if name not in LATER_COLUMNS]
            if missing := [name for name in needed if name not in columns]:
                raise InputError(
                    f"It lacks the columns {listed(missing, 6)}. Use the table as gspviz sweep "
                    "wrote it, or update gspviz if a newer one did."
                )
            if twice := [name for name in columns if name and columns.count(name) > 1]:
                raise InputError(f"It has two columns named {twice[0][:60]!r}. Rename one.")
            return number, delimiter, columns
        if re.search(r"\w", line) and not re.match(r"sep=.$", line):
            table.unread.append(f"Line {number}: It stands above the header.")
    raise InputError(
        f"It is not a sweep's table, as it has no column {VERSION_COLUMN}. "
        "Choose a file that gspviz sweep wrote."
    )


def _header(line: str) -> tuple[str, list[str]] | None:
    """The delimiter and the column names, if this is the header."""
    if not re.search(r"(?i)sweep.version", line):
        return None
    # Rows hold prose with every kind of delimiter in it, so the header alone decides.
    delimiter = find_delimiter([line])
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    names = [unescaped(cell.strip()) for cell in cells]
    ours = [re.sub(r"[\s-]+", "_", name.lower()) for name in names]
    columns = [our if our in COLUMNS else name for our, name in zip(ours, names, strict=True)]
    return (delimiter, columns) if VERSION_COLUMN in columns and len(columns) > 1 else None


def _is_torn(text: str, cells: list[str], columns: list[str]) -> bool:
    is_whole = any(map(FINGERPRINT.fullmatch, cells[columns.index("fingerprint") :]))
    is_last_row = "\n" not in text and cells[0].rstrip("\0") == str(VERSION)
    return is_last_row and not is_whole and len(cells) <= len(columns)


def _by_column(columns: list[str], cells: list[str]) -> dict[str, str]:
    last_of_ours = max(index for index, name in enumerate(columns) if name in COLUMNS)
    if any(cells[len(columns) :]) or len(cells) <= last_of_ours:
        raise InputError(f"It has {len(cells)} columns, and the header {len(columns)}.")
    padded = zip(columns, cells + [""] * len(columns), strict=False)
    return {
        name or f"column {number}": cell
        for number, (name, cell) in enumerate(padded, 1)
        if name or cell
    }
