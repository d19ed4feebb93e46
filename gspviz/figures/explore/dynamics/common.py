"""What the Dynamics figures share: rows of heat maps, and marks for the settings in force."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gspviz.arrays import Floats
from gspviz.figures.base import theme
from gspviz.figures.base.facets import suffix
from gspviz.figures.base.figure import Figure, Trace, axis, plain
from gspviz.figures.compare.side_by_side import short

FREQUENCY = "Temporal frequency (Hz)"
ON_MAP = "#141820"  # the diverging scale is the same in both themes, and so is what lies on it

_GAP = 0.025
_LETTERS_ACROSS, _TICKS_ACROSS = 64, 16


@dataclass(frozen=True)
class Named:
    """A class, or another part of a figure with a title in its own colour."""

    name: str
    colour: str = theme.INK


@dataclass(frozen=True, eq=False)
class Along:
    """An axis of evenly spaced cells."""

    title: str
    values: Floats

    @property
    def step(self) -> float:
        return float(self.values[1] - self.values[0])

    @property
    def edges(self) -> list[float]:
        return [float(self.values[0] - self.step / 2), float(self.values[-1] + self.step / 2)]

    def axis(self, **options: Any) -> dict[str, Any]:
        still = {"range": self.edges, "fixedrange": True, "showgrid": False, "showline": False}
        few = {"dtick": 1} if self.step == 1 and len(self.values) < 8 else {}
        return axis(self.title, **still, **few) | options


def heat_maps(
    values: Floats, parts: Sequence[Named], x: Along, y: Along, style: Trace, hover: str
) -> Figure:
    """(n_parts, n_y, n_x) values side by side, on one colour scale and one y axis."""
    width = (1 - _GAP * (len(parts) - 1)) / len(parts)
    data: list[Trace] = []
    layout: dict[str, Any] = {
        "yaxis": y.axis(),
        "margin": {"t": 20 if parts[0].name else 8},
        "annotations": [],
        "showlegend": False,
        "dragmode": False,
    }
    for at, (part, image) in enumerate(zip(parts, values, strict=True)):
        data.append(
            {"type": "heatmap", "name": plain(part.name), "xaxis": f"x{suffix(at)}"}
            | {"x": x.values.round(6), "y": y.values, "z": image.astype(np.float32)}
            | {"showscale": not at, "hoverongaps": False}
            | {"hovertemplate": f"{hover}<extra></extra>", **style}
        )
        left = at * (width + _GAP)
        titled = len(parts) < 3 or not at
        layout[f"xaxis{suffix(at)}"] = x.axis(
            domain=[left, min(left + width, 1)],
            nticks=max(_TICKS_ACROSS // max(len(parts), 2), 3),
            tickangle=0,
            title={"text": x.title if titled else ""},
        )
        layout["annotations"].append(
            {
                "text": f"<b>{short(part.name, _LETTERS_ACROSS // len(parts))}</b>",
                "font": {"color": part.colour},
            }
            | {"xref": "paper", "x": left, "xanchor": "left", "showarrow": False}
            | {"yref": "paper", "y": 1, "yanchor": "bottom"}
        )
    return Figure(data, layout)


def cue_line(facet: int = 0, colour: str = ON_MAP) -> dict[str, Any]:
    where = {"xref": f"x{suffix(facet)}", "x0": 0, "x1": 0, "yref": "paper", "y0": 0, "y1": 1}
    return {"type": "line", **where, "line": {"color": colour, "width": 1, "dash": "dot"}}


def shaded(span: Sequence[float], colour: str = theme.SHADE) -> dict[str, Any]:
    where = {"x0": span[0], "x1": span[1], "yref": "paper", "y0": 0, "y1": 1}
    return {"type": "rect", **where, "fillcolor": colour, "line": {"width": 0}, "layer": "below"}


def box(x: Sequence[float], y: Sequence[float], facet: int, colour: str = ON_MAP) -> dict[str, Any]:
    """A dashed frame round what the settings take in."""
    where = {"xref": f"x{suffix(facet)}", "x0": x[0], "x1": x[1], "y0": y[0], "y1": y[1]}
    return {"type": "rect", **where, "line": {"color": colour, "width": 1, "dash": "4px,3px"}}


def adopts(figure: Figure, **axes: dict[str, Any]) -> Figure:
    """Let a drag set URL parameters from its extent along `x`, or along both `x` and `y`.

    Each axis is described by `extent`. assets/pages/explore/dynamics.js does the rest.
    """
    figure.layout |= {"dragmode": "select", "selectdirection": "d" if "y" in axes else "h"}
    figure.layout["meta"] = {"adopt": axes}
    return figure


def extent(
    parameter: str, least: float, most: float, step: float, *, indices: bool = False
) -> dict[str, Any]:
    """A pair such as `8,13` in multiples of `step`, or a range of `indices` such as `2-32`."""
    return {"parameter": parameter, "least": least, "most": most, "step": step, "indices": indices}
