"""Keep a server's size near what its cache holds. Only glibc's allocator needs telling."""

import ctypes
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from malloc.h
_REUSED_BYTES = 32 * 2**20
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def share_one_heap() -> None:
    """Call before threads start, or each gets a heap whose freed arrays no other can reuse."""
    if _GLIBC:
        _GLIBC.mallopt(_M_ARENA_MAX, 1)
        # Working arrays are used again, as memory fresh from the system is slow to touch.
        _GLIBC.mallopt(_M_MMAP_THRESHOLD, _REUSED_BYTES)
        _GLIBC.mallopt(_M_TRIM_THRESHOLD, 2 * _REUSED_BYTES)


def return_freed_memory() -> None:
    if _GLIBC:
        _GLIBC.malloc_trim(0)
