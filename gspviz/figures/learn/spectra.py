"""Plots along the spectrum, for the lessons: few marks, and the control's place made plain."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gspviz.analysis.export.tables import Table
from gspviz.analysis.lessons.fourier import Contender
from gspviz.arrays import Floats
from gspviz.figures.base import theme
from gspviz.figures.base.figure import Figure, Trace, axis, counting_axis, joined, line, sets
from gspviz.figures.explore.spectrum import EIGENVALUE, INDEX, band_shapes

# In the corner that rising curves leave free.
_LEGEND = {"x": 1, "xanchor": "right", "y": 0.02, "bgcolor": "rgba(0,0,0,0)"}


def curve(values: Floats, name: str, colour: str, *, parameter: str = "", **style: Any) -> Trace:
    """A value for each index. A click sets `parameter` to the index."""
    indices = np.arange(1, len(values) + 1)
    return {
        "type": "scatter",
        "mode": "lines",
        **{"name": name, "x": indices, "y": values},
        "line": {"color": colour, "width": 2.5},
        "hovertemplate": "%{x}: %{y:.3g}<extra></extra>",
        **(sets(parameter, indices.tolist()) if parameter else {}),
        **style,
    }


def over_index(
    curves: Sequence[Trace], quantity: str, *, marked: int | None = None, **y_options: Any
) -> Figure:
    """Curves over the index, with a dot on the first at the 0-based index `marked`."""
    data = list(curves)
    if marked is not None:
        data.append(_dot(marked + 1, curves[0]["y"][marked], curves[0]["line"]["color"]))
    layout = {
        "xaxis": _index_axis(len(curves[0]["x"])),
        "yaxis": axis(quantity, rangemode="tozero", **y_options),
        "showlegend": len(curves) > 1,
        "legend": _LEGEND,
    }
    return Figure(data, layout)


def density_spectra(own: Floats, others: Mapping[str, Floats], colour: str) -> Figure:
    """A graph's eigenvalues, among those of graphs of other densities."""
    ghosts = [
        curve(values, name, theme.MUTED, line={"color": theme.MUTED, "width": 1, "dash": dash})
        for (name, values), dash in zip(others.items(), ("dot", "dash"), strict=True)
    ]
    figure = over_index([curve(own, "Now", colour), *ghosts], EIGENVALUE)
    figure.layout["legend"] = _LEGEND | {"orientation": "v"}
    return figure


def variation_figure(eigenvalues: Floats, variation: Floats, colour: str, marked: int) -> Figure:
    dots = {"mode": "markers", "marker": {"color": theme.INK, "size": 3}}
    wide = {"line": {"color": colour, "width": 7}, "opacity": 0.45}
    curves = [
        curve(eigenvalues, "λ", colour, parameter="eigenmap", **wide),
        curve(variation, "TV", theme.INK, parameter="eigenmap", **dots),
    ]
    return over_index(curves, "λ and TV", marked=marked)


def coefficient_bars(
    coefficients: Floats, count: int, colour: str, parameter: str, unit: str
) -> Figure:
    """The GFT of a map, with the first `count` coefficients in colour."""
    indices = np.arange(1, len(coefficients) + 1)
    bars = {
        "type": "bar",
        **{"name": "Coefficient", "x": indices, "y": coefficients},
        "marker": {
            "color": [colour if index <= count else theme.FAINT for index in indices],
            "line": {"width": 0},
        },
        "hovertemplate": f"%{{x}}: %{{y:.3g}} {unit}<extra></extra>",
        **sets(parameter, indices.tolist()),
    }
    layout = {
        "xaxis": _index_axis(len(indices)),
        "yaxis": axis(f"Coefficient ({unit})"),
        "shapes": band_shapes(np.arange(len(indices) + 2.0), range(count + 1)),
        "bargap": 0.15,
    }
    return Figure([bars], layout)


def energy_race(
    contenders: Mapping[str, Contender], colours: Sequence[str], count: int, against: str
) -> Figure:
    """Cumulative energy on each kind of graph, with a dot where `count` eigenmaps end."""
    curves, dots, rows = [], [], []
    for (name, one), colour in zip(contenders.items(), colours, strict=True):
        percents = 100 * one.cumulative
        indices = np.broadcast_to(np.arange(1.0, percents.shape[1] + 1), percents.shape)
        x = indices if against == "index" else one.eigenvalues
        several = len(percents) > 1
        trace = line(joined(x), joined(percents), colour, width=1 if several else 2.5)
        curves.append(trace | {"name": name, "opacity": 0.4 if several else 1})
        dots.append(_dot(x[:, count - 1].mean(), 100 * one.share(count), colour))
        for number, columns in enumerate(zip(one.eigenvalues, percents, strict=True), 1):
            rows += [[name, number, i, *v] for i, v in enumerate(np.transpose(columns).tolist(), 1)]
    # One name under another in the corner that the curves leave free.
    corner = {"x": 1, "y": 0, "xanchor": "right", "yanchor": "bottom", "align": "right"}
    key = [f"<b>{name}</b> {one.share(count):.0%}" for name, one in contenders.items()]
    layout = {
        "xaxis": _index_axis(x.shape[1]) if against == "index" else axis(EIGENVALUE),
        "yaxis": axis("Cumulative energy (%)", range=[-3, 104]),
        "showlegend": False,
        "annotations": [
            corner
            | {"xref": "paper", "yref": "paper", "showarrow": False, "font": {"color": colour}}
            | {"text": text + "<br> " * (len(key) - 1 - place)}
            for place, (text, colour) in enumerate(zip(key, colours, strict=True))
            if against == "index"
        ],
    }
    header = ["graph", "number", "index", "eigenvalue", "cumulative energy (%)"]
    return Figure([*curves[::-1], *dots[::-1]], layout, Table(header, rows))


def concentration_bars(slepians: Floats, eigenmaps: Floats) -> Figure:
    bars = [
        {
            "type": "bar",
            **{"name": name, "x": np.arange(1, len(shares) + 1), "y": 100 * shares},
            "marker": {"color": colour, "line": {"width": 0}},
            "hovertemplate": "%{x}: %{y:.1f}%",
        }
        for name, shares, colour in (
            ("Slepians", slepians, theme.ACCENT),
            ("Eigenmaps", eigenmaps, theme.FAINT),
        )
    ]
    layout = {
        "xaxis": axis("Map number", tick0=1, dtick=1 if len(slepians) <= 8 else 3),
        "yaxis": axis("In the region (%)", range=[0, 102]),
        "legend": {"orientation": "v", "x": 1, "xanchor": "right", "y": 1, "yanchor": "top"},
    }
    return Figure(bars, layout)


def _index_axis(count: int) -> dict[str, Any]:
    return counting_axis(INDEX, count, range=[0.5, count + 0.5])


def _dot(x: float, y: float, colour: str) -> Trace:
    marker = {"size": 12, "color": colour, "line": {"color": theme.PAPER, "width": 2}}
    return line([float(x)], [float(y)], colour) | {
        "mode": "markers",
        "marker": marker,
        "cliponaxis": False,
    }
