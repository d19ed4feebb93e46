"""Pre-cut trials in a NumPy archive. Nothing in it is ever unpickled."""

import math
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gspviz.datasets import limits
from gspviz.datasets.catalog.source import RunFile
from gspviz.datasets.electrodes.montage import positions_of
from gspviz.datasets.events.labels import event_label
from gspviz.datasets.reading import listed
from gspviz.datasets.stream import Stream, epochs_stream, numbered_channels
from gspviz.errors import InputError

_NAMES = {
    "data": ("data", "x", "epochs", "trials"),
    "labels": ("labels", "y"),
    "sfreq": ("sfreq", "fs", "srate", "sampling_rate"),
    "channels": ("channels", "ch_names", "channel_names"),
    "classes": ("classes", "class_names"),
    "tmin": ("tmin",),
    "times": ("times",),
    "positions": ("positions",),
}

_Headers = dict[str, tuple[tuple[int, ...], np.dtype[Any]]]


def recognise(path: Path) -> bool:
    return "data" in _roles(_headers(path))


def read(file: RunFile) -> Stream:
    arrays, choices = _load(file.path), file.choices
    data = arrays["data"]
    sfreq = float(arrays["sfreq"].item()) if "sfreq" in arrays else choices.sfreq
    if sfreq is None:
        raise InputError("It has no sampling rate. Save one as sfreq, or give it (--sfreq).")
    names = [event_label(name) for name in np.ravel(arrays.get("channels", [])).tolist()]
    if names and len(names) != data.shape[1]:
        raise InputError(
            f"It has {len(names)} channel names, but data of shape {data.shape}. Save the data as "
            "trials by channels by samples, with a name for each channel."
        )
    own_start = np.ravel(arrays.get("tmin", arrays.get("times", []))).tolist()
    tmin = choices.tmin if choices.tmin is not None else next(iter(own_start), None)
    labels = np.ravel(arrays.get("labels", ["trial"] * len(data))).tolist()
    stream = epochs_stream(
        data,
        [event_label(label) for label in labels],
        sfreq=sfreq,
        tmin=tmin or 0.0,
        channels=names or numbered_channels(data.shape[1]),
    )
    if tmin is None:
        stream = stream.noting("It has no tmin, so each trial is assumed to start at its cue.")
    if "positions" in arrays and arrays["positions"].shape in [(data.shape[1], n) for n in (2, 3)]:
        positions = positions_of(stream.channels, arrays["positions"].astype(float))
        stream = replace(stream, positions=positions, prefers_own_positions=True)
    return replace(stream, classes=_class_names(stream, arrays))


def _class_names(stream: Stream, arrays: dict[str, Any]) -> dict[str, str]:
    """Names go with the labels counted from 0, else with as many labels in rising order."""
    names = [event_label(name) for name in np.ravel(arrays.get("classes", [])).tolist()]
    if not names or not all(label.lstrip("-").isdigit() for label in stream.events):
        return {}
    codes = sorted({int(label) for label in stream.events})
    if set(codes) <= set(range(len(names))):
        codes = list(range(len(names)))
    if len(codes) != len(names):
        raise InputError(
            f"It has {len(codes)} labels but {len(names)} classes. Give one name each."
        )
    return {str(code): name for code, name in zip(codes, names, strict=True)}


def _load(path: Path) -> dict[str, Any]:
    headers = _headers(path)
    roles = _roles(headers)
    if "data" not in roles:
        raise InputError(
            f"None of its arrays ({listed(list(headers))}) is trials by channels by samples. Save "
            "it with numpy.savez(path, data=..., labels=..., sfreq=..., channels=...)."
        )
    sizes = headers[roles["data"]][0]
    n_names = math.prod(headers[roles["channels"]][0]) if "channels" in roles else None
    has_channels_last = len(sizes) == 3 and sizes[1] != n_names == sizes[2]
    if len(sizes) == 3:  # else it is pickled, and refused below
        limits.check_channels(sizes[2 if has_channels_last else 1])
    for role, name in roles.items():
        shape, dtype = headers[name]
        if dtype.hasobject:
            raise InputError(
                f"Its array {name} holds pickled Python objects, which are never loaded because "
                f"they can run code. Save it as numbers or text, as with {name}.astype(str)."
            )
        if role != "data":
            limits.check_events(math.prod(shape))
        limits.check_array(f"Its array {name}", shape, dtype.itemsize)
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        arrays = {role: archive[name] for role, name in roles.items()}
    if has_channels_last:
        arrays["data"] = arrays["data"].transpose(0, 2, 1)
    return arrays


def _headers(path: Path) -> _Headers:
    headers = {}
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as file:
                    if np.lib.format.read_magic(file) == (1, 0):
                        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
                    else:
                        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
                headers[name.removesuffix(".npy")] = shape, dtype
    return headers


def _roles(headers: _Headers) -> dict[str, str]:
    """The array that plays each role."""
    return {
        role: name
        for role, usual in _NAMES.items()
        for name, (shape, dtype) in headers.items()
        if name.lower() in usual and (role != "data" or len(shape) == 3 or dtype.hasobject)
    }
