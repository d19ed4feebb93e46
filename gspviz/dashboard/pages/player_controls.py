"""The player's controls, on each page that plays. assets/player/clock.js fills them in."""

from collections.abc import Sequence

from dash import html
from dash.development.base_component import Component

from gspviz.dashboard.view.control import Control
from gspviz.dashboard.view.widgets import attributes

_ANY_SECONDS = (-1e6, 1e6, 1e-4)  # one beyond the timeline shows its nearest end


def cursor(name: str, label: str) -> Control:
    """The player's time as a URL parameter. The transport stands in for its widget."""
    return Control(name, label, "number", bounds=_ANY_SECONDS, shown=lambda view: False)


def transport(time: Control, speeds: Sequence[float], speed: float) -> Component:
    """`speeds` are multiples of real time."""
    described = attributes(
        aria_label="Player",
        data_parameter=time.name,
        data_label=time.label,
        data_speeds=" ".join(map(str, speeds)),
        data_speed=speed,
    )
    return html.Div(className="transport", role="group", **described)
