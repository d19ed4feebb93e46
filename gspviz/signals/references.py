"""Re-referencing."""

import numpy as np

from gspviz.arrays import Floats
from gspviz.errors import InputError
from gspviz.signals.registry import REFERENCES

_FEWEST_FOR_LAPLACIAN = 8


def reference_matrix(reference: str, n_channels: int, positions: Floats | None) -> Floats:
    """(n_channels, n_channels): multiply the channels by it."""
    if reference not in REFERENCES:
        raise InputError(f"There is no reference {reference!r}. Choose {', '.join(REFERENCES)}.")
    if reference != "laplacian":
        return np.eye(n_channels) - (reference == "average") / n_channels
    if positions is None or n_channels < _FEWEST_FOR_LAPLACIAN:
        raise InputError(
            f"The surface Laplacian needs {_FEWEST_FOR_LAPLACIAN} or more electrodes with known "
            "positions. Give a montage, or choose the reference average."
        )
    from gspviz.signals.splines import surface_laplacian

    return surface_laplacian(positions)


def rereference(samples: Floats, reference: str, positions: Floats | None = None) -> Floats:
    """In place, on (..., n_channels, n_times)."""
    if reference == "average":
        samples -= samples.mean(axis=-2, keepdims=True)
    elif reference != "none":
        matrix = reference_matrix(reference, samples.shape[-2], positions)
        for index in np.ndindex(samples.shape[:-2]):
            samples[index] = matrix @ samples[index]
    return samples
