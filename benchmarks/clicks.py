"""From a key or click to the painted page, beside a bare Dash app.

The server starts with no stored result and computes nothing ahead, so every step is new to it.
The bare app then replays the page's own figures, step by step and at the same sizes.
"""

import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from playwright.sync_api import Browser

from benchmarks.painting import READY, chromium, time_to_paint, visiting, wait_until_painted
from benchmarks.subjects import Subject
from benchmarks.timing import duration, judged, table
from gspviz.graphs.registry import BUILT_GRAPHS
from tests.browser.driver import Dashboard
from tests.deployment import processes
from tests.servers import ROOT

_STEPS = 24
_Action = Callable[[], object]
_Steps = Callable[[Dashboard], Iterator[_Action]]

_FIGURES = """() => JSON.stringify(
    [...document.querySelectorAll(".js-plotly-plot")].map((plot) => {
        const {data, layout} = gspviz.panels.figureOf(plot.closest(".card"));
        return {data, layout: {template: gspviz.config.template, ...layout}};
    }))"""
_SIZES = "plots => plots.map((plot) => [plot.clientWidth, plot.clientHeight])"
_ALL_AT_STEP = (
    "[...document.querySelectorAll('.js-plotly-plot')]"
    ".filter((plot) => plot.layout?.serial === {step}).length === {count}"
)


def _sliding(path: str, control: str, dashboard: Dashboard) -> Iterator[_Action]:
    dashboard.open(path).control(control).get_by_role("slider").last.focus()
    for _ in range(_STEPS):
        yield partial(dashboard.page.keyboard.press, "ArrowRight")


def _choosing_graphs(dashboard: Dashboard) -> Iterator[_Action]:
    """Each of the other graphs from the menu. A later time window makes them all new again."""
    others = list(BUILT_GRAPHS.values())[1:]
    for shift in range(_STEPS // len(others)):
        dashboard.open(f"/overview?window=0.{6 + shift},2.{6 + shift}")
        for title in others:
            dashboard.control("graph").locator("input:not([type=hidden])").click()
            option = dashboard.page.get_by_role("option", name=title, exact=True)
            option.hover()
            yield option.click


_CHANGES: dict[str, tuple[_Steps, float]] = {
    "new spectral band": (partial(_sliding, "/overview", "spectral-range"), 1.5),
    "new eigenmap": (partial(_sliding, "/eigenmaps", "eigenmap"), 1.5),
    "new graph, by β": (partial(_sliding, "/overview", "beta"), 3),
    "new graph, by name": (_choosing_graphs, 3),
}


def run(subjects: Sequence[Subject]) -> str:
    rows = []
    with chromium() as browser:
        for subject in subjects:
            with (
                tempfile.TemporaryDirectory() as scratch,
                processes.waitress([subject.path], scratch) as server,
            ):
                for name, (steps, target) in _CHANGES.items():
                    own, shown = _own_times(browser, server.url, steps)
                    bare = _bare_times(browser, shown, Path(scratch))
                    rows.append([name, subject.name, *_cells(own, bare, target)])
    header = ["change", "subject", "gspviz", "bare Dash", "target", "ratio of medians", "of 95th"]
    note = f"Median / 95th percentile of {_STEPS} changes."
    return f"{note}\n\n{table(header, rows, text_columns=2)}"


def _own_times(browser: Browser, url: str, steps: _Steps) -> tuple[list[float], dict[str, Any]]:
    times: list[float] = []
    figures: list[str] = []
    with visiting(browser, url) as dashboard:
        page = dashboard.page
        for action in steps(dashboard):
            figures = figures or [page.evaluate(_FIGURES)]
            times.append(time_to_paint(page, action, f"location.href !== before && {READY}"))
            figures.append(page.evaluate(_FIGURES))
            assert not dashboard.failures(), dashboard.failures()
        sizes = page.eval_on_selector_all(".js-plotly-plot", _SIZES)
    assert len(set(figures)) == len(figures), "a step showed nothing new"
    return times, {"sizes": sizes, "steps": [*map(json.loads, figures)]}


def _bare_times(browser: Browser, shown: dict[str, Any], folder: Path) -> list[float]:
    (folder / "figures.json").write_text(json.dumps(shown), "utf-8")
    command = [sys.executable, "-m", "benchmarks.bare_app", "figures.json"]
    server = processes.Process(command, folder, os.environ | {"PYTHONPATH": str(ROOT)})
    drawn = partial(_ALL_AT_STEP.format, count=len(shown["sizes"]))
    try:
        with visiting(browser, server.wait_for(r"http://127\.0\.0\.1:\d+")) as window:
            window.page.goto(window.url)
            wait_until_painted(window.page, drawn(step=0))
            click = window.page.locator("#next").click
            steps = range(1, len(shown["steps"]))
            return [time_to_paint(window.page, click, drawn(step=step)) for step in steps]
    finally:
        server.stop()


def _cells(own: list[float], bare: list[float], target: float) -> list[str]:
    ours, theirs = (np.percentile(times, [50, 95]) for times in (own, bare))
    return [
        *(" / ".join(map(duration, pair)) for pair in (ours, theirs)),
        f"{target:g}×",
        *(judged(f"{ratio:.2f}×", ratio <= target) for ratio in ours / theirs),
    ]
