"""Electrode positions from a built-in montage, a montage file or a recording's own coordinates."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gspviz.arrays import Floats
from gspviz.datasets.electrodes.montage_files import (
    MONTAGE_EXTENSIONS,
    is_montage_file,
    read_points,
)
from gspviz.datasets.reading import quiet, reading
from gspviz.errors import InputError
from gspviz.signals.layout import flatten, standard_positions
from gspviz.wording import listed

_LANDMARKS = ("nasion", "nas", "nz", "inion", "headshape", "lpa", "rpa", "fidnz", "fidt9", "fidt10")


def builtin_montages() -> list[str]:
    import mne

    return [name for name in mne.channels.get_builtin_montages() if "artinis" not in name]


def load_montage(montage: str) -> dict[str, Floats]:
    """Each electrode's place on the page, from a file or from one of `builtin_montages`."""
    if is_montage_file(montage):
        with reading(montage, "a montage"):
            names, points = read_points(Path(montage))
    else:
        names, points = _builtin(montage)
    rows = [row for row, name in enumerate(names) if name.lower() not in _LANDMARKS]
    names = [names[row] for row in rows]
    return dict(zip(names, positions_of(names, points[rows]), strict=True))


def positions_of(names: Sequence[str], points: Floats, *, nose_along_x: bool = False) -> Floats:
    """Page positions of (n, 2) or (n, 3) points. Known names show which way the nose points."""
    flat = flatten(points) if points.shape[1] == 3 else fit_to_head(points)
    turned = flat[:, ::-1] * (-1, 1)
    usual = standard_positions(names)
    if np.isfinite(flat + usual).all(axis=1).sum() >= 3:
        nose_along_x = np.nansum(turned * usual) > np.nansum(flat * usual)
    return turned if nose_along_x else flat


def fit_to_head(xy: Floats) -> Floats:
    """Scale 2-D points that reach past the head's outline, or are in metres, to fill it."""
    reach = np.nanmax(np.hypot(*xy.T), initial=0)
    return xy / reach if reach > 1 + 1e-6 or 0 < reach < 0.2 else xy


def _builtin(montage: str) -> tuple[list[str], Floats]:
    import mne

    known = {name.lower(): name for name in builtin_montages()}
    name = known.get(montage.lower().replace("standard_", "colin27_"))
    if name is None:
        raise InputError(
            f"There is no montage {montage!r}. Give a file ({', '.join(MONTAGE_EXTENSIONS)}) or "
            f"one of {listed(builtin_montages(), 40)}."
        )
    with quiet():
        places = mne.channels.make_standard_montage(name).get_positions()["ch_pos"]
    return list(places), np.array(list(places.values()))
