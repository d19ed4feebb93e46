"""The dashboard as a WSGI application, for gunicorn and the like."""

import os
from collections.abc import Sequence
from pathlib import Path

from flask import Flask

from gspviz.cache.layers import default_cache
from gspviz.dashboard.server.app import create_app
from gspviz.dashboard.workspace import Workspace


def create_server(
    paths: Sequence[str | Path] | None = None,
    *,
    public: bool | None = None,
    allow_changes: bool | None = None,
) -> Flask:
    """The dashboard for the recordings in `paths`.

    Only a `public` one answers other machines, and it lets users add and remove recordings only
    with `allow_changes`. What is left out comes from GSPVIZ_PATHS (separated as in PATH),
    GSPVIZ_PUBLIC=1 and GSPVIZ_ALLOW_CHANGES=1.
    """
    if paths is None:
        paths = [path for path in os.environ.get("GSPVIZ_PATHS", "").split(os.pathsep) if path]
    if public is None:
        public = os.environ.get("GSPVIZ_PUBLIC") == "1"
    if allow_changes is None:
        allow_changes = not public or os.environ.get("GSPVIZ_ALLOW_CHANGES") == "1"
    # Made now, a bad setting is refused at the start, and racing requests cannot each make one.
    default_cache()
    return create_app(Workspace(paths, local=not public, writable=allow_changes)).server
