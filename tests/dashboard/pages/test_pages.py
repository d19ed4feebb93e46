"""Every page, without a browser, on settings and recordings that are out of the ordinary."""

from dataclasses import replace

import numpy as np
import pytest

from gspviz.cache.layers import Cache
from gspviz.dashboard.pages.registry import PAGES
from gspviz.dashboard.view.render import render
from gspviz.dashboard.view.view import View
from gspviz.dashboard.workspace import Workspace
from gspviz.errors import InputError
from gspviz.figures.base.encode import to_json
from gspviz.figures.base.figure import Figure
from gspviz.pipeline.settings import Settings
from gspviz.pipeline.study import Study

TAG = "<img src=x>"
CAP = ["F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"]
LESS_WORK = {"decoders": "fkt", "draws": "1", "grid-graphs": "log,knn"}

# The channels, the classes, and the settings.
CASES = {
    "hostile names, no positions": ([f"{TAG}{i}" for i in range(7)], [f"{TAG}a", "=1,b"], {}),
    "three classes": (CAP, ["left", "feet", "right"], {"classes": "left,feet,right", "pairs": 2}),
    "one class, disconnected": (CAP, ["left"], {"graph": "l2", "density": 0.05}),
    "rank two": (CAP[3:6], ["left", "right"], {"reference": "average", "spectral_band": "3"}),
}


@pytest.fixture(scope="module", params=CASES)
def view(request, tmp_path_factory):
    channels, classes, settings = CASES[request.param]
    path = tmp_path_factory.mktemp("odd") / "noise.npz"
    noise = np.random.default_rng(0).normal(size=(18, len(channels), 480))
    labels = classes * (18 // len(classes))
    np.savez(path, data=noise, labels=labels, sfreq=80, channels=channels, tmin=-1.0)
    workspace = Workspace([path])
    settings = Settings(dataset=workspace.default_dataset(), window=(0, 2), **settings)
    return View(Study(workspace.catalog(), settings, Cache(2**28)), LESS_WORK, workspace)


def test_each_panel_gives_a_valid_figure_or_a_reason_and_names_stay_text(view):
    drawn = 0
    for page in PAGES.values():
        for panel in page.panels:
            try:
                shown = panel.final(view)
            except InputError:
                continue
            if shown and isinstance(shown.body, Figure):
                drawn += bool(shown.body.to_plotly().data)
                table = shown.body.table()
                assert {len(row) for row in table.rows} <= {len(table.columns)}, panel.name
                layout = {k: v for k, v in shown.body.layout.items() if k != "meta"}
                data = [
                    {k: v for k, v in trace.items() if k not in ("customdata", "meta")}
                    for trace in shown.body.data
                ]
                assert TAG not in to_json([data, layout]), (page.name, panel.name)
            elif shown and isinstance(shown.body, str):
                assert TAG not in shown.body, (page.name, panel.name)
        assert "gspviz failed" not in "".join(render(replace(page, panels=()), view, {}))
    assert drawn > 30
