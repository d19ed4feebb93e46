"""Assemble the Dash app."""

import json
from contextlib import suppress
from typing import Any

from dash import ALL, ClientsideFunction, Dash, Input, Output
from flask import Response
from threadpoolctl import threadpool_limits

from gspviz.cache.allocator import share_one_heap
from gspviz.dashboard.pages.registry import PAGES, find_page, group_of
from gspviz.dashboard.server.ahead import Ahead
from gspviz.dashboard.server.blank import CONFIG_SCRIPT, blank_app
from gspviz.dashboard.server.routes import install_routes
from gspviz.dashboard.view.ids import Id, Pattern
from gspviz.dashboard.view.render import render
from gspviz.dashboard.view.shell import page_layout, shell
from gspviz.dashboard.view.view import View
from gspviz.dashboard.workspace import Workspace
from gspviz.figures.base import theme


def create_app(workspace: Workspace, *, ahead: bool = False) -> Dash:
    """With `ahead`, the next subject is prepared while the server is idle."""
    # The matrices are small and requests run side by side: more BLAS threads only get in the way.
    threadpool_limits(1)
    share_one_heap()
    app = blank_app(local=workspace.local)
    app.layout = shell()
    install_routes(app.server, workspace, Ahead(workspace) if ahead else None)
    for page in PAGES.values():
        if page.install:
            page.install(app, workspace)

    @app.server.get(CONFIG_SCRIPT)
    def configure_scripts() -> Response:
        script = f"window.gspviz.config = {json.dumps(_script_config())};"
        return Response(script, mimetype="text/javascript", headers={"Cache-Control": "no-store"})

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
