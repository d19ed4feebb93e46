"""Figures as compact JSON: numeric arrays travel as Plotly's base64 typed arrays."""

import base64
import json
import math
from typing import Any

import numpy as np

_TYPED = {"f4", "f8", "i1", "u1", "i2", "u2", "i4", "u4"}


def to_json(value: Any) -> str:
    try:
        return _dumps(value)
    except ValueError:  # JSON has no NaN; rare enough not to look for it beforehand
        return _dumps(_without_nan(value))


def _dumps(value: Any) -> str:
    return json.dumps(value, default=_encode, separators=(",", ":"), allow_nan=False)


def _encode(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray):
        raise TypeError(f"A figure cannot hold a {type(value).__name__}.")
    array = value.astype(np.int32) if value.dtype == np.int64 else value
    kind = array.dtype.str[1:]
    if kind not in _TYPED or not array.size:
        return array.tolist()
    typed = {"dtype": kind, "bdata": base64.b64encode(array.tobytes()).decode()}
    return typed if array.ndim == 1 else typed | {"shape": ",".join(map(str, array.shape))}


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float | np.floating) and not math.isfinite(value) else value
