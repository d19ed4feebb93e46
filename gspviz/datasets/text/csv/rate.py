"""A table's sampling rate: the one stated, given, known for its headset or measured."""

import re

import numpy as np

from gspviz.arrays import Floats
from gspviz.datasets.events.timing import Clock, likely_rate
from gspviz.datasets.text.cells import MISSING
from gspviz.datasets.text.csv.headsets import Headset
from gspviz.errors import InputError

_STATED_RATE = (
    r"(?:time:|sampling rate:[\w;]*eeg_"  # OpenViBE and Emotiv
    r"|(?:sampl\w*[\s_]*(?:rate|freq\w*)|sfreq|\bfs)(?:[^\d\n]{0,7}[^a-z\d\n])?)"
    r"(\d+(?:[.,]\d+)?)(?![\d.,]*:)"
)
_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
_USUAL_RATES = (100, 125, 128, 160, 200, 250, 256, 300, 500, 512, 600, 1000, 1024, 1200, 2000, 2048)
_UNITS = {1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}
_SLOWEST_LIKELY_RATE = 5  # under this, a time column is not in seconds
_SLOWEST_GUESSED_RATE = 90  # under this, nor is it in a smaller unit
_DISAGREEMENT = 0.002
_ANOTHER_RATE = 0.1
_DAY = 86400


def seconds_of(cells: list[str]) -> Floats:
    """Dates and times of day as seconds; empty if they are neither."""
    times = [_TIME_OF_DAY.search(cell) for cell in cells]
    if sum(time is not None for time in times) <= len(cells) / 2:
        return np.empty(0)
    seconds = np.full(len(cells), np.nan)
    for row, (cell, time) in enumerate(zip(cells, times, strict=True)):
        if time:
            seconds[row] = (
                3600 * int(time[1]) + 60 * int(time[2]) + float(time[3].replace(",", "."))
            )
        elif cell.lower() not in MISSING:
            raise InputError(
                f"It has {cell[:40]!r} where a time belongs. Correct or remove that row."
            )
    # The date is passed over, as it can be written in any order. So may AM and PM be.
    known = np.isfinite(seconds)
    seconds[known] = _DAY + np.unwrap(seconds[known], period=_DAY / 2)
    return seconds


def counts_rows(stamps: Floats) -> bool:
    """Whether a time column only numbers the samples."""
    return len(stamps) > 1 and abs(stamps[0]) < _DAY and (np.diff(stamps) == 1).mean() > 0.9


def find_rate(
    preamble: str,
    name: str,
    stamps: Floats,
    clock: Clock | None,
    given: float | None,
    headset: Headset | None,
) -> tuple[float, list[str]]:
    """The rate and notes. `name` is that of the time column, and `clock` what it shows."""
    timed = None if counts_rows(stamps) else clock
    if match := re.search(_STATED_RATE, preamble, re.I):
        stated = float(match[1].replace(",", "."))
        return stated, _disagreement(timed, stated, "that the file states")
    if given:
        return given, _disagreement(timed, given, "given")
    if headset and headset.rates:
        return _of_headset(headset, timed)
    if clock is None:
        raise InputError("It has no usable time column. Give the sampling rate (--sfreq).")
    is_ms = re.search(r"(?i)(\b|_)(ms|msec|millis\w*)\b", name)
    rate, notes = clock.rate * (1000 if is_ms else 1), []
    if rate < _SLOWEST_LIKELY_RATE:
        # Only Unix time shows by its size that it has a unit smaller still.
        unit = next((u for u in (1e9, 1e6) if np.nanmin(stamps) > 9e8 * u), 1e3)
        if is_ms or rate * unit < _SLOWEST_GUESSED_RATE or counts_rows(stamps):
            raise InputError(
                f"Its column {name!r} advances by {1 / clock.rate:.4g} a row, which cannot be "
                "seconds. Give the sampling rate (--sfreq)."
            )
        rate *= unit
        notes.append(
            f"The column {name} is taken as {_UNITS[unit]}, which gives "
            f"{likely_rate(rate, round(rate)):g} Hz. If that is wrong, give the sampling rate "
            "(--sfreq)."
        )
    sfreq = float(likely_rate(rate, round(rate)))
    usual = min(_USUAL_RATES, key=lambda r: abs(r - rate))
    if sfreq != usual and np.nanmedian(np.abs(stamps - clock.times)) * clock.rate > 0.1:
        notes.append(
            f"The rate of {sfreq:g} Hz is estimated from uneven time stamps. If the device ran at "
            f"{usual} Hz or another rate, give that (--sfreq)."
        )
    return sfreq, notes


def _of_headset(headset: Headset, clock: Clock | None) -> tuple[float, list[str]]:
    usual = float(headset.rates[0])
    if clock is None:
        return usual, [
            f"The file gives no rate, so it is taken as {usual:g} Hz, that of a {headset.title}. "
            "If that is wrong, give the sampling rate (--sfreq)."
        ]
    measured = _in_hertz(clock, usual)
    if measured < _SLOWEST_GUESSED_RATE / 3:
        raise InputError(
            f"It has {measured:.3g} rows a second, too few for EEG. Record every sample: in Mind "
            "Monitor, set the recording interval to Constant."
        )
    own = float(min(headset.rates, key=lambda rate: abs(rate - measured)))
    if abs(measured / own - 1) < _ANOTHER_RATE:
        return own, _disagreement(clock, own, f"of a {headset.title}")
    sfreq = likely_rate(measured, round(measured))
    return sfreq, [
        f"The time stamps give {sfreq:g} Hz, which is used, though a {headset.title} runs at "
        f"{own:g} Hz. If samples were lost or the stamps are wrong, give the rate (--sfreq)."
    ]


def _disagreement(clock: Clock | None, sfreq: float, whose: str) -> list[str]:
    if clock is None or sfreq <= 0 or abs(_in_hertz(clock, sfreq) / sfreq - 1) <= _DISAGREEMENT:
        return []
    return [
        f"The time stamps give {_in_hertz(clock, sfreq):.4g} Hz, which does not fit the "
        f"{sfreq:g} Hz {whose}. That rate is used: samples may be lost, or the stamps uneven."
    ]


def _in_hertz(clock: Clock, near: float) -> float:
    """The clock's rate, with its stamps in the unit that brings it nearest to another."""
    rates = [clock.rate * unit for unit in (1, *_UNITS)]
    return next((rate for rate in rates if near / 3 < rate < near * 3), rates[0])
