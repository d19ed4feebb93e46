"""A few eigenvectors from the ends of a spectrum, in a fraction of the time that all would take."""

import numpy as np
import scipy

from gspviz.arrays import Floats

_SMALL = 12  # up to this size, LAPACK finds them all sooner than it finds some
_BY_INDEX = 2


def end_eigenvectors(matrix: Floats, largest: int, smallest: int) -> Floats:
    """As columns, by falling eigenvalue. Only the lower triangle is read, and it may be changed."""
    n = len(matrix)
    if n > _SMALL and largest + smallest:
        reflectors, diagonal, beside, scales, _ = scipy.linalg.lapack.dsytrd(
            matrix, lower=1, overwrite_a=1
        )
        spans = [(n - largest + 1, n), (1, smallest)]
        ends = [_of_tridiagonal(diagonal, beside, *span) for span in spans if span[0] <= span[1]]
        vectors = np.concatenate(ends, axis=1)
        vectors[1:] = scipy.linalg.lapack.dormqr(
            "L", "N", reflectors[1:, :-1], scales, vectors[1:], n
        )[0]
        return vectors
    vectors = scipy.linalg.lapack.dsyev(matrix, lower=1)[1][:, ::-1]
    return np.concatenate([vectors[:, :largest], vectors[:, n - smallest :]], axis=1)


def end_generalised(top: Floats, bottom: Floats, pairs: int, floor: float) -> Floats | None:
    """The rows w at both ends of `wᵀ top w / wᵀ bottom w`, falling, with a denominator of 1.

    None unless every eigenvalue of `bottom` is above `floor`.
    """
    lowered = bottom.copy()
    lowered.flat[:: len(bottom) + 1] -= floor
    # Symmetric matrices are transposed only to be in Fortran's order.
    if scipy.linalg.lapack.dpotrf(lowered.T, lower=1, overwrite_a=1, clean=0)[1]:
        return None
    root = scipy.linalg.lapack.dpotrf(bottom.T, lower=1, clean=0)[0]
    vectors = end_eigenvectors(scipy.linalg.lapack.dsygst(top.T, root, lower=1)[0], pairs, pairs)
    return scipy.linalg.lapack.dtrtrs(root, vectors, lower=1, trans=1)[0].T


def _of_tridiagonal(diagonal: Floats, beside: Floats, first: int, last: int) -> Floats:
    """The eigenvectors from `last` down to `first`, counted from 1."""
    count, values, blocks, splits, failed = scipy.linalg.lapack.dstebz(
        diagonal, beside, _BY_INDEX, 0, 0, first, last, 0, "B"
    )
    if not failed and count == last - first + 1:
        vectors, failed = scipy.linalg.lapack.dstein(
            diagonal, beside, values[:count], blocks, splits
        )
        if not failed:
            return vectors if count == 1 else vectors[:, np.argsort(-values[:count])]
    every = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))[1]
    return every[:, first - 1 : last][:, ::-1]
