"""Functions and means of positive definite matrices. Importing pyRiemann's would take seconds."""

from collections.abc import Callable

import numpy as np

from gspviz.arrays import Floats

_TOLERANCE = 1e-2


def logm(matrices: Floats) -> Floats:
    return _on_eigenvalues(np.log, matrices)


def invsqrtm(matrices: Floats) -> Floats:
    return _on_eigenvalues(lambda values: values**-0.5, matrices)


def mean_logeuclid(matrices: Floats) -> Floats:
    return _on_eigenvalues(np.exp, logm(matrices).mean(axis=0))


def mean_riemann(matrices: Floats) -> Floats:
    """By gradient descent from the plain mean. The stride shrinks, so it ends within 90 rounds."""
    mean, stride, shortest = matrices.mean(axis=0), 1.0, np.inf
    while True:
        root, whiten = _on_eigenvalues(np.sqrt, mean), invsqrtm(mean)
        pull = logm(whiten @ matrices @ whiten).mean(axis=0)
        mean, size = root @ _on_eigenvalues(np.exp, stride * pull) @ root, np.linalg.norm(pull)
        moved = float(stride * size)
        stride, shortest = stride * (0.95 if moved < shortest else 0.5), min(moved, shortest)
        if size <= _TOLERANCE or stride <= _TOLERANCE:
            return mean


def _on_eigenvalues(function: Callable[[Floats], Floats], matrices: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.mT
