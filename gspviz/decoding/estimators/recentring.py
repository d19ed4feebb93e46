"""Making other subjects' trials look like this subject's, without any labels.

Heads and caps differ, so each subject's covariances lie around a mean of their own. Whitening by
that mean and colouring by this subject's moves them to one place. It is
done in this direction so that the filters come out on this subject's own scalp.
"""

from collections.abc import Sequence

import numpy as np

from gspviz.arrays import Floats
from gspviz.spectral.gft import Moments

# As a share of the mean variance. Repaired or average-referenced channels lack some directions.
_RIDGE = 1e-4


def recentred(moments: Moments, onto: Moments) -> Moments:
    """`moments`, moved so that their mean covariance is that of `onto`."""
    move = _power(onto.products.mean(axis=0), 0.5) @ _power(moments.products.mean(axis=0), -0.5)
    return Moments(move @ moments.products @ move.T, moments.means @ move.T)


def joined(parts: Sequence[Moments]) -> Moments:
    return Moments(
        np.concatenate([part.products for part in parts]),
        np.concatenate([part.means for part in parts]),
    )


def _power(covariance: Floats, exponent: float) -> Floats:
    variances, directions = np.linalg.eigh(covariance)
    variances = variances.clip(max(_RIDGE * variances.mean(), 1e-300))
    return directions * variances**exponent @ directions.T
