"""MATLAB files of any version, held against the limits before they are loaded."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gspviz.arrays import Floats
from gspviz.datasets import limits
from gspviz.datasets.formats.arrays.matlab_structure import check_version_5
from gspviz.datasets.reading import quiet
from gspviz.errors import InputError


def variables(path: Path) -> dict[str, tuple[int, ...]]:
    """Each variable's shape, from the headers alone. In version 7.3 a struct has none."""
    if _is_hdf5(path):
        import h5py

        with h5py.File(path, "r") as file:
            _check_hdf5(file)
            return {name: getattr(file[name], "shape", ())[::-1] for name in file if name[0] != "#"}
    from scipy.io import whosmat

    check_version_5(path, thoroughly=False)
    with quiet(), path.open("rb") as file:
        return {name: shape for name, shape, _ in whosmat(file)}


def nested_variables(path: Path) -> set[str]:
    """The structs and cells, whose content only loading shows."""
    if _is_hdf5(path):
        import h5py

        with h5py.File(path, "r") as file:
            kinds = {name: file[name].attrs.get("MATLAB_class") for name in file}
        return {name for name, kind in kinds.items() if kind in (b"struct", b"cell")}
    from scipy.io import whosmat

    with quiet(), path.open("rb") as file:
        return {name for name, _, kind in whosmat(file) if kind in ("struct", "cell")}


def load(path: Path, names: Sequence[str] | None = None) -> dict[str, Any]:
    """Structs come as dicts, cells as lists, and arrays without their axes of length 1."""
    from pymatreader import read_mat

    for name, shape in variables(path).items():
        limits.check_array(f"Its variable {name}", shape, 1)
    if not _is_hdf5(path):
        check_version_5(path, thoroughly=True)
    with quiet():
        return read_mat(path, variable_names=names)


def member(value: Any, *path: str) -> Any:
    """A nested field, or None where any step is missing."""
    for name in path:
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
        value = value.get(name) if isinstance(value, dict) else None
    return value


def items(value: Any) -> list[Any]:
    """A cell array's items, though a single one loads as itself."""
    if isinstance(value, list | np.ndarray):
        return list(value) if isinstance(value, list) else value.ravel().tolist()
    return [] if value is None else [value]


def records(value: Any) -> list[dict[str, Any]]:
    """Structs one by one, from a cell array of them or a struct array."""
    if not isinstance(value, dict):
        return [item for item in items(value) if isinstance(item, dict)]
    columns = list(value.values())
    if columns and all(isinstance(c, list) and len(c) == len(columns[0]) for c in columns):
        return [dict(zip(value, row, strict=True)) for row in zip(*columns, strict=True)]
    return [value]


def text(value: Any) -> str:
    """A string or a number as text; "" for an empty array."""
    return "".join(str(item) for item in items(value)).strip()


def numbers(value: Any, name: str) -> Floats:
    if value is None:
        raise InputError(f"It has no {name}. Save it with that field, or download it again.")
    return np.atleast_1d(np.asarray(value, dtype=float))


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(128)
    if head[126:] not in (b"IM", b"MI"):
        raise ValueError("it has no MATLAB header")
    return head[124:] in (b"\x00\x02IM", b"\x02\x00MI")


def _check_hdf5(file: Any) -> None:
    import h5py

    links: list[tuple[str, Any]] = []
    file.visititems_links(lambda name, link: links.append((name, link)))
    elsewhere = InputError("It refers to data in other files. Save it again as one .mat file.")
    if any(isinstance(link, h5py.ExternalLink) for _, link in links):
        raise elsewhere
    arrays = [item for name, _ in links if isinstance(item := file[name], h5py.Dataset)]
    if any(array.is_virtual or array.external for array in arrays):
        raise elsewhere
    limits.check_array("Its content", (sum(array.nbytes for array in arrays),), 1)
