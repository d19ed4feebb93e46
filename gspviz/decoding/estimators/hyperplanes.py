"""Linear SVMs, many at once, by an interior-point method.

It solves libsvm's problem. But libsvm's steps grow with C where the classes overlap, and an inner
cross-validation needs hundreds of fits at C = 1000. This takes some twenty steps at any C.
"""

import numpy as np

from gspviz.arrays import Floats, Ints

_GAP = 1e-8
_MAX_STEPS = 80


def fit_hyperplanes(features: Floats, targets: Ints, c: float) -> Floats:
    """Minimise `‖w‖²/2 + c * hinge loss` for each of (n_problems, n_trials, n_features).

    Returns (n_problems, n_features + 1): the weights, then the intercept. Target 1 is positive.
    """
    n_problems, n_trials, n_features = features.shape
    ones = np.ones((n_problems, n_trials, 1))
    signed = np.concatenate([features, ones], axis=2) * (2.0 * targets - 1)[:, None]
    planes = np.zeros((n_problems, n_features + 1))
    # Per trial: the room beyond the margin and the loss, then the multiplier of each.
    state = np.array([1, 2, c / 2, c / 2])[:, None, None] * ones[..., 0]
    unsolved = np.arange(n_problems)
    for _ in range(_MAX_STEPS):
        planes[unsolved], state = _step(signed, planes[unsolved], state)
        objective = np.sum(planes[unsolved, :-1] ** 2, axis=1) / 2 + c * state[1].sum(axis=1)
        going = _gap(state) > _GAP * objective
        if not going.any():
            break
        if not going.all():
            unsolved, signed, state = unsolved[going], signed[going], state[:, going]
    return planes


def _gap(state: Floats) -> Floats:
    return np.einsum("kpt,kpt->p", state[:2], state[2:])


def _step(signed: Floats, planes: Floats, state: Floats) -> tuple[Floats, Floats]:
    """One predictor-corrector step of Mehrotra's method, reduced to the plane's unknowns."""
    room, loss, support, spare = state
    penalised = np.r_[np.ones(planes.shape[1] - 1), 0]
    across = signed.transpose(0, 2, 1)
    imbalance = planes * penalised - _times(across, support)
    shortfall = 1 + room - loss - _times(signed, planes)
    weights = 1 / (loss / spare + room / support)
    system = (across * weights[:, None]) @ signed
    diagonal = np.einsum("pii->pi", system)
    diagonal += penalised + 1e-14 * diagonal  # solvable even where rounding swamps the penalty

    def direction(wanted: Floats) -> tuple[Floats, Floats]:
        pull = weights * (shortfall + wanted[0] / support - wanted[1] / spare)
        turn = np.linalg.solve(system, (_times(across, pull) - imbalance)[..., None])[..., 0]
        gain = pull - weights * _times(signed, turn)
        primal = (wanted[0] - room * gain) / support, (wanted[1] + loss * gain) / spare
        return turn, np.array([*primal, gain, -gain])

    def reach(change: Floats) -> Floats:
        return 1 / np.maximum(1, -(change / state).min(axis=(0, 2)))[:, None]

    products, gap = state[:2] * state[2:], _gap(state)
    _, guess = direction(-products)
    centre = (_gap(state + reach(guess) * guess) / gap) ** 3 * gap / (2 * state.shape[2])
    turn, change = direction(centre[:, None] - products - guess[:2] * guess[2:])
    length = 0.99 * reach(change)
    return planes + length * turn, state + length * change


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]
