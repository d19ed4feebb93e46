"""Answer a browser while the numerical libraries are still being imported.

They take seconds, and so does the browser's reading of Plotly and Mantine. Here the two overlap.
"""

import threading
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

_FILES = ("/assets/", "/_dash-component-suites/")
# What Dash would load only when the first figure is mounted. Its graphs need the date picker's.
_MEANWHILE = """
<script src="/_dash-component-suites/dash/dcc/async-datepicker.js"></script>
<script src="/_dash-component-suites/dash/dcc/async-graph.js"></script>
<script src="/_dash-component-suites/plotly/package_data/plotly.min.js"></script>
<script>gspviz.rehearse();</script>"""


class Starting:
    """A WSGI application in which each request waits only for the part that it needs."""

    _files: WSGIApplication
    _whole: WSGIApplication

    def __init__(self) -> None:
        self._has_files, self._is_whole = threading.Event(), threading.Event()

    def serve_files(self, *, local: bool) -> None:
        """From now on, answer for the page's HTML, scripts and styles."""
        from dash import html
        from flask import request

        from gspviz.dashboard.server.blank import blank_app

        app = blank_app(local=local, meanwhile=_MEANWHILE)
        app.layout = html.Div()
        index = None
        app.server.before_request(lambda: None if request.path.startswith(_FILES) else index)
        # Made now: Dash's JSON looks into NumPy and pandas, which later may be half imported.
        index = app.server.test_client().get("/").text
        self._files = app.server
        self._has_files.set()

    def serve_all(self, app: WSGIApplication) -> None:
        self._whole = app
        self._is_whole.set()
        self._has_files.set()

    def __call__(self, environ: WSGIEnvironment, respond: StartResponse) -> Iterable[bytes]:
        self._has_files.wait()
        if not self._is_whole.is_set() and _asks_for_file(environ):
            return self._files(environ, respond)
        self._is_whole.wait()
        return self._whole(environ, respond)


def _asks_for_file(environ: WSGIEnvironment) -> bool:
    path = environ.get("PATH_INFO", "")
    is_page = path.count("/") == 1 and "text/html" in environ.get("HTTP_ACCEPT", "")
    return environ["REQUEST_METHOD"] == "GET" and (is_page or path.startswith(_FILES))
