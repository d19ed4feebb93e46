"""The cache layer that processes share, through Flask-Caching: a folder, or Redis.

A store also hands out claims, so that two processes do not compute the same value at once.
A claim lapses unless it is renewed, so a killed process holds nobody up for long.
"""

import os
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, Protocol

from flask_caching.backends import FileSystemCache, RedisCache

from gspviz.errors import InputError

CLAIM_SECONDS = 4
_REDIS_KEEP_SECONDS = 24 * 3600
_PRUNINGS = 100  # for each folderful written; processes do not see each other's writes


class Store(Protocol):
    """Any method may raise: the cache then carries on without the store."""

    def get(self, key: str) -> bytes | None: ...
    def set(self, key: str, payload: bytes) -> None: ...
    def claim(self, key: str) -> bool: ...
    def renew(self, key: str) -> None: ...
    def release(self, key: str) -> None: ...


class _Verbatim:
    """In place of the backends' serializer, which would unpickle before any checksum is seen."""

    def dump(self, payload: bytes, file: IO[bytes]) -> None:
        file.write(payload)

    def load(self, file: IO[bytes]) -> bytes:
        return file.read()

    def dumps(self, payload: bytes) -> bytes:
        return payload

    def loads(self, payload: bytes | None) -> bytes | None:
        return payload


class _Files(FileSystemCache):
    serializer: Any = _Verbatim()


class _Redis(RedisCache):
    serializer: Any = _Verbatim()


class FolderStore:
    """Files in a folder, the oldest removed once they pass `limit` bytes."""

    def __init__(self, folder: Path, limit: int) -> None:
        self._values, self._claims, self._limit = folder / "values", folder / "claims", limit
        self._written = limit  # prune at the first write

    def get(self, key: str) -> bytes | None:
        return self._backend().get(key)

    def set(self, key: str, payload: bytes) -> None:
        if len(payload) > self._limit // 10:
            return
        if not self._backend().set(key, payload):
            for draft in self._values.glob("*.*"):  # entries have no suffix
                draft.unlink(missing_ok=True)
            raise OSError(f"cannot write to {self._values}")
        self._written += len(payload)
        if self._written > self._limit // _PRUNINGS:
            self._written = 0
            self._prune()

    def claim(self, key: str) -> bool:
        self._claims.mkdir(mode=0o700, parents=True, exist_ok=True)
        try:
            (self._claims / key).touch(exist_ok=False)
        except FileExistsError:
            _remove_if_lapsed(self._claims / key)
            return False
        return True

    def renew(self, key: str) -> None:
        os.utime(self._claims / key)

    def release(self, key: str) -> None:
        (self._claims / key).unlink(missing_ok=True)

    def _backend(self) -> FileSystemCache:
        """Made for each use, since the folder may be deleted at any time."""
        self._values.mkdir(mode=0o700, parents=True, exist_ok=True)
        # The backend would retry for many seconds on every file.
        if not os.access(self._values, os.R_OK | os.W_OK | os.X_OK):
            raise PermissionError(f"no access to {self._values}")
        return _Files(str(self._values), threshold=0, default_timeout=0)

    def _prune(self) -> None:
        """Leave a tenth of the limit free, for what is written before the next pruning."""
        files = []
        for path in self._values.iterdir():
            with suppress(FileNotFoundError):
                status = path.stat()
                files.append((status.st_mtime_ns, status.st_size, path))
        total = 0
        for _, size, path in sorted(files, reverse=True):
            total += size
            if total > 0.9 * self._limit:
                path.unlink(missing_ok=True)
        for claim in self._claims.glob("*"):
            _remove_if_lapsed(claim)


def _remove_if_lapsed(claim: Path) -> None:
    with suppress(FileNotFoundError):
        if abs(time.time() - claim.stat().st_mtime) > CLAIM_SECONDS:
            claim.unlink()


class RedisStore:
    """Values expire after a day; Redis's own `maxmemory` bounds their size."""

    def __init__(self, url: str) -> None:
        try:
            import redis
            from redis.backoff import NoBackoff
            from redis.retry import Retry
        except ImportError:
            raise InputError(
                "GSPVIZ_REDIS_URL is set, but the redis package is missing. "
                "Run `pip install redis`, or unset it."
            ) from None
        try:
            self._client = redis.Redis.from_url(
                url, socket_timeout=1, socket_connect_timeout=1, retry=Retry(NoBackoff(), 0)
            )
        except ValueError as error:
            raise InputError(f"GSPVIZ_REDIS_URL cannot be used: {error}.") from None
        self._backend = _Redis(
            self._client, default_timeout=_REDIS_KEEP_SECONDS, key_prefix="gspviz:value:"
        )

    def get(self, key: str) -> bytes | None:
        return self._backend.get(key)

    def set(self, key: str, payload: bytes) -> None:
        self._backend.set(key, payload)

    def claim(self, key: str) -> bool:
        return bool(self._client.set(f"gspviz:claim:{key}", 1, nx=True, ex=CLAIM_SECONDS))

    def renew(self, key: str) -> None:
        self._client.expire(f"gspviz:claim:{key}", CLAIM_SECONDS)

    def release(self, key: str) -> None:
        self._client.delete(f"gspviz:claim:{key}")
