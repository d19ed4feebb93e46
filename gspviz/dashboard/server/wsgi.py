"""The dashboard as a WSGI application, for gunicorn and the like."""

import os
from collections.abc import Sequence
from pathlib import Path

from flask import Flask

from gspviz.cache.layers import default_cache
from gspviz.dashboard.server.app import create_app
from gspviz.dashboard.server.libraries import import_the_rest
from gspviz.dashboard.workspace import Workspace


def create_server(
    paths: Sequence[str | Path] | None = None,
    *,
    public: bool | None = None,
    allow_changes: bool | None = None,
) -> Flask:
    """Make the dashboard as a WSGI application, for a server such as gunicorn.

    Parameters
    ----------
    paths : list of str or Path, optional
        The folders and files to show. By default, those of ``GSPVIZ_PATHS``, separated as in
        ``PATH``.
    public : bool, optional
        Whether it answers other machines. By default, whether ``GSPVIZ_PUBLIC`` is 1.
    allow_changes : bool, optional
        Whether users may add and remove recordings. By default they may on a server that is not
        public, and on a public one where ``GSPVIZ_ALLOW_CHANGES`` is 1.

    Returns
    -------
    flask.Flask

    Examples
    --------
    >>> import gspviz
    >>> gspviz.create_server(["demo"]).test_client().get("/").status_code
    200
    """
    if paths is None:
        paths = [path for path in os.environ.get("GSPVIZ_PATHS", "").split(os.pathsep) if path]
    if public is None:
        public = os.environ.get("GSPVIZ_PUBLIC") == "1"
    if allow_changes is None:
        allow_changes = not public or os.environ.get("GSPVIZ_ALLOW_CHANGES") == "1"
    # Made now, a bad setting is refused at the start, and racing requests cannot each make one.
    default_cache()
    import_the_rest()
    return create_app(Workspace(paths, local=not public, writable=allow_changes)).server
