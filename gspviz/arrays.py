"""Names for the array types used throughout, and the check of a user's array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gspviz.errors import InputError

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def real_array(values: Any, what: str) -> Floats:
    """A user's values as float64. `what` starts the message if they are not real numbers."""
    try:
        if not np.iscomplexobj(values):
            return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{what} must be an array of real numbers, with rows of equal length.")
