"""Assemble the Dash app."""

import json
import mimetypes
from contextlib import suppress
from typing import Any

import dash
from dash import ALL, ClientsideFunction, Dash, Input, Output
from threadpoolctl import threadpool_limits

from gspviz.cache.allocator import share_one_heap
from gspviz.dashboard.pages.registry import PAGES, find_page, group_of
from gspviz.dashboard.server.guard import install_guard
from gspviz.dashboard.server.routes import install_routes
from gspviz.dashboard.view.ids import Id, Pattern
from gspviz.dashboard.view.render import render
from gspviz.dashboard.view.shell import page_layout, shell
from gspviz.dashboard.view.view import View
from gspviz.dashboard.workspace import Workspace
from gspviz.figures.base import theme
from gspviz.folders import assets_folder

_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_INDEX = """<!DOCTYPE html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title>
<link rel="icon" href="/assets/icon.svg" type="image/svg+xml">{%css%}
<script>window.gspviz = {config: CONFIG};</script></head>
<body><noscript>gspviz needs JavaScript. Please turn it on for this page.</noscript>
{%app_entry%}<footer>{%config%}{%scripts%}{%renderer%}</footer></body>
</html>"""


def create_app(workspace: Workspace) -> Dash:
    # The matrices are small and requests run side by side: more BLAS threads only get in the way.
    threadpool_limits(1)
    share_one_heap()
    # Windows' registry often has .js as text/plain, and browsers then refuse to run the scripts.
    for extension, kind in _MEDIA_TYPES.items():
        mimetypes.add_type(kind, extension)
    # Mantine's components need React 19, and without it the page stays blank.
    dash._dash_renderer._set_react_version("19.2.4")
    app = Dash(
        __name__,
        title="gspviz",
        update_title=None,
        assets_folder=str(assets_folder()),
        index_string=_INDEX.replace("CONFIG", json.dumps(_script_config())),
        suppress_callback_exceptions=True,
        add_log_handler=False,
        shared_storage=None,
    )
    app.layout = shell()
    install_guard(app.server, local=workspace.local)
    install_routes(app.server, workspace)
    for page in PAGES.values():
        if page.install:
            page.install(app, workspace)

    @app.callback(Output(Id.PAGE, "children"), Input(Id.ROUTE, "data"), prevent_initial_call=True)
    def show_page(name: str) -> Any:
        return page_layout(find_page(name), workspace)

    app.clientside_callback(ClientsideFunction("gspviz", "start"), Input(Id.PAGE, "id"))
    app.clientside_callback(
        ClientsideFunction("gspviz", "controlChanged"),
        Input({"type": Pattern.CONTROL, "name": ALL}, "value"),
        Input({"type": Pattern.SWITCH, "name": ALL}, "checked"),
        prevent_initial_call=True,
    )
    return app


def compute_first_view(workspace: Workspace) -> None:
    """Fill the cache while a browser is still loading the page, which will report any failure."""
    with suppress(Exception):
        list(render(find_page("overview"), View.from_url(workspace, {}), {}))


def _script_config() -> dict[str, Any]:
    pages = {name: {"title": page.title, "group": group_of(page)} for name, page in PAGES.items()}
    return {"pages": pages, "template": theme.TEMPLATE, "dark": theme.DARK}
