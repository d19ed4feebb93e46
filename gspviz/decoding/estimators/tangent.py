"""Logistic regression in the Riemannian tangent space of a GFT band's covariance."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gspviz.arrays import Floats, Ints
from gspviz.decoding.estimators.base import GraphDecoder, binary_targets, stack_decisions
from gspviz.decoding.estimators.fkt import outer_pairs, whitener
from gspviz.decoding.estimators.inputs import GraphLike
from gspviz.decoding.solvers.hyperplanes import fit_logistic
from gspviz.decoding.solvers.riemann import invsqrtm, logm, mean_riemann
from gspviz.progress import report
from gspviz.spectral.basis import fix_signs
from gspviz.spectral.gft import Moments

_PAIRS_SHOWN = 2


@dataclass(frozen=True, eq=False)
class TangentSpace:
    """The plane that touches the covariance matrices at their Riemannian mean."""

    whiten: Floats  # (rank, n): within the training trials' rank, their mean becomes the identity
    ridge: Floats  # (rank, rank)

    def vectors(self, covariances: Floats) -> Floats:
        """(n_trials, rank²): each one's length is its Riemannian distance from the mean."""
        logarithms = logm(self.whiten @ covariances @ self.whiten.T + self.ridge)
        return logarithms.reshape(len(covariances), self.ridge.size)

    def quadratic_forms(self, weights: Floats) -> Floats:
        """What each row of weights on `vectors` does to a covariance near the mean."""
        return self.whiten.T @ weights.reshape(-1, *self.ridge.shape) @ self.whiten


def fit_tangent_space(
    covariances: Floats, *, ridge: float = 1e-3, mean: Callable[[Floats], Floats] = mean_riemann
) -> TangentSpace:
    """`ridge` times the average covariance is added to each, so that a singular one has a place."""
    whiten = whitener(covariances.mean(axis=0))
    centre = invsqrtm(mean(whiten @ covariances @ whiten.T + ridge * np.eye(len(whiten))))
    return TangentSpace(centre @ whiten, ridge * centre @ centre)


def strongest_filters(forms: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """For each quadratic form, the filters whose power it weighs least and most; their patterns."""
    whiten = whitener(covariance)
    colour = whiten @ covariance
    axes = np.linalg.eigh(colour @ forms @ colour.T)[1]
    filters = np.vstack([outer_pairs(each.T @ whiten, _PAIRS_SHOWN) for each in axes])
    filters = fix_signs(filters.T).T
    return filters, filters @ covariance


class TangentDecoder(GraphDecoder):
    """Classify the covariance of a band of graph frequencies, in its Riemannian tangent space.

    The classifier is a logistic regression.

    Parameters
    ----------
    graph, spectral_band, sfreq, positions
        As in `FKTDecoder`.

    Attributes
    ----------
    adjacency_ : ndarray of shape (n_channels, n_channels)
        The graph's weights.
    filters_, patterns_ : ndarray of shape (n_filters, n_channels)
        The regression's weights form a symmetric matrix, and these are its two outer pairs of
        eigenvectors on the scalp. They show what weighs most; the decision uses all of it.

    Examples
    --------
    >>> import gspviz
    >>> demo = gspviz.analyse("demo", subject="sim1")  # simulated
    >>> decoder = gspviz.TangentDecoder("log", "2-9").fit(demo.trials[:40], demo.labels[:40])
    >>> decoder.patterns_.shape
    (4, 118)
    """

    def __init__(
        self,
        graph: GraphLike = "log",
        spectral_band: str = "lf",
        *,
        sfreq: float | None = None,
        positions: Floats | None = None,
    ) -> None:
        self.graph = graph
        self.spectral_band = spectral_band
        self.sfreq = sfreq
        self.positions = positions

    def _fit(self, described: Moments, codes: Ints) -> None:
        report("Finding the mean covariance")
        self.space_ = fit_tangent_space(described.products)
        vectors = self.space_.vectors(described.products)
        report("Fitting the regression")
        planes = np.array([fit_logistic(vectors, targets) for targets in binary_targets(codes)])
        self.coef_, self.intercept_ = planes[:, :-1], planes[:, -1]

        forms = self.space_.quadratic_forms(self.coef_)
        filters, patterns = strongest_filters(forms, described.products.mean(axis=0))
        to_scalp = self.basis_.eigenvectors[:, self.band_].T
        self.filters_, self.patterns_ = filters @ to_scalp, patterns @ to_scalp

    def decide(self, described: Moments) -> Floats:
        decisions = self.space_.vectors(described.products) @ self.coef_.T + self.intercept_
        return stack_decisions(list(decisions.T))
