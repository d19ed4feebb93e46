"""A Dash app with the page's HTML, scripts and styles, and nothing in it. It imports no SciPy."""

import mimetypes

import dash
import dash_mantine_components  # noqa: F401  (Dash lists the scripts of what is imported)
from dash import Dash

from gspviz.dashboard.server.guard import install_guard
from gspviz.folders import assets_folder

CONFIG_SCRIPT = "/api/config.js"

_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_INDEX = """<!DOCTYPE html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title>
<link rel="icon" href="/assets/icon.svg" type="image/svg+xml">{%css%}
<script>window.gspviz = {};</script></head>
<body><div id="starting"><b>gspviz</b><div></div><p role="status">
<noscript>gspviz needs JavaScript. Please turn it on for this page.</noscript>
<span>Starting…</span></p></div>
{%app_entry%}<footer>{%config%}{%scripts%}LAST{%renderer%}</footer></body>
</html>"""


def blank_app(*, local: bool, meanwhile: str = "") -> Dash:
    """`meanwhile` is HTML for scripts to run before the page asks for its content."""
    # Windows' registry often has .js as text/plain, and browsers then refuse to run the scripts.
    for extension, kind in _MEDIA_TYPES.items():
        mimetypes.add_type(kind, extension)
    # Mantine's components need React 19, and without it the page stays blank.
    dash._dash_renderer._set_react_version("19.2.4")
    last = f'{meanwhile}<script src="{CONFIG_SCRIPT}" onerror="gspviz.notStarted()"></script>'
    app = Dash(
        __name__,
        title="gspviz",
        update_title=None,
        assets_folder=str(assets_folder()),
        index_string=_INDEX.replace("LAST", last),
        suppress_callback_exceptions=True,
        add_log_handler=False,
        shared_storage=None,
    )
    install_guard(app.server, local=local)
    return app
