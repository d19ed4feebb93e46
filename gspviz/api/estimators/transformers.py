"""Steps for scikit-learn pipelines that take trials and return trials."""

from typing import Any, Self

from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from gspviz.api.estimators.base import ScikitGraphEstimator
from gspviz.arrays import Floats, real_array
from gspviz.decoding.estimators.inputs import GraphLike
from gspviz.errors import InputError
from gspviz.spectral.gft import gft, normalised_gft


class GraphFourierTransform(TransformerMixin, ScikitGraphEstimator):
    """Fit a graph, and express trials in a band of its graph frequencies.

    The output has the shape (n_trials, n_frequencies, n_times), so any decoder of trials can
    follow, such as MNE's CSP or pyRiemann's covariances.

    Parameters
    ----------
    graph : str, GraphSpec, array of shape (n_channels, n_channels) or networkx.Graph
        The graph to fit on the training trials, or a ready one.
    spectral_band : str
        ``lf``, ``mf`` or ``hf`` for the low, middle or high third, ``lf+hf``, ``af`` for all, or
        indices from 1 such as ``2-32``. The first graph frequency is always left out.
    normalise : bool
        Whether each time point's map loses its first component and is scaled to unit length, as
        in eq. 18 of Miri et al. (2024). The decoders do so. Otherwise the transform is linear.
    sfreq : float, optional
        The sampling rate in Hz, which ``plm`` needs. Epochs bring their own.
    positions : array of shape (n_channels, 2), optional
        The electrodes' places, which ``distance`` and ``knn`` need. Epochs bring their own.

    Attributes
    ----------
    adjacency_ : ndarray of shape (n_channels, n_channels)
        The graph's weights.
    basis_ : object
        Its Fourier basis, as `fourier_basis` returns it.
    band_ : ndarray of shape (n_frequencies,)
        Which columns of ``basis_.eigenvectors`` the output stands for.

    Examples
    --------
    >>> import gspviz
    >>> trials = gspviz.analyse("demo", subject="sim1").trials  # simulated
    >>> gspviz.GraphFourierTransform("log", "2-11").fit_transform(trials).shape[1]
    10
    """

    def __init__(
        self,
        graph: GraphLike = "log",
        spectral_band: str = "lf",
        *,
        normalise: bool = True,
        sfreq: float | None = None,
        positions: Floats | None = None,
    ) -> None:
        self.graph = graph
        self.spectral_band = spectral_band
        self.normalise = normalise
        self.sfreq = sfreq
        self.positions = positions

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the graph on band-passed trials or Epochs. The labels `y` are not used."""
        self._fit_basis(self._training_trials(X))
        return self

    def transform(self, X: Any) -> Floats:
        """The band's coefficients, of shape (n_trials, n_frequencies, n_times)."""
        trials = self._later_trials(X)
        transform = normalised_gft if self.normalise else gft
        return transform(trials, self.basis_.eigenvectors)[:, self.band_]

    def inverse_transform(self, X: Any) -> Floats:
        """The scalp signals that these coefficients stand for: the graph-filtered trials."""
        check_is_fitted(self)
        coefficients = real_array(X, "The coefficients")
        if coefficients.ndim != 3 or coefficients.shape[1] != len(self.band_):
            raise InputError(
                f"The coefficients have the shape {coefficients.shape}. "
                f"Give (n_trials, {len(self.band_)}, n_times), as transform returns."
            )
        return self.basis_.eigenvectors[:, self.band_] @ coefficients
