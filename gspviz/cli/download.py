"""The `download` command."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gspviz.datasets.transfer.downloads.registry import DOWNLOADS, choose_subjects, downloadable


def download(
    name: Annotated[
        str | None,
        typer.Argument(help=f"One of {', '.join(DOWNLOADS)}. Leave out to list them."),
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
    if name is None:
        for key, source in DOWNLOADS.items():
            typer.echo(f"{key:<11}{source.title}: {source.summary}")
        return

    name = name.lower()
    source = downloadable(name)
    chosen = choose_subjects(source, subjects or ())
    typer.echo(f"{source.title}\n{source.terms}\n{source.citation}", err=True)
    if source.must_accept and not accept_terms and sys.stdin.isatty():
        accept_terms = typer.confirm("Do you accept these terms?", err=True)

    from gspviz.datasets.transfer.downloads import fetching

    result = fetching.download(name, subjects=chosen, destination=out, accept_terms=accept_terms)
    for warning in result.warnings:
        typer.echo(f"Warning: {warning}", err=True)
    typer.echo(f"Files: {len(result.fetched)} fetched, {len(result.kept)} already there.", err=True)
    typer.echo(result.folder)
