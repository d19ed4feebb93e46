"""A page's figures as Plotly objects, outside the dashboard."""

from collections.abc import Mapping

import plotly.graph_objects as go

from gspviz.dashboard.pages.registry import find_page, find_panel
from gspviz.dashboard.view.page import Page, Panel
from gspviz.dashboard.view.view import View
from gspviz.errors import InputError
from gspviz.figures.base.figure import Figure, plain
from gspviz.pipeline.study import Study

_TITLE_ROOM = 80


def page_figures(
    study: Study, page_name: str, params: Mapping[str, str], *, only: str | None = None
) -> dict[str, go.Figure]:
    """The figures that can be drawn; or `only` one, with an InputError if it cannot."""
    page, view = find_page(page_name), View(study, params)
    _ = view.trials
    for control in page.controls:
        if control.name in params:
            control.checked(params[control.name], view)
    if only:
        return {only: _figure(page, find_panel(page, only), view)}
    figures = {}
    for panel in (panel for panel in page.panels if not panel.text):
        try:
            figures[panel.name] = _figure(page, panel, view)
        except InputError:
            continue
    return figures


def _figure(page: Page, panel: Panel, view: View) -> go.Figure:
    shown = panel.final(view)
    if shown is None or not isinstance(shown.body, Figure):
        raise InputError(f"{panel.title} is not a figure for these settings.")
    source = view.study.source
    subject = f"{source.subject} (simulated)" if source.simulated else source.subject
    whose = f"{subject}. " if page.about_subject and panel.about_subject else ""
    title = {"text": panel.title, "subtitle": {"text": plain(whose + shown.caption)}}
    return shown.body.to_plotly().update_layout(title=title, margin_t=_TITLE_ROOM)
