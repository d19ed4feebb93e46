"""The whole chain on one screen."""

from gspviz.dashboard.pages import common
from gspviz.dashboard.pages.decode.decoding import PATTERN_HELP, scalp_maps
from gspviz.dashboard.view import markup
from gspviz.dashboard.view.page import Page, Panel, Shown
from gspviz.dashboard.view.view import View
from gspviz.decoding.registry import DECODERS
from gspviz.figures.base.figure import opens
from gspviz.pipeline import decoding
from gspviz.pipeline.graph import basis
from gspviz.pipeline.trials import training_trials

_FIRST_EIGENMAPS = 8


def _eigenmaps(view: View) -> Shown:
    values = basis(view.study).eigenvalues[:_FIRST_EIGENMAPS]
    labels = [f"<b>{index + 1}</b>  λ {value:.2f}" for index, value in enumerate(values)]
    indices = range(len(values))
    links = opens([f"page=eigenmaps&eigenmap={index + 1}" for index in indices])
    figure = common.eigenmap_grid(view, indices, columns=4, labels=labels, click=links)
    usual = f"The smoothest {len(values)} of {len(view.trials.channels)}"
    return Shown(figure, common.about_local(basis(view.study).eigenvectors, indices, usual))


def _patterns(view: View) -> Shown:
    study = view.study
    decoder = decoding.shown_decoder(study)
    if not hasattr(decoder, "patterns_"):
        study = study.but(decoder="fkt", band=study.settings.passband)
        decoder = decoding.shown_decoder(study)
    title = DECODERS[study.settings.decoder].title
    return Shown(
        scalp_maps(view, decoder, ["patterns_"]),
        f"{title}, fitted on {len(training_trials(study))} trials",
    )


def _accuracy(view: View) -> Shown:
    caption = f"{DECODERS[view.settings.decoder].title}, {' against '.join(view.trials.classes)}"
    return Shown(markup.accuracy_gauge(decoding.scores(view.study)), caption)


PAGE = Page(
    "overview",
    "Overview",
    (
        Panel(
            "graph",
            "Graph on the head",
            "Electrodes joined by the graph's edges, nose up. Thicker edges weigh more, and larger "
            "electrodes have more weight in all.",
            common.head_graph,
            span=4,
        ),
        Panel(
            "eigenmaps",
            "First eigenmaps",
            "The Laplacian's eigenvectors, in order of graph frequency λ. Red and blue are "
            "opposite signs, and which is which is arbitrary. Click one to see it large."
            + common.LOCAL_HELP,
            _eigenmaps,
            span=5,
        ),
        Panel(
            "accuracy",
            "Held-out accuracy",
            "The share of test trials decoded correctly, with everything refitted in each fold. "
            "The bar runs from 0 to 100% and shows the 95% interval. Chance is the share "
            "of the commonest class.",
            _accuracy,
            span=3,
            text=True,
            slow=True,
        ),
        Panel("spectrum", "Spectrum", common.SPECTRUM_HELP, common.eigenvalues, span=4),
        Panel("energy", "Cumulative energy", common.ENERGY_HELP, common.energy, span=4),
        Panel("patterns", "Discriminative patterns", PATTERN_HELP, _patterns, span=4),
    ),
)
