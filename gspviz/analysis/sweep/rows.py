"""A row of a sweep's table, and its cells as text."""

import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from gspviz import __version__
from gspviz.analysis.export.tables import csv_row
from gspviz.datasets.text.cells import to_number
from gspviz.decoding.evaluation.intervals import accuracy_interval
from gspviz.errors import InputError
from gspviz.pipeline.setting_text import number_text
from gspviz.pipeline.settings import Settings

VERSION = 1
VERSION_COLUMN = "sweep_version"

# A pair gets a column for each number: a spreadsheet may take "8,30" for 8.3.
_PAIRS = {"band": ("band_low", "band_high"), "window": ("window_start", "window_stop")}
_NUMERIC = {
    name
    for name, schema in Settings.model_json_schema()["properties"].items()
    if schema.get("anyOf", [schema])[0]["type"] in ("number", "integer")
}
_SETTINGS = tuple(column for name in Settings.model_fields for column in _PAIRS.get(name, (name,)))
_SCORES = ("accuracy", "n_correct", "n_test", "interval_low", "interval_high", "chance")
_TEXTS = ("scored_classes", "scored_validation", "warnings", "error", "gspviz_version")
# The fingerprint comes last and has a fixed form, so that a line cut short shows.
COLUMNS = (VERSION_COLUMN, *_SETTINGS, *_SCORES, "simulated", *_TEXTS, "fingerprint")
# The first release's tables have only these settings. The others' defaults give its results.
_FIRST_SETTINGS = """
    dataset subject classes band_low band_high window_start window_stop reference exclude graph
    alpha beta density neighbours laplacian graph_trials graph_class group spectral_band decoder
    pairs svm_c kernel bandwidth features validation shuffle_labels
"""
LATER_COLUMNS = tuple(column for column in _SETTINGS if column not in _FIRST_SETTINGS.split())
FINGERPRINT = re.compile(r"x[0-9a-f]{16}")

# Spreadsheets write truth values in their own language.
_TRUTH = dict.fromkeys(["true", "1", "yes", "wahr", "vrai", "verdadero", "vero", "waar"], True)
_TRUTH |= dict.fromkeys(["false", "0", "no", "falsch", "faux", "falso", "onwaar"], False)


@dataclass(frozen=True)
class Row:
    """One cell's result, or the reason that it has none."""

    settings: Settings
    simulated: bool = False
    n_correct: int = 0
    n_test: int = 0
    chance: float = math.nan
    scored_classes: str = ""
    scored_validation: str = ""
    warnings: str = ""
    error: str = ""
    gspviz_version: str = __version__
    fingerprint: str = ""  # of the files and import choices behind the result
    added: Mapping[str, str] = field(default_factory=dict)  # a user's own columns

    @property
    def accuracy(self) -> float:
        return self.n_correct / self.n_test if self.n_test else math.nan

    @property
    def interval(self) -> tuple[float, float]:
        if not self.n_test:
            return math.nan, math.nan
        return accuracy_interval(self.n_correct, self.n_test, self.scored_validation, self.chance)


def to_cells(row: Row) -> dict[str, str]:
    values: dict[str, Any] = {VERSION_COLUMN: VERSION}
    for name, value in row.settings:
        if name in _PAIRS:
            values |= zip(_PAIRS[name], value or ("", ""), strict=True)
        else:
            is_number = name in _NUMERIC and value is not None
            values[name] = value if is_number else row.settings.text(name)
    scores = (row.accuracy, row.n_correct, row.n_test, *row.interval, row.chance)
    values |= zip(_SCORES, scores if row.n_test else [""] * len(scores), strict=True)
    values |= {name: getattr(row, name) for name in (*_TEXTS, "fingerprint")}
    values |= {"simulated": str(row.simulated).lower(), **row.added}
    return {
        name: escaped(value) if isinstance(value, str) else number_text(value)
        for name, value in values.items()
    }


def from_cells(cells: Mapping[str, str]) -> Row:
    """The accuracy and its interval follow from the counts, which no spreadsheet rounds."""
    texts = {name: unescaped(cell) for name, cell in cells.items()}
    if (version := _count(texts, VERSION_COLUMN)) != VERSION:
        raise InputError(
            f"It has format version {version}, and this gspviz reads {VERSION}. Update gspviz."
        )
    settings = Settings(**{n: v for n in Settings.model_fields if (v := _setting(texts, n)) != ""})
    if not (settings.dataset and settings.subject):
        raise InputError("It names no data set or no subject.")
    results: dict[str, Any] = {name: texts[name] for name in (*_TEXTS, "fingerprint")}
    if not texts["error"]:
        scores: dict[str, float] = {name: _count(texts, name) for name in ("n_correct", "n_test")}
        scores["chance"] = _number(texts, "chance")
        if not (scores["n_correct"] <= scores["n_test"] > 0 and 0 < scores["chance"] <= 1):
            raise InputError("Its n_correct, n_test and chance cannot all be true.")
        results |= scores
    return Row(
        settings,
        _truth(texts, "simulated"),
        **results,
        added={name: text for name, text in texts.items() if name not in COLUMNS},
    )


def escaped(text: str) -> str:
    """One line that no spreadsheet runs, and from which `unescaped` gets `text` back exactly."""
    if text != text.strip() or not text.isprintable() or text.startswith("'"):
        return f"'{json.dumps(text)}"
    return text if re.fullmatch(r"-\d+\.?\d*", text) else csv_row([text])[0]


def unescaped(cell: str) -> str:
    if cell.startswith("'\""):
        with suppress(ValueError):
            return json.loads(cell[1:])
    return cell.removeprefix("'")


def _setting(texts: Mapping[str, str], name: str) -> Any:
    if name in LATER_COLUMNS and name not in texts:
        return ""
    if name in _PAIRS:
        given = any(texts[column] for column in _PAIRS[name])
        return tuple(_number(texts, column) for column in _PAIRS[name]) if given else ""
    if Settings.model_fields[name].annotation is bool:
        return _truth(texts, name)
    return _number(texts, name) if name in _NUMERIC and texts[name] else texts[name]


def _number(texts: Mapping[str, str], column: str) -> float:
    text = texts[column]
    value = to_number(text.removesuffix("%"))
    if value is None or not math.isfinite(value):
        raise InputError(f"Its {column} is {text[:40]!r}, which is not a number.")
    if column in ("svm_c", "n_test", "n_correct") and re.fullmatch(r"[1-9]\d?[.,]\d\d0", text):
        raise InputError(f"Its {column} is {text!r}, which may hold a thousands separator.")
    return value / 100 if text.endswith("%") else value


def _count(texts: Mapping[str, str], column: str) -> int:
    value = _number(texts, column)
    if value < 0 or not value.is_integer():
        raise InputError(f"Its {column} is {texts[column][:40]!r}, which is not a count.")
    return int(value)


def _truth(texts: Mapping[str, str], column: str) -> bool:
    if (value := _TRUTH.get(texts[column].lower())) is None:
        raise InputError(f"Its {column} is {texts[column][:40]!r}, not true or false.")
    return value
