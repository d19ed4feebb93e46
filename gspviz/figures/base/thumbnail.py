"""Scalp maps as small PNG images, for pages that show hundreds of them as links."""

import base64
import struct
import zlib

import numpy as np

from gspviz.arrays import Floats
from gspviz.figures.base import theme
from gspviz.figures.base.interpolation import interpolate
from gspviz.figures.base.topomap import LEVELS, quantised


def thumbnails(values: Floats, positions: Floats, resolution: int) -> list[str]:
    """Each row of (n_maps, n_channels) values as a `data:` URL: nose up, on its own scale."""
    limits = np.abs(values).max(axis=1, keepdims=True)
    images = interpolate(values / np.where(limits > 0, limits, 1), positions, resolution)
    levels = (quantised(images).astype(np.int16) + LEVELS).astype(np.uint8)
    palette = _palette()
    return [
        f"data:image/png;base64,{base64.b64encode(_png(image[::-1], palette)).decode()}"
        for image in levels
    ]


def _palette() -> bytes:
    places, colours = zip(*theme.DIVERGING, strict=True)
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in colours])
    along = np.linspace(0, 1, 2 * LEVELS + 1)
    mixed = np.column_stack([np.interp(along, places, part) for part in stops.T])
    return np.rint(mixed).astype(np.uint8).tobytes()


def _png(indices: Floats, palette: bytes) -> bytes:
    height, width = indices.shape
    # Filter 2 stores each row as its difference from the one above, which suits smooth maps.
    steps = np.diff(indices, axis=0, prepend=np.uint8(0))
    rows = np.column_stack([np.full(height, 2, np.uint8), steps])
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0),
        b"PLTE" + palette,
        b"IDAT" + zlib.compress(rows.tobytes()),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
