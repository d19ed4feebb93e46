"""Compute each value once: in memory first, then in the store that processes share."""

import functools
import logging
import os
import pickle
import threading
import time
import weakref
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, TypeVar

from gspviz.cache.memory import MemoryCache
from gspviz.cache.memory_budget import MemoryBudget, without_queueing
from gspviz.cache.stores import CLAIM_SECONDS, FolderStore, RedisStore, Store
from gspviz.errors import InputError
from gspviz.folders import cache_folder
from gspviz.progress import report

T = TypeVar("T")

_REST_SECONDS = 5  # how long a failing store is left alone
_WAITING = "Waiting for the same result"
_log = logging.getLogger(__name__)


class Cache:
    """Whatever goes wrong with the store costs a recomputation, and nothing more."""

    def __init__(self, memory_limit: int, store: Store | None = None) -> None:
        self.memory = MemoryCache(memory_limit)
        self.computed: Counter[str] = Counter()  # by stage, in this process
        self._budget = MemoryBudget(memory_limit)
        self._latest_large: object = None
        self._store = store
        self._store_failed_at = -float("inf")
        self._turns: weakref.WeakValueDictionary[str, Any] = weakref.WeakValueDictionary()
        self._lock = threading.Lock()

    def get(
        self, stage: str, key: str, compute: Callable[[], T], *, shared: bool, large: bool = False
    ) -> T:
        """The value under `key`. Only `shared` values go to the store. None is never a value.

        A `large` value is what a request's memory grows with, and waits for the memory budget.
        """
        get = functools.partial(self._get, stage, key, compute, shared)
        if not large:
            return get()
        # One that crowds the cache is held for the next request, but not while others are made.
        self._latest_large = self.memory.get(key)
        self._latest_large = value = self._budget.enter(key, lambda: self.memory.get(key), get)
        return value

    def _get(self, stage: str, key: str, compute: Callable[[], T], shared: bool) -> T:
        if (value := self.memory.get(key)) is not None:
            return value
        with self._turn(key), without_queueing():
            if (value := self.memory.get(key)) is not None:
                return value

            def counted() -> T:
                result = compute()
                with self._lock:
                    self.computed[stage] += 1
                _log.debug("computed %s %s", stage, key)
                return result

            value = self._through_store(key, counted) if shared else counted()
            self.memory.set(key, value)
            return value

    @contextmanager
    def _turn(self, key: str) -> Iterator[None]:
        """One thread at a time for a key. A waiting thread can still be cancelled.

        Turns and claims nest as the stages do, and stages form no cycle: hence no deadlock.
        """
        with self._lock:
            turn = self._turns.setdefault(key, threading.RLock())
        while not turn.acquire(timeout=0.2):
            report(_WAITING)
        try:
            yield
        finally:
            turn.release()

    def _through_store(self, key: str, compute: Callable[[], T]) -> T:
        while (value := self._load(key)) is None:
            claimed = self._ask(lambda store: store.claim(key))
            if claimed is False:
                report(_WAITING)
                time.sleep(0.02)
                continue
            with _holding_claim(self._store, key) if self._store and claimed else nullcontext():
                # The last holder may have finished between our look and our claim.
                if (value := self._load(key)) is None:
                    value = compute()
                    self._save(key, value)
                return value
        return value

    def _load(self, key: str) -> Any:
        """None for a damaged entry too: the store is sound, and the entry will be written anew."""
        payload = self._ask(lambda store: store.get(key))
        if payload and payload[:4] == _checksum(payload[4:]):
            with suppress(Exception):
                return pickle.loads(payload[4:])
        return None

    def _save(self, key: str, value: Any) -> None:
        def write(store: Store) -> None:
            body = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
            store.set(key, _checksum(body) + body)

        self._ask(write)

    def _ask(self, action: Callable[[Store], T]) -> T | None:
        if self._store is None or time.monotonic() < self._store_failed_at + _REST_SECONDS:
            return None
        try:
            return action(self._store)
        except Exception as error:
            self._store_failed_at = time.monotonic()
            _log.warning("The shared cache failed (%s); computing without it.", error)
            return None


@contextmanager
def _holding_claim(store: Store, key: str) -> Iterator[None]:
    finished = threading.Event()

    def renew() -> None:
        while not finished.wait(CLAIM_SECONDS / 4):
            with suppress(Exception):
                store.renew(key)

    try:
        threading.Thread(target=renew, daemon=True).start()
        yield
    finally:
        finished.set()
        with suppress(Exception):
            store.release(key)


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(4)


@functools.cache
def default_cache() -> Cache:
    """This process's cache, as the GSPVIZ_* environment variables set it up."""
    store: Store
    if url := os.environ.get("GSPVIZ_REDIS_URL"):
        store = RedisStore(url)
    else:
        store = FolderStore(cache_folder() / "stages", _megabytes("GSPVIZ_DISK_MB", 1024))
    return Cache(_megabytes("GSPVIZ_MEMORY_MB", 512), store)


def _megabytes(variable: str, default: int) -> int:
    text = os.environ.get(variable) or str(default)
    if not text.isdecimal():
        raise InputError(f"{variable} is {text!r}. Set it to a whole number of megabytes.")
    return int(text) * 2**20
