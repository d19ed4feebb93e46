"""Held-out accuracy as a window slides through the trial."""

from collections.abc import Mapping, Sequence
from urllib.parse import urlencode

import numpy as np

from gspviz.analysis.explore.dynamics.accuracy import Window
from gspviz.analysis.export.tables import Table
from gspviz.decoding.evaluation.scores import Scores
from gspviz.figures.base import theme
from gspviz.figures.base.figure import Figure, axis, line, opens
from gspviz.figures.compare.side_by_side import score_text
from gspviz.figures.explore.dynamics.common import adopts, cue_line, extent, shaded
from gspviz.pipeline.setting_text import value_text


def accuracy_over_time(
    scored: Mapping[Window, Scores], span: Window, window: Sequence[float], colour: str
) -> Figure:
    """Each window's accuracy at its middle, with its interval. The window in force is shaded."""
    middles = np.mean(list(scored), axis=1)
    low, high = 100 * np.array([each.interval for each in scored.values()]).T
    chance = 100 * next(iter(scored.values())).chance
    ribbon = line(np.r_[middles, middles[::-1]], np.r_[low, high[::-1]], colour, width=0)
    points = {
        "type": "scatter",
        "mode": "lines+markers",
        **{"x": middles, "y": [100 * each.accuracy for each in scored.values()]},
        **{"line": {"color": colour, "width": 2}, "marker": {"size": 6}, "hoverinfo": "text"},
        "hovertext": [
            f"<b>{a:g} to {b:g} s</b><br>{score_text(s)}" for (a, b), s in scored.items()
        ],
        **opens([urlencode({"window": value_text(each)}) for each in scored]),
    }
    data = [
        ribbon | {"fill": "toself", "fillcolor": theme.GHOST},
        line(list(span), [chance, chance], theme.MUTED, width=1, dash="dash"),
        points,
    ]
    floor = max(0, min(chance - 25, low.min() - 2))
    layout = {
        "xaxis": axis("Middle of the window (s after the cue)", range=list(span), fixedrange=True),
        "yaxis": axis("Held-out accuracy (%)", range=[floor, 102], fixedrange=True),
        "shapes": [shaded(window), cue_line(colour=theme.MUTED)],
        "annotations": [
            {"text": "chance", "font": {"color": theme.MUTED, "size": 11}, "showarrow": False}
            | {"xref": "paper", "x": 1, "xanchor": "right", "y": chance, "yanchor": "top"}
        ],
        "showlegend": False,
    }
    header = ["from (s)", "to (s)", "accuracy", "correct", "tested", "interval low"]
    numbers = Table(
        [*header, "interval high", "chance"],
        [[*w, s.accuracy, s.n_correct, s.n_test, *s.interval, s.chance] for w, s in scored.items()],
    )
    return adopts(Figure(data, layout, numbers), x=extent("window", *span, 0.1))
