"""From a key or click to the painted page, beside a bare Dash app.

The server starts with no stored result, so every step is new to it. It prepares nothing ahead,
except in the rows that give it the time of a look at each page.
The bare app then replays the page's own figures, step by step and at the same sizes.
"""

import json
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

from playwright.sync_api import Browser

from benchmarks.painting import (
    ALL_AT_STEP,
    READY,
    chromium,
    time_to_paint,
    visiting,
    wait_until_painted,
)
from benchmarks.servers import ADDRESS, start_bare_app, wait_until_idle
from benchmarks.subjects import Subject
from benchmarks.timing import duration, table
from gspviz.graphs.registry import BUILT_GRAPHS
from tests.browser.driver import Dashboard
from tests.deployment import processes

_STEPS = 8
_SUBJECTS = 4
_Action = Callable[[], object]
_Steps = Callable[[Dashboard], Iterator[_Action]]

_FIGURES = """() => JSON.stringify(
    [...document.querySelectorAll(".js-plotly-plot")].map((plot) => {
        const {data, layout} = gspviz.panels.figureOf(plot.closest(".card"));
        return {data, layout: {template: gspviz.config.template, ...layout}};
    }))"""
_SIZES = "plots => plots.map((plot) => [plot.clientWidth, plot.clientHeight])"


def _sliding(path: str, control: str, dashboard: Dashboard) -> Iterator[_Action]:
    dashboard.open(path).control(control).get_by_role("slider").last.focus()
    for _ in range(_STEPS):
        yield partial(dashboard.page.keyboard.press, "ArrowRight")


def _choosing_graphs(window: str, dashboard: Dashboard) -> Iterator[_Action]:
    """Each of the other graphs from the menu, in a time window for which none is stored."""
    dashboard.open(f"/overview?window={window}")
    for title in list(BUILT_GRAPHS.values())[1:]:
        dashboard.control("graph").locator("input:not([type=hidden])").click()
        option = dashboard.page.get_by_role("option", name=title, exact=True)
        option.hover()
        yield option.click


def _stepping_subjects(dashboard: Dashboard) -> Iterator[_Action]:
    dashboard.open("/overview")
    for _ in range(_SUBJECTS):
        yield partial(dashboard.page.keyboard.press, "n")


_AT_ONCE: dict[str, _Steps] = {
    "new spectral band": partial(_sliding, "/overview", "spectral-range"),
    "new graph, by β": partial(_sliding, "/overview", "beta"),
    "new graph, by name": partial(_choosing_graphs, "0.6,2.6"),
}
_AFTER_A_LOOK: dict[str, _Steps] = {
    "new graph, by name, after a look": partial(_choosing_graphs, "0.7,2.7"),
    "next subject, after a look": _stepping_subjects,
}


def run(subjects: Sequence[Subject]) -> str:
    rows = []
    with chromium() as browser:
        for subject, (ahead, changes) in product(subjects, enumerate([_AT_ONCE, _AFTER_A_LOOK])):
            with (
                tempfile.TemporaryDirectory() as scratch,
                processes.waitress(
                    [subject.path], scratch, GSPVIZ_PREPARE_AHEAD=str(ahead)
                ) as server,
            ):
                look = partial(wait_until_idle, server) if ahead else lambda: None
                for name, steps in changes.items():
                    own, shown = _own_times(browser, server.url, steps, look)
                    bare = _bare_times(browser, shown, Path(scratch))
                    rows.append([name, subject.name, *_cells(own, bare)])
    header = ["change", "subject", "gspviz", "bare Dash", "ratio of medians"]
    note = f"Median / slowest of {_STEPS} changes, or of {_SUBJECTS} subjects."
    return f"{note}\n\n{table(header, rows, text_columns=2)}"


def _own_times(
    browser: Browser, url: str, steps: _Steps, look: _Action
) -> tuple[list[float], dict[str, Any]]:
    times: list[float] = []
    figures: list[str] = []
    with visiting(browser, url) as dashboard:
        page = dashboard.page
        for action in steps(dashboard):
            figures = figures or [page.evaluate(_FIGURES)]
            look()
            times.append(time_to_paint(page, action, f"location.href !== before && {READY}"))
            figures.append(page.evaluate(_FIGURES))
            assert not dashboard.failures(), dashboard.failures()
        sizes = page.eval_on_selector_all(".js-plotly-plot", _SIZES)
    assert len(set(figures)) == len(figures), "a step showed nothing new"
    return times, {"sizes": sizes, "steps": [*map(json.loads, figures)]}


def _bare_times(browser: Browser, shown: dict[str, Any], folder: Path) -> list[float]:
    server = start_bare_app(shown, folder)
    drawn = partial(ALL_AT_STEP.format, count=len(shown["sizes"]))
    try:
        with visiting(browser, server.wait_for(ADDRESS)) as window:
            window.page.goto(window.url)
            wait_until_painted(window.page, drawn(step=0))
            click = window.page.locator("#next").click
            steps = range(1, len(shown["steps"]))
            return [time_to_paint(window.page, click, drawn(step=step)) for step in steps]
    finally:
        server.stop()


def _cells(own: list[float], bare: list[float]) -> list[str]:
    times = (f"{duration(median(side))} / {duration(max(side))}" for side in (own, bare))
    return [*times, f"{median(own) / median(bare):.2f}×"]
