"""The `download` command."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gspviz.datasets.transfer.downloads import moabb_sets
from gspviz.datasets.transfer.downloads.registry import DOWNLOADS, choose_subjects, downloadable
from gspviz.errors import InputError


def download(
    name: Annotated[
        str | None,
        typer.Argument(
            help=f"One of {', '.join(DOWNLOADS)}, or of MOABB's. Leave out to list them."
        ),
    ] = None,
    subjects: Annotated[
        list[str] | None,
        typer.Option("--subject", metavar="IDS", help="Such as aa,al or S007 or 1-10 or all."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="In place of the data folder.")
    ] = None,
    accept_terms: Annotated[
        bool, typer.Option("--accept-terms", help="Agree to the data set's terms unasked.")
    ] = False,
) -> None:
    """Download a public data set, and print the folder that holds it."""
    if name is None or name.lower() == moabb_sets.NAME:
        _list_data_sets(only_moabb=name is not None)
        return

    if moabb_set := moabb_sets.set_named(name):
        typer.echo(
            f"{moabb_set}, through MOABB\n{moabb_sets.TERMS}\n{moabb_sets.HOMEPAGE}", err=True
        )
    else:
        name = name.lower()
        source = downloadable(name)
        choose_subjects(source, subjects or ())  # a mistake is refused before the question
        typer.echo(f"{source.title}\n{source.terms}\n{source.citation}", err=True)
        if source.must_accept and not accept_terms and sys.stdin.isatty():
            accept_terms = typer.confirm("Do you accept these terms?", err=True)

    from gspviz.datasets.transfer.downloads import fetching

    result = fetching.download(
        name, subjects=subjects or (), destination=out, accept_terms=accept_terms
    )
    for warning in result.warnings:
        typer.echo(f"Warning: {warning}", err=True)
    typer.echo(f"Files: {len(result.fetched)} fetched, {len(result.kept)} already there.", err=True)
    typer.echo(result.folder)


def _list_data_sets(*, only_moabb: bool) -> None:
    if only_moabb and not moabb_sets.is_installed():
        raise InputError(moabb_sets.NOT_INSTALLED)
    for key, source in () if only_moabb else DOWNLOADS.items():
        typer.echo(f"{key:<11}{source.title}: {source.summary}")
    for key, summary in moabb_sets.imagery_sets().items():
        typer.echo(f"{key:<22}MOABB: {summary}")
    if not moabb_sets.is_installed():
        typer.echo(moabb_sets.NOT_INSTALLED, err=True)
