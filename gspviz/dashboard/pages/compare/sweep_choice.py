"""Which table the Sweep page shows, and along which settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from dash import Dash, html
from flask import request

from gspviz.analysis.sweep import saved_tables
from gspviz.analysis.sweep.rows import Row
from gspviz.analysis.sweep.summary import varying
from gspviz.dashboard.view.control import Control
from gspviz.dashboard.view.view import View
from gspviz.dashboard.view.widgets import attributes, button
from gspviz.dashboard.workspace import Workspace
from gspviz.datasets.limits import MAX_TABLE_BYTES, check_file_size, size_text
from gspviz.errors import InputError
from gspviz.figures.compare.sweep import field_title
from gspviz.pipeline.settings import public_name


@dataclass(frozen=True)
class Opened:
    rows: Sequence[Row] = ()
    unread: Sequence[str] = ()
    fields: Sequence[str] = ()  # those that vary


# Controls and panels all ask; the folders are searched once for each request.
_listings: WeakKeyDictionary[View, dict[str, Path]] = WeakKeyDictionary()
_opened: WeakKeyDictionary[View, Opened] = WeakKeyDictionary()


def tables(view: View) -> dict[str, Path]:
    if view not in _listings:
        found = saved_tables.tables_in(view.workspace.paths) if view.workspace else {}
        # A file opened from a browser is listed only for whoever has its link.
        asked = view.params.get("sweep")
        _listings[view] = found | {
            n: p for n, p in saved_tables.picked_tables().items() if n == asked
        }
    return _listings[view]


def open_chosen(view: View) -> Opened:
    if view not in _opened:
        if name := view.option(TABLE):
            table = saved_tables.open_table(tables(view)[name])
            _opened[view] = Opened(table.rows, table.unread, varying(table.rows))
        else:
            _opened[view] = Opened()
    return _opened[view]


def _axes(view: View, taken: str = "") -> dict[str, str]:
    """The settings that vary. The subject comes last, as one usually averages over it."""
    fields = sorted(open_chosen(view).fields, key=lambda field: field in ("dataset", "subject"))
    return {public_name(f): field_title(f) for f in fields if public_name(f) != taken}


TABLE = Control(
    "sweep",
    "Table",
    "select",
    lambda view: next(iter(tables(view)), ""),
    choices=lambda view: {name: name for name in tables(view)},
    shown=lambda view: bool(tables(view)),
    required=True,
    clears=("sweep-x", "sweep-y"),
)
ACROSS = Control(
    "sweep-x",
    "Across",
    "select",
    lambda view: next(iter(_axes(view, view.params.get("sweep-y", ""))), ""),
    choices=_axes,
    shown=lambda view: len(_axes(view)) > 1,
    required=True,
)
DOWN = Control(
    "sweep-y",
    "Down",
    "select",
    lambda view: next(iter(_axes(view, view.option(ACROSS))), ""),
    choices=_axes,
    shown=lambda view: len(_axes(view)) > 1,
    required=True,
)


def picker(workspace: Workspace) -> Any:
    if not workspace.writable:
        return None
    return html.Div(
        [
            button("Open a table…", "open-sweep", title=f"CSV, up to {size_text(MAX_TABLE_BYTES)}"),
            html.Span("or drop one here"),
            html.Span(className="refusal", role="alert"),
        ],
        className="sweep-picker",
        **attributes(data_limit=MAX_TABLE_BYTES),
    )


def install(app: Dash, workspace: Workspace) -> None:
    @app.server.post("/api/sweep")
    def open_sweep() -> dict[str, str]:
        if not workspace.writable:
            raise InputError("This gspviz takes no files. Put the table in its data folder.")
        check_file_size(request.content_length or 0, MAX_TABLE_BYTES)
        name = request.args.get("name", "sweep.csv")
        return {"name": saved_tables.keep_picked(name, request.get_data())}
