"""The in-process cache layer: large arrays are served from here without being pickled."""

import functools
import gc
import sys
import threading
import weakref
from collections import OrderedDict
from contextlib import suppress
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from gspviz.cache.allocator import return_freed_memory

_WORTH_RETURNING = 2**23  # bytes


class MemoryCache:
    """Drops the least recently used values to stay within `limit` bytes."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.size = 0
        self.added = 0  # bytes, dropped ones included
        self._entries: OrderedDict[str, tuple[Any, int]] = OrderedDict()
        # A dropped value that some request still holds costs nothing to hand out again.
        self._in_use: weakref.WeakValueDictionary[str, Any] = weakref.WeakValueDictionary()
        self._lock = threading.Lock()

    def get(self, key: str) -> Any | None:
        with self._lock:
            if key not in self._entries:
                return self._in_use.get(key)
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def set(self, key: str, value: Any) -> None:
        size = size_of(value)
        with self._lock:
            with suppress(TypeError):
                self._in_use[key] = value
            if size > self.limit or key in self._entries:
                return
            self._entries[key] = (value, size)
            self.size += size
            self.added += size
            before = self.size
            while self.size > self.limit:
                self.size -= self._entries.popitem(last=False)[1][1]
            freed = before - self.size
        if freed > _WORTH_RETURNING:
            return_freed_memory()


def size_of(value: Any) -> int:
    """Roughly the bytes that a value keeps alive."""
    seen: set[int] = set()
    total, waiting = 0, [value]
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, type | ModuleType):
            continue
        seen.add(id(item))
        total += sys.getsizeof(item)  # counts an array's data where it owns them
        waiting.extend(_parts(item))
    return total


def _parts(item: Any) -> list[Any]:
    if isinstance(item, np.ndarray):
        return [item.base, *item.flat] if item.dtype == object else [item.base]
    if isinstance(item, memoryview):  # the base of an unpickled array
        return [item.obj]
    if isinstance(item, dict):
        return list(item.values())
    if isinstance(item, list | tuple | set | frozenset):
        return list(item)
    if isinstance(item, functools.partial):
        return [item.func, item.args, item.keywords]
    if isinstance(item, MethodType):
        return [item.__self__]
    if isinstance(item, FunctionType):
        return gc.get_referents(*item.__closure__ or ())  # a cell may be empty
    return list(getattr(item, "__dict__", {}).values())
