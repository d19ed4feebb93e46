"""The `graph` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gspviz.cli.console import warn
from gspviz.cli.flags import Paths, open_study, with_import_choices, with_settings
from gspviz.pipeline.settings import Settings

if TYPE_CHECKING:
    from gspviz.datasets.catalog.choices import Choices


@with_import_choices
@with_settings
def graph(
    paths: Paths,
    out: Annotated[Path, typer.Option(metavar="FILE", help=".npz, .mat, .csv or .graphml")],
    *,
    settings: Settings,
    choices: "Choices",
) -> None:
    """Fit a graph on the training trials, and write it with its basis."""
    from gspviz.analysis.export import graph_files
    from gspviz.graphs.measures import density
    from gspviz.pipeline import graph as stages
    from gspviz.pipeline import notes

    study = open_study(paths, settings, choices)
    graph_files.write_file(study, out, graph_files.graph_file(study, out.suffix))
    warn(notes.warnings(study))
    made = stages.graph(study)
    residual = "" if made.residual is None else f", optimality residual {made.residual:.0e}"
    print(f"{out}: {len(made.adjacency)} channels, density {density(made.adjacency):.3f}{residual}")
