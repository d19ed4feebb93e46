"""Several small plots in one figure."""

from collections.abc import Sequence
from typing import Any

from gspviz.figures.base.figure import Trace


def suffix(index: int) -> str:
    """What Plotly appends to the axis names of a facet, counted from 0 along the rows."""
    return str(index + 1) if index else ""


def in_facet(index: int, trace: Trace) -> Trace:
    return trace | {"xaxis": f"x{suffix(index)}", "yaxis": f"y{suffix(index)}"}


def facet_layout(
    titles: Sequence[str],
    xaxes: Sequence[dict[str, Any]],
    yaxes: Sequence[dict[str, Any]],
    *,
    rows: int = 1,
    gap: float = 0.2,
) -> dict[str, Any]:
    """A grid of plots with axes of their own. `titles` head the first row, and any legend is
    to the right of the last.
    """
    grid = {"rows": rows, "columns": len(titles), "pattern": "independent"}
    layout: dict[str, Any] = {
        "grid": grid | {"xgap": gap, "ygap": 0.14},
        "margin": {"t": 22},
        "legend": {"orientation": "v", "x": 1.01, "y": 1, "yanchor": "top"},
        "annotations": [
            {"xref": f"x{suffix(index)} domain", "yref": f"y{suffix(index)} domain"}
            | {"x": 0.5, "y": 1, "yanchor": "bottom", "text": title, "showarrow": False}
            for index, title in enumerate(titles)
        ],
    }
    for index, (x, y) in enumerate(zip(xaxes, yaxes, strict=True)):
        layout |= {f"xaxis{suffix(index)}": x, f"yaxis{suffix(index)}": y}
    return layout
