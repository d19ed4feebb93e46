"""Bands of graph frequency, by eigenvalue index. Imports nothing heavy."""

import re

from gspviz.errors import InputError

NAMED_BANDS = {
    "lf": "Low third",
    "mf": "Middle third",
    "hf": "High third",
    "lf+hf": "Low and high",
    "af": "All",
}

_RANGE = re.compile(r"([0-9]{1,6})(?:-([0-9]{1,6}))?")


def parse_band(band: str) -> str:
    """Check a band such as `lf`, `2-32` or `lf+60-64`, and return its usual spelling."""
    text = re.sub(r"\s*-\s*", "-", str(band).strip().lower().replace("–", "-"))
    # An unescaped plus sign reaches us from a URL as a space.
    parts = re.split(r"[\s+,]+", text)
    for part in parts:
        match = _RANGE.fullmatch(part)
        if part not in NAMED_BANDS and not (match and 1 <= int(match[1]) <= int(match[2] or part)):
            raise InputError(
                f"{band!r} is not a spectral band. Use {', '.join(NAMED_BANDS)}, "
                "or a rising range of indices such as 2-32."
            )
    return "+".join(parts)


def band_indices(band: str, n: int) -> list[int]:
    """The 0-based indices of a band among `n`. The first is left out: eq. 18 makes it zero."""
    if widening_notes(band, n):
        return [1, 2]
    thirds = {"lf": (0, n // 3), "mf": (n // 3, 2 * n // 3), "hf": (2 * n // 3, n), "af": (0, n)}
    chosen: set[int] = set()
    for part in parse_band(band).split("+"):
        first, _, last = part.partition("-")
        start, stop = thirds.get(part) or (int(first) - 1, int(last or first))
        if stop > n:
            raise InputError(
                f"The spectral band {band} runs past the {n} graph frequencies of {n} channels. "
                f"Choose indices from 2 to {n}."
            )
        chosen.update(range(max(start, 1), stop))
    if not chosen:
        raise InputError(
            f"The spectral band {band} is empty for {n} channels, as index 1 is always left out. "
            f"Choose af, or indices from 2 to {n}."
        )
    return sorted(chosen)


def widening_notes(band: str, n: int) -> list[str]:
    """The low third of fewer than six graph frequencies is the first alone, so it is widened."""
    if parse_band(band) != "lf" or not 3 <= n < 6:
        return []
    return [
        f"With {n} channels the spectral band lf would be empty, so it is widened to the graph "
        "frequencies 2 and 3."
    ]


def band_spans(indices: list[int]) -> list[tuple[int, int]]:
    """The first and last of each unbroken stretch of ascending indices."""
    members = set(indices)
    starts = [index for index in indices if index - 1 not in members]
    return list(zip(starts, [index for index in indices if index + 1 not in members], strict=True))
