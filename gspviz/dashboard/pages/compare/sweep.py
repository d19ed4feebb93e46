"""The table that `gspviz sweep` wrote: a heat map, the rows and the failures."""

from collections.abc import Sequence
from urllib.parse import urlencode

from markupsafe import Markup

from gspviz.analysis.export.tables import Table
from gspviz.analysis.sweep.rows import Row
from gspviz.analysis.sweep.summary import adoption, pivot, value_label
from gspviz.dashboard.pages.compare.sweep_choice import (
    ACROSS,
    DOWN,
    TABLE,
    Opened,
    install,
    open_chosen,
    picker,
    tables,
)
from gspviz.dashboard.view import markup
from gspviz.dashboard.view.page import Page, Panel, Shown
from gspviz.dashboard.view.view import View
from gspviz.errors import InputError
from gspviz.figures.compare.sweep import field_title, sweep_heatmap
from gspviz.wording import counted

_MOST_LISTED = 300
_START = Markup(
    "<p>A sweep scores every combination of some subjects and settings, and this page shows its "
    "table. Repeat a flag to make it an axis:</p><pre>gspviz sweep PATH --out PATH/sweep.csv "
    "--graph log --graph plv --spectral-band lf --spectral-band hf</pre>"
    "<p>Tables in the data folder, or in a folder given when gspviz was started, are listed here. "
    "They can be opened while their sweep is still running.</p>"
)


def _start(view: View) -> Shown | None:
    if not tables(view):
        return Shown(_START, "No sweep has been found")
    table = open_chosen(view)
    return None if table.rows else Shown(_START, f"{view.option(TABLE)} has no rows yet")


def _table(view: View) -> Opened:
    """Empty where the first card explains why."""
    try:
        return open_chosen(view)
    except InputError:
        return Opened()


def _map(view: View) -> Shown | None:
    table = _table(view)
    if not table.rows:
        return None
    across, down = (view.option(c).replace("-", "_") or None for c in (ACROSS, DOWN))
    grid = pivot(table.rows, across, None if down == across else down)
    nearest = {place: tile.nearest(view.settings) for place, tile in grid.tiles.items()}
    now = view.settings.replace(band=view.settings.passband)
    marked = next((place for place, row in nearest.items() if row.settings == now), None)
    figure = sweep_heatmap(grid, {place: _query(view, r) for place, r in nearest.items()}, marked)
    rest = [field_title(field).lower() for field in table.fields if field not in grid.fields]
    said = [f"Accuracy (%), the mean over {', '.join(rest)}" if rest else "Accuracy (%)"]
    if len(tasks := {row.scored_classes for row in table.rows if not row.error}) > 1:
        said.append(f"includes {len(tasks)} different sets of classes")
    if len({len(tile.scored) for tile in grid.tiles.values() if tile.scored}) > 1:
        said.append("cells rest on unequal numbers of rows")
    if any(row.settings.shuffle_labels is not None for row in table.rows):
        said.append("includes shuffled labels")
    if any(row.settings.graph_trials == "all" for row in table.rows):
        said.append("includes graphs fitted on test trials")
    if table.unread:
        said.append(f"{counted(len(table.unread), 'line')} not read")
    return Shown(figure, _labelled(table.rows, "; ".join(said)))


def _rows(view: View) -> Shown | None:
    table = _table(view)
    scored = sorted((row for row in table.rows if not row.error), key=lambda row: -row.accuracy)
    if not scored:
        return None
    fields = list(dict.fromkeys(["subject", *table.fields]))
    tasks_differ = len({row.scored_classes for row in scored}) > 1 and "classes" not in fields
    rows = [
        [
            *_values(row, fields),
            *[row.scored_classes] * tasks_differ,
            markup.percent(row.accuracy),
            f"{row.n_correct}/{row.n_test}",
            "{:.0f}–{:.0f}%".format(*(100 * end for end in row.interval)),
            markup.percent(row.chance, 0),
            row.warnings
            and Markup('<details class="said"><summary>Notes</summary>{}</details>').format(
                row.warnings
            ),
            Markup('<a data-link href="/sweep?{}">Use</a>').format(_query(view, row)),
        ]
        for row in scored[:_MOST_LISTED]
    ]
    scores = ["Accuracy", "Correct", "95% interval", "Chance", "Warnings", "Settings"]
    columns = [*map(field_title, fields), *["Classes"] * tasks_differ, *scores]
    body = markup.as_html(Table(columns, rows))
    shown = f"The best {_MOST_LISTED} of " if len(scored) > _MOST_LISTED else ""
    caption = (
        f"{shown}{counted(len(scored), 'row')}, the highest first. The best of many settings "
        "was chosen on its own test trials, and so flatters."
    )
    return Shown(body, _labelled(scored, caption))


def _failures(view: View) -> Shown | None:
    table = _table(view)
    failed = [row for row in table.rows if row.error]
    if not failed and not table.unread:
        return None
    fields = list(dict.fromkeys(["subject", *table.fields]))
    rows = [[*[None] * len(fields), f"Not read. {message}"] for message in table.unread]
    rows += [[*_values(row, fields), row.error] for row in failed[:_MOST_LISTED]]
    caption = f"{len(failed)} of {counted(len(table.rows), 'cell')} failed"
    caption += f"; the first {_MOST_LISTED} are listed" if len(rows) > _MOST_LISTED else ""
    body = Table([*map(field_title, fields), "Reason"], rows[:_MOST_LISTED])
    return Shown(body, _labelled(table.rows, caption))


def _values(row: Row, fields: Sequence[str]) -> list[str]:
    labels = [value_label(field, getattr(row.settings, field)) for field in fields]
    return [f"{labels[0]} (simulated)" if row.simulated else labels[0], *labels[1:]]


def _query(view: View, row: Row) -> str:
    return urlencode(adoption(row.settings) | {"sweep": view.option(TABLE)})


def _labelled(rows: Sequence[Row], caption: str) -> str:
    simulated = {row.simulated for row in rows}
    return ("Simulated. " if all(simulated) else "Partly simulated. ") * any(simulated) + caption


PAGE = Page(
    "sweep",
    "Sweep",
    (
        Panel(
            "start",
            "Sweeps",
            "The command gspviz sweep writes one row for each subject and combination of settings.",
            _start,
            span=12,
            rows=0,
            text=True,
        ),
        Panel(
            "map",
            "Accuracy across the sweep",
            "Each cell is the mean of the rows with those two settings; a star marks one with "
            "failed rows left out. Click a cell to take its settings into the sidebar, keeping "
            "the subject where it has a row. The outline marks the current settings.",
            _map,
            span=12,
            rows=1.3,
        ),
        Panel(
            "failures",
            "Failures",
            "Cells that could not be scored, and lines of the file that are not rows. Running the "
            "same sweep again retries the failed cells.",
            _failures,
            span=12,
            rows=0,
            text=True,
        ),
        Panel(
            "rows",
            "Rows",
            "The scored rows, with the settings that vary. Use takes a row's settings into the "
            "sidebar.",
            _rows,
            span=12,
            rows=0,
            text=True,
        ),
    ),
    (TABLE, ACROSS, DOWN),
    needs_trials=False,
    about_subject=False,
    intro=picker,
    install=install,
)
