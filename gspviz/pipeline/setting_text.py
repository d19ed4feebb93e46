"""Lists and numbers as they are written in URLs and flags."""

import csv
import io
from collections.abc import Iterable


def split_list(text: str) -> tuple[str, ...]:
    """`a,b` as its items. One that holds a comma is put in double quotes, as in CSV."""
    try:
        rows = list(csv.reader(io.StringIO(text), skipinitialspace=True))
    except csv.Error:
        return (text,)
    return tuple(item for row in rows for item in row if item)


def join_list(items: Iterable[str]) -> str:
    return ",".join(
        '"' + item.replace('"', '""') + '"'
        if set(item) & set(',"\r\n') or item[:1] == " "
        else item
        for item in items
    )


def number_text(number: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(number)).removesuffix(".0")


def value_text(value: object) -> str:
    if isinstance(value, tuple | list):
        return join_list(map(value_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else number_text(value) if isinstance(value, float) else str(value)
