"""Re-referencing."""

from gspviz.arrays import Floats
from gspviz.errors import InputError

REFERENCES = ("none", "average")


def rereference(samples: Floats, reference: str) -> Floats:
    """In place, on (..., n_channels, n_times)."""
    if reference not in REFERENCES:
        raise InputError(f"There is no reference {reference!r}. Choose none or average.")
    if reference == "average":
        samples -= samples.mean(axis=-2, keepdims=True)
    return samples
