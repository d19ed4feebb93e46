"""A sweep's rows laid out along two of its settings, with means over the others."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from gspviz.analysis.sweep.cells import value_order
from gspviz.analysis.sweep.rows import Row
from gspviz.errors import InputError
from gspviz.pipeline.setting_text import value_text
from gspviz.pipeline.settings import Settings, public_name

MOST_TILES = 10_000


@dataclass(frozen=True)
class Tile:
    """The rows that share a value of each of the two settings."""

    rows: list[Row]

    @property
    def scored(self) -> list[Row]:
        return [row for row in self.rows if not row.error]

    def mean(self, quantity: str) -> float:
        values = [getattr(row, quantity) for row in self.scored]
        return fmean(values) if values else float("nan")

    def nearest(self, current: Settings) -> Row:
        """The row to adopt: that of the current subject if it has one, and the least changed."""
        now = current.replace(band=current.passband)

        def distance(row: Row) -> tuple[bool, bool, int]:
            changed = [name for name, value in row.settings if value != getattr(now, name)]
            return bool(row.error), "subject" in changed, len(changed)

        return min(self.rows, key=distance)


@dataclass(frozen=True)
class Pivot:
    fields: tuple[str | None, str | None]  # across and down; None where there is nothing to vary
    across: list[str]
    down: list[str]
    tiles: dict[tuple[int, int], Tile]  # by index down and across


def varying(rows: Sequence[Row]) -> list[str]:
    """The fields of `Settings` that take more than one value."""
    return [name for name in Settings.model_fields if len(_values(rows, name)) > 1]


def pivot(rows: Sequence[Row], across: str | None, down: str | None) -> Pivot:
    columns, lines = ({v: i for i, v in enumerate(_values(rows, f))} for f in (across, down))
    if len(columns) * len(lines) > MOST_TILES:
        raise InputError(
            f"{len(columns)} by {len(lines)} cells are too many to draw. Choose other settings."
        )
    groups = defaultdict(list)
    for row in rows:
        groups[lines[_value(row, down)], columns[_value(row, across)]].append(row)
    return Pivot(
        (across, down),
        [value_label(across, value) for value in columns],
        [value_label(down, value) for value in lines],
        {place: Tile(members) for place, members in groups.items()},
    )


def value_label(field: str | None, value: Any) -> str:
    if field is None:
        return "all"
    if field in ("band", "window") and value:
        return f"{value[0]:g} to {value[1]:g} {'Hz' if field == 'band' else 's'}"
    return value_text(value) or "default"


def adoption(settings: Settings) -> dict[str, str]:
    """URL parameters that turn any settings into these: an empty one restores its default."""
    usual = settings.replace(band=None)
    shortest = usual if usual.passband == settings.passband else settings
    return dict.fromkeys(map(public_name, Settings.model_fields), "") | shortest.to_params()


def _value(row: Row, field: str | None) -> Any:
    return getattr(row.settings, field) if field else None


def _values(rows: Sequence[Row], field: str | None) -> list[Any]:
    return sorted({_value(row, field) for row in rows}, key=lambda v: value_order(field or "", v))
