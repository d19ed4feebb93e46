"""The `gspviz` command. Commands import what is heavy only when they run."""

import atexit
import gc
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import typer

from gspviz import __version__
from gspviz.cli.console import print_any_text, progress_bars
from gspviz.errors import InputError

# Each is a function of the same name in a module of the same name.
COMMANDS = (
    "serve",
    "info",
    "graph",
    "evaluate",
    "quality",
    "report",
    "sweep",
    "reproduce",
    "download",
)

app = typer.Typer(
    help="Explore the graph spectra of EEG. Without a command, serve the dashboard.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name in COMMANDS:
    _module = import_module(f"gspviz.cli.{_name}")
    app.command(cls=getattr(_module, "COMMAND_CLASS", None))(getattr(_module, _name))


def _with_home(word: str) -> str:
    """Windows' shells leave `~` to each program, and no shell expands it in `--out=~/a.csv`."""
    return re.sub(r"^(--[\w-]+=)?~(?=[/\\]|$)", lambda m: f"{m[1] or ''}{Path.home()}", word)


def run(arguments: Sequence[str] | None = None) -> None:
    print_any_text()
    atexit.register(gc.freeze)  # or the exit would search every library for garbage
    words = [_with_home(word) for word in (sys.argv[1:] if arguments is None else arguments)]
    if words == ["--version"]:
        print(f"gspviz {__version__}")
        return
    if not words or words[0] not in (*COMMANDS, "-h", "--help"):
        words.insert(0, "serve")
    try:
        with progress_bars():
            app(words, prog_name="gspviz")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("Error: Out of memory. Choose a shorter window or fewer channels.", file=sys.stderr)
        sys.exit(2)
