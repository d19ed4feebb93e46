"""Paired tests against the baseline, as a table."""

from dataclasses import dataclass

from markupsafe import Markup

from gspviz.analysis.export.tables import Table
from gspviz.analysis.methods.paired import Paired
from gspviz.dashboard.view.page import Shown
from gspviz.decoding.registry import DECODERS
from gspviz.errors import InputError

HOLM_HELP = (
    " Holm's p allows for testing so many decoders at once: take a difference as shown only "
    "where it is under 0.05. The intervals are not widened for that."
)


@dataclass(frozen=True)
class _Number:
    """A cell that the page shows rounded and the download holds in full."""

    value: float
    text: str
    strong: bool = False

    def __html__(self) -> Markup:
        return Markup("<strong>{}</strong>" if self.strong else "{}").format(self.text)

    def __str__(self) -> str:
        return repr(self.value)


def paired_table(paired: dict[str, Paired], baseline: str, cases: str) -> Shown:
    if not paired:
        raise InputError("No other decoder has a result to compare. Choose more decoders.")
    rows = []
    for name, each in paired.items():
        test = each.comparison
        ends = " to ".join(_points(end, 0) for end in test.interval) if test.interval else None
        gain = _Number(100 * test.difference, _points(test.difference, 1))
        p_values = _p_value(test.p_value), _p_value(each.adjusted_p, each.adjusted_p < 0.05)
        rows.append([DECODERS[name].title, gain, ends, test.wins, test.losses, *p_values])
    table = Table(["Decoder", "Gain", "95% interval", "Won", "Lost", "p", "Holm p"], rows)
    return Shown(table, f"Points over {DECODERS[baseline].title}; {test.test} test on {cases}")


def _points(share: float, digits: int) -> str:
    return f"{100 * share:z.{digits}f}".replace("-", "−")


def _p_value(p: float, strong: bool = False) -> _Number:
    return _Number(p, "<0.001" if p < 0.001 else f"{p:.3f}", strong)
