"""PhysioNet's EEG Motor Movement/Imagery data set, where a label's meaning depends on the run."""

from dataclasses import replace
from pathlib import Path

from gspviz.datasets.catalog.source import Identity, RunFile
from gspviz.datasets.events.labels import REST
from gspviz.datasets.formats import edf
from gspviz.datasets.stream import Stream

_BASELINES = {1: "eyes_open", 2: "eyes_closed"}
_BASELINE_TRIAL_SECONDS = 4


def identify(path: Path) -> Identity:
    return Identity("physionet", path.name[:4].upper())


def read(file: RunFile) -> Stream:
    stream, number = edf.read(file), int(file.path.name[5:7])
    if number in _BASELINES:
        step = round(_BASELINE_TRIAL_SECONDS * stream.sfreq)
        onsets = range(0, stream.n_samples - step + 1, step)
        return replace(stream, onsets=onsets, events=[_BASELINES[number]] * len(onsets))
    names = ("left", "right") if number % 4 in (3, 0) else ("fists", "feet")
    suffix = "_executed" if number % 2 else ""
    rest, first, second = (name + suffix for name in (REST, *names))
    return replace(
        stream,
        classes={"T0": rest, "T1": first, "T2": second},
        default_classes=(first, second),
        pauses=(rest,),
    )
