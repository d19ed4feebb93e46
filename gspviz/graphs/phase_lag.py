"""The phase lag index of all pairs of channels, by counting bits.

Fold each phase onto a half turn. The sign of a wrapped difference then says which of two folded
phases is larger, and flips where just one was folded. Both facts are bits.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gspviz.arrays import Bools, Floats, Ints

_LEVELS = 2**15 - 1
_WORD = 32  # samples, whose bits are counted at once


def phase_lag_index(real: Floats, imaginary: Floats) -> Floats:
    """(n_trials, n_channels, n_channels), from the trials' analytic signals.

    Channel i meets channel i + k, round a ring. Half the shifts k give every pair, and each is one
    long comparison, which NumPy does several times faster than many short ones.
    """
    n_trials, n_channels, n_times = real.shape
    # This falls with the folded phase as its cosine does, and costs no arctangent.
    order = real / np.copysign(np.abs(real) + np.abs(imaginary) + 1e-30, imaginary)
    levels, folded = np.rint(order * _LEVELS).astype(np.int16), np.signbit(imaginary)
    keys, bits = _shifts(_in_words(levels)), _shifts(_packed(_in_words(folded)))
    flipped, compared = bits ^ bits[:, :, :1], np.empty(keys.shape[1:], bool)
    for own, trial in zip(flipped, keys, strict=True):
        own ^= _packed(np.greater(trial, trial[:, :1], out=compared))
    ahead = np.bitwise_count(flipped).sum(axis=1, dtype=np.int32).reshape(n_trials, -1)
    signs = (2 * ahead - n_times).take(_pair_places(n_channels), axis=1)
    _take_back_ties(signs, levels, folded)
    signs[:, range(n_channels), range(n_channels)] = 0
    return np.abs(signs).astype(np.float32) / n_times


@lru_cache(maxsize=4)
def _pair_places(n_channels: int) -> Ints:
    """Where each pair is found among all shifts of all channels."""
    channels, shifts = np.arange(n_channels), np.arange(n_channels // 2 + 1)[:, None]
    partners, places = (shifts + channels) % n_channels, np.empty((n_channels, n_channels), int)
    places[channels, partners] = places[partners, channels] = shifts * n_channels + channels
    return places


def _take_back_ties(signs: NDArray[np.int32], levels: NDArray[np.int16], folded: Bools) -> None:
    """A tie has no sign, but was counted as one. Sorting finds these few among all the pairs."""
    _, n_channels, n_times = levels.shape
    ranked = levels.mT.astype(np.int32, order="C")
    ranked <<= 16
    ranked |= np.arange(n_channels, dtype=np.int32)
    ranked.sort()
    level = ranked.ravel() >> 16
    at = np.flatnonzero(level[1:] == level[:-1])
    for distance in range(1, n_channels):
        at = at[at % n_channels + distance < n_channels]
        at = at[level[at] == level[at + distance]]
        if not len(at):
            break
        trial, time = np.divmod(at // n_channels, n_times)
        one, other = ranked.take([at, at + distance]) & 0xFFFF
        counted = 2 * (folded[trial, one, time] ^ folded[trial, other, time]).astype(np.int32) - 1
        for row, column in ((one, other), (other, one)):
            np.subtract.at(signs.ravel(), (trial * n_channels + row) * n_channels + column, counted)


def _in_words(values: NDArray[Any]) -> NDArray[Any]:
    """As (n_trials, n_words, n_channels, _WORD). Padding is never ahead."""
    n_times = values.shape[2]
    padded = np.zeros((*values.shape[:2], n_times + -n_times % _WORD), values.dtype)
    padded[..., :n_times] = values
    return padded.reshape(*values.shape[:2], -1, _WORD).swapaxes(1, 2)


def _packed(bits: Bools) -> NDArray[np.uint32]:
    return np.packbits(bits).view(np.uint32).reshape(*bits.shape[:-1], -1)


def _shifts(words: NDArray[Any]) -> NDArray[Any]:
    """(n_trials, n_words, n_shifts, ...): windows on the ring of channels, laid out twice over."""
    n_channels, step = words.shape[2:]
    ring = np.empty((*words.shape[:2], 2, n_channels, step), words.dtype)
    ring[:] = words[:, :, None]
    windows = sliding_window_view(ring.reshape(*words.shape[:2], -1), n_channels * step, axis=2)
    return windows[:, :, : step * (n_channels // 2 + 1) : step]
