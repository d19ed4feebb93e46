"""Which decoders are compared, against which, and how far."""

from gspviz.dashboard.view.control import Control
from gspviz.dashboard.view.view import View
from gspviz.decoding.registry import DECODERS

_TITLES = {name: kind.title for name, kind in DECODERS.items()}

COMPARED = Control("decoders", "Compare only", "multi", choices=_TITLES, placeholder="Choose")
BASELINE = Control("baseline", "Baseline", "select", "csp", _TITLES)
CURVES = Control("curves", "More learning curves", "multi", choices=_TITLES, placeholder="Add")
PERMUTATIONS = Control(
    "permutations",
    "Permutation test",
    "segments",
    "0",
    {"0": "Off"} | {count: count for count in ("19", "99", "999")},
)
CONTROLS = (COMPARED, BASELINE, CURVES, PERMUTATIONS)


def compared(view: View) -> list[str]:
    """In the table's order, the baseline always among them."""
    chosen = {*(view.items(COMPARED) or DECODERS), view.option(BASELINE)}
    return [name for name in DECODERS if name in chosen]
