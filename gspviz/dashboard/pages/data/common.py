"""What the Data pages share: the chosen recording's state, and small pieces of markup."""

import re
from collections.abc import Mapping
from typing import Any

from dash import html
from markupsafe import Markup

from gspviz.dashboard.view.page import Shown
from gspviz.dashboard.view.view import View
from gspviz.dashboard.workspace import Workspace
from gspviz.datasets.recording import Recording
from gspviz.errors import InputError
from gspviz.figures.data.recording import channel_map

READ_ONLY = (
    "This server does not allow changes: uploads, downloads, removal and import choices are off, "
    "as they are by default when other machines can connect. To allow them, start it with "
    "--allow-changes, or set GSPVIZ_ALLOW_CHANGES=1 for a WSGI server."
)
HEAD_HELP = (
    "The electrodes that are used, seen from above with the nose up. Where names would overlap, "
    "hover to read them."
)


def reworded(text: str, view: View) -> str:
    """A message for these pages, which have forms in place of the command line's flags."""
    text = text.replace(" (--classes)", " in the sidebar, or under Import choices,")
    return view.without_paths(re.sub(r" \(--[a-z-]+( [a-z]+=NAME)?\)", "", text))


def is_writable(view: View) -> bool:
    return view.workspace is not None and view.workspace.writable


def read_only_notice(workspace: Workspace) -> Any:
    return None if workspace.writable else html.P(READ_ONLY, className="data-notice")


def fieldset(view: View, content: Markup, kind: str = "") -> Markup:
    """Form fields, which are disabled where the server would refuse them."""
    off = "" if is_writable(view) else "disabled"
    return Markup('<fieldset class="data-fields {}" {}>{}</fieldset>').format(kind, off, content)


def select(label: str, name: str, options: Mapping[str, str], chosen: str) -> Markup:
    """A list in the import choices' form. A saved value is always among its options."""
    option = Markup('<option value="{}" {}>{}</option>')
    texts = {**options} if chosen in options else {**options, chosen: chosen}
    listed = Markup("").join(
        option.format(v, "selected" * (v == chosen), t) for v, t in texts.items()
    )
    return Markup('<label>{}<select form="choices" name="{}">{}</select></label>').format(
        label, name, listed
    )


def opened(view: View) -> Recording | None:
    try:
        return view.recording
    except InputError:  # `verdict` gives the reason
        return None


def verdict(view: View) -> tuple[bool, Markup]:
    """Whether the recording gives trials, and a line that says so or gives the reason."""
    try:
        trials = view.trials
    except InputError as error:
        state = "It gives no trials yet." if opened(view) else "It cannot be opened yet."
        return False, _line("bad", state, reworded(str(error), view))
    size = f"{len(trials.labels)} trials of {', '.join(trials.classes)}"
    size += f" on {len(trials.channels)} channels."
    if trials.positions is None:
        return False, _line("partly", "No electrode positions.", f"{size} Scalp maps need them.")
    return True, _line("good", "Ready.", size)


def _line(kind: str, state: str, detail: str) -> Markup:
    return Markup('<p class="data-verdict {}"><b>{}</b> {}</p>').format(kind, state, detail)


def hint(text: str) -> Markup:
    return Markup('<p class="data-hint">{}</p>').format(text)


def link_button(label: str, href: str, *, primary: bool = False) -> Markup:
    kind = "button primary" if primary else "button"
    return Markup('<a class="{}" data-link href="{}">{}</a>').format(kind, href, label)


def head(view: View) -> Shown | None:
    if (recording := opened(view)) is None:
        return None
    if recording.positions is None:
        raise InputError(
            "The electrodes' positions are unknown. Name the channels or give a montage, "
            "under Import choices."
        )
    return Shown(channel_map(recording.channels, recording.positions), "Seen from above, nose up")


def size_text(n_bytes: float) -> str:
    for unit in ("kB", "MB", "GB"):
        n_bytes /= 1024
        if n_bytes < 999.5 or unit == "GB":
            break
    return f"{max(n_bytes, 0.1):.3g} {unit}"
