"""The Slepian decoder at other bandwidths, and on rest against imagery."""

from collections.abc import Iterator

import numpy as np

from gspviz.analysis.methods import rest, slepians
from gspviz.dashboard.pages.decode import method_pages as shared
from gspviz.dashboard.view.control import Control
from gspviz.dashboard.view.page import Panel, Shown
from gspviz.dashboard.view.view import View
from gspviz.datasets.reading import counted
from gspviz.figures.base import theme
from gspviz.figures.base.figure import sets
from gspviz.figures.decode.accuracies import Curve, accuracy_curves
from gspviz.pipeline.decoding import scores
from gspviz.pipeline.study import Study
from gspviz.progress import track

BANDWIDTH = shared.setting_control(
    "slepian-bandwidth",
    "bandwidth",
    "Bandwidth",
    "slider",
    bounds=lambda view: (1, len(view.trials.channels), 1),
)
DRAWS = Control(
    "draws",
    "Draws of rest",
    "slider",
    "3",
    bounds=(1, 30, 1),
    shown=lambda view: rest.has_rest(view.study),
    live=False,
)


def slepian_study(view: View) -> Study:
    return view.study.but(decoder="slepian", bandwidth=view.integer(BANDWIDTH))


def _bandwidths(view: View) -> Iterator[Shown]:
    study = slepian_study(view)
    widths, results = slepians.bandwidths(study), []
    for width in track(widths, "Trying bandwidths"):
        results.append(scores(study.but(bandwidth=width)))
        done = widths[: len(results)]
        curve = Curve(
            "Slepians",
            theme.ACCENT,
            done,
            [each.accuracy for each in results],
            [each.interval for each in results],
            ringed=min(study.settings.bandwidth, widths[-1]),
            click=sets("bandwidth", done),
        )
        figure = accuracy_curves([curve], "Bandwidth (eigenmaps)", results[0].chance)
        figure.layout["xaxis"]["range"] = [0, widths[-1] + 2]
        caption = f"{results[0].n_test} test trials. The peak is optimistic: it is the best of many"
        yield Shown(figure, caption)


def _rest(view: View) -> Iterator[Shown] | None:
    study = slepian_study(view)
    return _draws(study, view.integer(DRAWS)) if rest.has_rest(study) else None


def _draws(study: Study, count: int) -> Iterator[Shown]:
    results = []
    for draw in track(range(count), "Drawing rest and imagery"):
        results.append(rest.rest_draw(study, draw))
        accuracies, side = [each.accuracy for each in results], results[0].n_test // 2
        numbers, intervals = range(1, len(results) + 1), [each.interval for each in results]
        curve = Curve("Slepians", theme.ACCENT, numbers, accuracies, intervals, apart=True)
        figure = accuracy_curves([curve], "Draw", results[0].chance)
        figure.layout["xaxis"] |= {"range": [0.5, count + 0.5], "dtick": 1 + count // 16}
        yield Shown(
            figure,
            f"Mean {np.mean(accuracies):.1%} over {counted(len(results), 'draw')} of {side} rest "
            f"and {side} {results[0].classes[1]}, leaving one out",
        )


PANELS = (
    Panel(
        "bandwidths",
        "Accuracy against bandwidth",
        "The whole validation at each bandwidth, with 95% intervals; the ring is the one in "
        "force, and a click sets it. Picking the peak uses the test trials, so its accuracy will "
        "not hold on new ones.",
        _bandwidths,
        slow=True,
    ),
    Panel(
        "rest",
        "Rest against imagery",
        "Can Slepians tell imagery of any kind from rest? Each seeded draw takes 20 rest segments "
        "and 20 imagery trials, the kinds in equal parts, and is scored leaving one trial out. "
        "Draws share trials, so their mean is hardly surer than one draw's 95% interval.",
        _rest,
        slow=True,
    ),
)
