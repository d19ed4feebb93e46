"""Checks on a MAT 5 file. SciPy trusts its tags, and a damaged one can crash the process."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from gspviz.datasets import limits
from gspviz.errors import InputError

_MATRIX, _COMPRESSED = 14, 15
_VALUE_TYPES = frozenset([1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18])
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE = 1, 2, 3, 4, 5
_NUMERIC = range(6, 16)
_COMPLEX = 0x800

_Element = tuple[int, int, int]  # type, where its content starts, and its size


def check_version_5(path: Path, *, thoroughly: bool) -> None:
    """Hold the variables' sizes against the file and the limit; thoroughly, every tag inside."""
    total = 0
    with path.open("rb") as file:
        order = "<" if file.read(128)[126:] == b"IM" else ">"
        size = path.stat().st_size
        while len(head := file.read(8)) == 8:
            kind, n_stored = struct.unpack(f"{order}II", head)
            start, n_bytes = file.tell(), n_stored
            if start + n_stored > size:
                raise InputError("It is cut short. Copy or download it again.")
            if kind == _COMPRESSED:
                head = zlib.decompressobj().decompress(file.read(1024), 8)
                n_bytes = struct.unpack(f"{order}II", head)[1]
            total += n_bytes
            limits.check_array("Its content", (total,), 1)
            if thoroughly and kind == _COMPRESSED:
                file.seek(start)
                content = zlib.decompressobj().decompress(file.read(n_stored), n_bytes + 16)
                _check_matrix(io.BytesIO(content), order, 8, n_bytes)
            elif thoroughly:
                _check_matrix(file, order, start, n_bytes)
            file.seek(start + n_stored)


def _check_matrix(file: BinaryIO, order: str, start: int, n_bytes: int) -> None:
    elements = list(_elements(file, order, start, start + n_bytes))
    if not elements:
        return

    def integers(index: int) -> tuple[int, ...]:
        _, at, size = elements[index]
        file.seek(at)
        return struct.unpack(f"{order}{min(size, 128) // 4}i", file.read(min(size, 128)))

    flags = integers(0)[0]
    kind, parts = flags & 0xFF, 2 if flags & _COMPLEX else 1
    n_values = sum(element[0] != _MATRIX for element in elements)
    n_matrices = len(elements) - n_values
    if kind in _NUMERIC or kind in (_TEXT, _SPARSE):
        expected = (4 if kind == _TEXT else (5 if kind == _SPARSE else 3) + parts, 0)
    elif kind == _CELL:
        expected = (3, math.prod(integers(1)))
    elif kind in (_STRUCT, _OBJECT):
        names = 4 if kind == _STRUCT else 5
        n_fields = elements[names][2] // max(integers(names - 1)[0], 1)
        limits.check_array("A struct in it", integers(1), 8)
        expected = (names + 1, math.prod(integers(1)) * n_fields)
    else:  # function handles and other objects
        expected = (n_values, n_matrices)
    has_shape = kind > _NUMERIC[-1] or (len(integers(1)) >= 2 and min(integers(1)) >= 0)
    if (n_values, n_matrices) != expected or len(integers(0)) != 2 or not has_shape:
        raise ValueError("an array does not fit its header")
    for element_type, at, size in elements:
        if element_type == _MATRIX:
            _check_matrix(file, order, at, size)


def _elements(file: BinaryIO, order: str, start: int, end: int) -> Iterator[_Element]:
    while start < end:
        file.seek(start)
        kind, size = struct.unpack(f"{order}II", file.read(8))
        if kind >> 16:  # up to four bytes share their tag's space
            kind, size, at, start = kind & 0xFFFF, kind >> 16, start + 4, start + 8
        else:
            at, start = start + 8, start + 8 + size + -size % 8
        if at + size > min(start, end) or not (kind in _VALUE_TYPES or kind == _MATRIX):
            raise ValueError("a tag is not valid")
        yield kind, at, size
