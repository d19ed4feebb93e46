"""The phase lag index of all pairs of channels, by counting bits.

Fold each phase onto a half turn. The sign of a wrapped difference then says which of two folded
phases is larger, and flips where just one was folded. Both facts are bits.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gspviz.arrays import Bools, Floats

_LEVELS = 2**15 - 1
_WORD = 32  # samples, whose bits are counted at once


class PhaseLag:
    """Working arrays for trials of one shape, and for one thread.

    Channel i meets channel i + k, round a ring. Half the shifts k give every pair, and each is one
    long comparison, which NumPy does several times faster than many short ones.
    """

    def __init__(self, n_channels: int, n_times: int) -> None:
        n_words, n_shifts = -(-n_times // _WORD), n_channels // 2 + 1
        channels, shifts = np.arange(n_channels), np.arange(n_shifts)[:, None]
        partners, pairs = (shifts + channels) % n_channels, shifts * n_channels + channels
        self._pair_of = np.empty((n_channels, n_channels), int)
        self._pair_of[channels, partners] = self._pair_of[partners, channels] = pairs
        # Each holds the ring twice over, so that a shift is a window.
        self._keys = np.empty((n_words, 2, n_channels, _WORD), np.int16)
        self._folded = np.empty((n_words, 2, n_channels), np.uint32)
        self._shifted_keys = _shifts(self._keys, n_shifts)
        self._shifted_folded = _shifts(self._folded, n_shifts)
        self._compared = np.empty(self._shifted_keys.shape, bool)

    def index(self, real: Floats, imaginary: Floats) -> Floats:
        """(n_channels, n_channels), from one trial's analytic signal."""
        # This falls with the folded phase as its cosine does, and costs no arctangent.
        order = real / np.copysign(np.abs(real) + np.abs(imaginary) + 1e-30, imaginary)
        levels, folded = np.rint(order * _LEVELS).astype(np.int16), np.signbit(imaginary)
        self._keys[:] = _in_words(levels)
        self._folded[:] = _packed(_in_words(folded))[..., 0]
        keys, flipped = self._shifted_keys, self._shifted_folded ^ self._shifted_folded[:, :1]
        flipped ^= _packed(np.greater(keys, keys[:, :1], out=self._compared))
        ahead = np.bitwise_count(flipped).sum(axis=0, dtype=np.int32)
        signs = (2 * ahead - real.shape[1]).take(self._pair_of)
        _take_back_ties(signs, levels, folded)
        return np.abs(signs).astype(np.float32) / real.shape[1]


def _take_back_ties(signs: NDArray[np.int32], levels: NDArray[np.int16], folded: Bools) -> None:
    """A tie has no sign, but was counted as one. Sorting finds these few among all the pairs."""
    n_channels = len(levels)
    tags = np.arange(0, 2 * n_channels, 2, dtype=np.int32)[:, None] + folded
    ranked = np.ascontiguousarray((levels.astype(np.int32) << 16 | tags).T)
    ranked.sort()
    ranked = ranked.ravel()
    at = np.flatnonzero((ranked[1:] ^ ranked[:-1]) >> 16 == 0)
    for distance in range(1, n_channels):
        at = at[at % n_channels + distance < n_channels]
        at = at[(ranked[at] ^ ranked[at + distance]) >> 16 == 0]
        if not len(at):
            break
        one, other = ranked[at] & 0xFFFF, ranked[at + distance] & 0xFFFF
        counted = 2 * ((one ^ other) & 1) - 1
        np.subtract.at(signs.ravel(), (one >> 1) * n_channels + (other >> 1), counted)
        np.subtract.at(signs.ravel(), (other >> 1) * n_channels + (one >> 1), counted)
    np.fill_diagonal(signs, 0)


def _in_words(values: NDArray[Any]) -> NDArray[Any]:
    """(n_channels, n_times) as (n_words, 1, n_channels, _WORD). Padding is never ahead."""
    n_channels, n_times = values.shape
    padded = np.zeros((n_channels, n_times + -n_times % _WORD), values.dtype)
    padded[:, :n_times] = values
    return padded.reshape(n_channels, 1, -1, _WORD).swapaxes(0, 2)


def _packed(bits: Bools) -> NDArray[np.uint32]:
    return np.packbits(bits).view(np.uint32).reshape(*bits.shape[:-1], -1)


def _shifts(ring: NDArray[Any], count: int) -> NDArray[Any]:
    """A view of (n_words, 2, n_channels, ...) with a row for each of the first `count` shifts."""
    step = ring[0, 0, 0].size
    windows = sliding_window_view(ring.reshape(len(ring), -1), ring[0, 0].size, axis=1)
    return windows[:, : step * count : step]
