"""Small multi-layer perceptrons, many at once: one hidden layer, trained by Adam from one seed."""

from dataclasses import dataclass

import numpy as np
import scipy

from gspviz.arrays import Floats, Ints

_HIDDEN_UNITS = 16
_STEPS, _RATE, _DECAY = 150, 0.03, 1e-2
_FIRST_WEIGHTS = 0.3


@dataclass(frozen=True, eq=False)
class Perceptrons:
    """The last row of each layer is its bias."""

    hidden: Floats  # (n_problems, n_features + 1, n_units)
    output: Floats  # (n_problems, n_units + 1, 1)

    def decide(self, features: Floats) -> Floats:
        """The log odds of target 1, for each of (n_problems, n_trials, n_features)."""
        return _layer(np.maximum(_layer(features, self.hidden), 0), self.output)[..., 0]


def fit_perceptrons(features: Floats, targets: Ints) -> Perceptrons:
    """Minimise the mean log loss and a little weight decay on standardised features."""
    n_problems, n_trials, n_features = features.shape
    # Drawn row by row, so that columns of padding do not change where the others start.
    drawn = np.random.default_rng(0).normal(0, _FIRST_WEIGHTS, (n_features + 1, _HIDDEN_UNITS))
    starts = np.vstack([drawn[1:], np.zeros(_HIDDEN_UNITS)]), np.r_[drawn[0], 0][:, None]
    layers = [np.tile(start, (n_problems, 1, 1)) for start in starts]
    moments = [np.zeros((2, *layer.shape)) for layer in layers]
    hidden, output = layers
    for step in range(1, _STEPS + 1):
        units = np.maximum(_layer(features, hidden), 0)
        error = (scipy.special.expit(_layer(units, output)) - targets[..., None]) / n_trials
        errors = (error @ output[:, :-1].mT * (units > 0), error)
        parts = zip(layers, moments, (features, units), errors, strict=True)
        for layer, (mean, square), inputs, blame in parts:
            slopes = inputs.mT @ blame + _DECAY * layer[:, :-1]
            gradient = np.concatenate([slopes, blame.sum(axis=1, keepdims=True)], axis=1)
            mean += 0.1 * (gradient - mean)
            square += 0.001 * (gradient**2 - square)
            rate = _RATE * (1 - 0.999**step) ** 0.5 / (1 - 0.9**step)
            layer -= rate * mean / (np.sqrt(square) + 1e-8)
    return Perceptrons(hidden, output)


def _layer(inputs: Floats, weights: Floats) -> Floats:
    return inputs @ weights[:, :-1] + weights[:, -1:]
