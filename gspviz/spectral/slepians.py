"""Graph Slepians: the smooth maps that are most concentrated in a region (Georgiadis 2021)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gspviz.arrays import Bools, Floats, Ints
from gspviz.errors import InputError
from gspviz.spectral.basis import Basis, fix_signs

_SAME_CONCENTRATION = 1e-10


@dataclass(frozen=True, eq=False)
class Slepians:
    """Orthonormal maps as columns, and the falling share of each one's energy in the region."""

    vectors: Floats  # (n_channels, bandwidth)
    concentration: Floats


def graph_slepians(basis: Basis, region: Bools | Ints | Sequence[int], bandwidth: int) -> Slepians:
    """Combine the first `bandwidth` eigenvectors, or all if there are fewer (eqs. 3 and 4).

    `region` is a mask of the electrodes, or their 0-based indices.
    """
    if bandwidth < 1:
        raise InputError(f"The bandwidth is a number of eigenvectors, 1 or more, not {bandwidth}.")
    smooth, eigenvalues = basis.eigenvectors[:, :bandwidth], basis.eigenvalues[:bandwidth]
    inside = smooth[_mask(region, len(smooth))]
    concentration, mixtures = np.linalg.eigh(inside.T @ inside)
    concentration, mixtures = concentration[::-1], mixtures[:, ::-1]
    # Any basis would do among equally concentrated maps. Take the Laplacian's, smoothest first.
    steps = np.flatnonzero(-np.diff(concentration) > _SAME_CONCENTRATION) + 1
    groups = [
        group @ np.linalg.eigh(group.T * eigenvalues @ group)[1]
        for group in np.split(mixtures, steps, axis=1)
    ]
    return Slepians(fix_signs(smooth @ np.hstack(groups)), concentration.clip(0, 1))


def _mask(region: Bools | Ints | Sequence[int], n: int) -> Bools:
    given = np.asarray(region)
    mask = given if given.dtype == bool else np.isin(np.arange(n), given)
    known = given.dtype == bool or np.isin(given, np.arange(n)).all()
    if mask.shape != (n,) or not known or not mask.any():
        raise InputError(f"A region is one or more of the {n} electrodes. Choose some of them.")
    return mask
