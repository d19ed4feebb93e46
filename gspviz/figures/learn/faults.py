"""A simulated fault: where it is on the graph, and what it does to the signal."""

from collections.abc import Sequence

import numpy as np

from gspviz.analysis.export.tables import Table
from gspviz.analysis.lessons.faults import Outcome
from gspviz.arrays import Floats
from gspviz.figures.base import theme
from gspviz.figures.base.figure import Figure, axis, line, plain, sets
from gspviz.figures.learn.graphs import graph_anyhow

_SPACING = 10  # between two traces, in the typical channel's standard deviation


def _colour(outcome: Outcome, row: int, otherwise: str) -> str:
    if row in outcome.repaired:
        return theme.ACCENT
    return theme.ALERT if row in outcome.spoiled else otherwise


def spoiled_graph(
    outcome: Outcome, positions: Floats | None, channels: Sequence[str], parameter: str
) -> Figure:
    """A click on an electrode sets `parameter` to its name."""
    usual = theme.graph_colour("log")
    figure = graph_anyhow(outcome.adjacency, positions, channels, usual)
    rings, nodes = figure.data[-2:]
    nodes |= sets(parameter, list(channels))
    rings |= {side: nodes[side][outcome.spoiled] for side in "xy"}
    rings["marker"] |= {"color": theme.INK if outcome.repaired else theme.ALERT, "size": 15}
    rings["marker"]["line"] = {"width": 2}
    return figure


def spoiled_traces(outcome: Outcome, channels: Sequence[str], times: Floats) -> Figure:
    """The scale stays the same whatever the fault."""
    names, spacing = [channels[row] for row in outcome.near], _SPACING * outcome.size or 1
    data = [
        line(times, place - trace / spacing, _colour(outcome, row, theme.MUTED), width=1.2)
        for place, (row, trace) in enumerate(zip(outcome.near, outcome.traces, strict=True))
    ]
    rows = {"tickvals": list(range(len(names))), "ticktext": [plain(name) for name in names]}
    layout = {
        "xaxis": axis("Time from the cue (s)", showgrid=False),
        "yaxis": axis(f"{spacing:.3g} µV a row", range=[len(names) - 0.3, -1.1], **rows),
    }
    table = Table(["time (s)", *names], np.vstack([times, outcome.traces]).T.tolist())
    return Figure(data, layout, table)
