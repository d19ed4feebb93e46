"""The `serve` command."""

import gc
import logging
import socket
import sys
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from gspviz.cli.console import warn
from gspviz.cli.flags import with_import_choices
from gspviz.errors import InputError

if TYPE_CHECKING:
    from gspviz.datasets.catalog.choices import Choices

# A thread is held for as long as a view is computed, and a class has thirty users.
_THREADS = 48


@with_import_choices
def serve(
    paths: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PATH]...", help="Recordings, besides those in the data folder."),
    ] = None,
    host: Annotated[str, typer.Option(help="0.0.0.0 lets other machines connect.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 8050,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Open no window.")] = False,
    allow_changes: Annotated[
        bool,
        typer.Option("--allow-changes", help="Let other machines upload, download and remove."),
    ] = False,
    adjacency: Annotated[
        str | None, typer.Option(metavar="FILE", help="Your own graph, matched by channel name.")
    ] = None,
    *,
    choices: "Choices",
) -> None:
    """Serve the dashboard."""
    with _loading_for_good():
        import waitress

        from gspviz.cache.layers import default_cache
        from gspviz.dashboard.server.app import compute_first_view, create_app
        from gspviz.dashboard.server.guard import is_loopback
        from gspviz.dashboard.workspace import Workspace
        from gspviz.datasets.limits import MAX_FILE_BYTES

    local = is_loopback(host)
    workspace = Workspace(
        paths or (),
        choices=choices,
        local=local,
        writable=local or allow_changes,
        adjacency=adjacency,
    )
    warn(workspace.problems())
    default_cache()  # a bad cache setting is refused now, not at the first request
    logging.basicConfig(format="%(levelname)s %(name)s: %(message)s")
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    with _listen(host, port) as listener:
        server = waitress.create_server(
            create_app(workspace).server,
            sockets=[listener],
            threads=_THREADS,
            connection_limit=400,
            asyncore_use_poll=True,
            max_request_body_size=MAX_FILE_BYTES + 1 if workspace.writable else 2**20,
        )
        shown = "127.0.0.1" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        url = f"http://{shown}:{listener.getsockname()[1]}/"
        print(f"gspviz is at {url} (Ctrl+C stops it)", flush=True)
        if not local:
            print("Other machines can connect, and there is no login.", file=sys.stderr)
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
            threading.Thread(target=compute_first_view, args=(workspace,), daemon=True).start()
        server.run()


@contextmanager
def _loading_for_good() -> Iterator[None]:
    """Keep the libraries out of garbage collection, which would pause a view to search them."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. "
            "Choose another with --port or --host."
        ) from None
