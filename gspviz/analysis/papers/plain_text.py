"""A reproduced table as plain text."""

import textwrap
from collections.abc import Sequence

from gspviz.analysis.papers import report
from gspviz.analysis.papers.measures import Outcome
from gspviz.analysis.papers.reproduce import Line, Reproduction

_SUBJECTS_ACROSS = 6
_WIDTH = 100


def as_text(result: Reproduction) -> str:
    subjects = result.subjects
    blocks = [
        _block(result, subjects[at : at + _SUBJECTS_ACROSS], with_means=at == 0)
        for at in range(0, len(subjects), _SUBJECTS_ACROSS)
    ]
    has_intervals = any(outcome.interval for outcome in result.outcomes.values())
    top = report.conditions(result) + "; 95% intervals in brackets" * has_intervals
    notes = [
        textwrap.fill(text, _WIDTH, initial_indent="- ", subsequent_indent="  ")
        for text in report.remarks(result)
    ]
    title = f"{report.heading(result)} [{result.table.name}]"
    return "\n\n".join([f"{title}\n{top}", *blocks, "\n".join(notes)])


def _block(result: Reproduction, subjects: Sequence[str], *, with_means: bool) -> str:
    rows = [["", "", "mean ± SD", *subjects]]
    for line in result.lines:
        if with_means or set(subjects) & set(line.subjects):
            first, *others = _rows(result, line, subjects)
            rows += [[line.label, *first], *(["", *row] for row in others)]
    counts = [report.trial_counts(result, subject) for subject in subjects]
    if any(outcome.n_test for outcome in counts):
        rows.append(["Test trials", "", "", *(str(o.n_test or "") for o in counts)])
        rows.append(["Chance", "", "", *(report.number_text(o.chance) for o in counts)])
    if not with_means:
        rows = [[*row[:2], *row[3:]] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    )


def _rows(result: Reproduction, line: Line, subjects: Sequence[str]) -> list[list[str]]:
    rows = []
    outcomes = [result.outcome(line, subject) or Outcome() for subject in subjects]
    name = report.detail_name(line)
    if line.settings:
        rows.append(["ours", report.summary_text(result.summary(line)), *map(_ours, outcomes)])
        details = [outcome.detail for outcome in outcomes]
        rows += [[f"  {name}", "", *map(_detail, details)]] if any(details) else []
        controls = [report.number_text(outcome.control) for outcome in outcomes]
        rows += [[f"  {report.CONTROL}", "", *controls]] if any(controls) else []
    if line.published:
        values = [report.number_text(line.published_value(subject)) for subject in subjects]
        rows.append(["published", report.summary_text(result.published_summary(line)), *values])
        printed = [line.published_detail(subject) for subject in subjects]
        rows += [[f"  {name}", "", *map(_detail, printed)]] if any(printed) else []
    return rows


def _ours(outcome: Outcome) -> str:
    interval = " ({:.0f}-{:.0f})".format(*outcome.interval) if outcome.interval else ""
    return "failed" if outcome.error else report.number_text(outcome.value) + interval


def _detail(value: float | None) -> str:
    return "" if value is None else f"{round(value, 1):g}"
