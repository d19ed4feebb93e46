"""Fetch one file over HTTP, with progress, retries and checks of what arrived."""

import time
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path

import pooch
import requests

from gspviz import __version__
from gspviz.datasets.transfer.safe_writing import MAX_TOTAL_BYTES, require_disk_space
from gspviz.progress import report

RETRY_PAUSES = (1.0, 3.0)  # seconds
_TIMEOUT_SECONDS = 20
_CHUNK_BYTES = 128 * 1024
_PASSING_STATUSES = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)


class FetchError(Exception):
    """Why a file did not arrive, as a clause for a longer message."""


class _PassingError(FetchError):
    """Another attempt may go better."""


@dataclass(frozen=True)
class RemoteFile:
    url: str
    path: str  # where it belongs in the data set's folder
    checksum: str | None = None  # `algorithm:hex`


def matches(path: Path, checksum: str | None) -> bool:
    """Whether a file has this checksum, if there is one."""
    if checksum is None:
        return True
    algorithm, _, digest = checksum.partition(":")
    return pooch.file_hash(str(path), algorithm) == digest.lower()


def fetch(remote: RemoteFile, draft: Path, label: str) -> None:
    """Write the file to `draft`, which is whole only if nothing is raised."""
    for pause in (*RETRY_PAUSES, None):
        try:
            _receive(remote.url, draft, label)
            _verify(remote, draft)
            return
        except _PassingError as error:
            if pause is None:
                raise FetchError(f"{error} ({len(RETRY_PAUSES) + 1} attempts)") from error
            for _ in range(10):  # each report is a chance to cancel
                report(f"{label}: {error}, trying again")
                time.sleep(pause / 10)


def _receive(url: str, draft: Path, label: str) -> None:
    """Go on from where an earlier attempt was cut, if the server allows that."""
    done = draft.stat().st_size if draft.exists() else 0
    headers = {"User-Agent": f"gspviz/{__version__}", "Accept-Encoding": "identity"}
    if done:
        headers["Range"] = f"bytes={done}-"
    report(label)
    try:
        response = requests.get(url, headers=headers, stream=True, timeout=_TIMEOUT_SECONDS)
    except requests.exceptions.SSLError as error:
        raise FetchError("no secure connection to the server could be made") from error
    except (requests.ConnectionError, requests.Timeout) as error:
        raise _PassingError("the server cannot be reached") from error
    except (requests.RequestException, ValueError) as error:
        raise FetchError(f"the address {url} cannot be used") from error

    with response:
        if response.status_code != HTTPStatus.PARTIAL_CONTENT:
            done = 0
            draft.unlink(missing_ok=True)
            _require_success(response.status_code)
        length = response.headers.get("Content-Length", "")
        remaining = int(length) if length.isdecimal() else 0
        require_disk_space(draft.name, remaining, draft.parent, MAX_TOTAL_BYTES)
        total = done + remaining if remaining else 0
        try:
            with draft.open("ab") as file:
                for chunk in response.iter_content(_CHUNK_BYTES):
                    done += file.write(chunk)
                    if done > MAX_TOTAL_BYTES:
                        raise FetchError("the server sends more than any data set holds")
                    report(label, done, total)
        except requests.RequestException as error:
            raise _PassingError("the connection was cut") from error
        if done < total:
            raise _PassingError("the connection was cut")


def _require_success(status: int) -> None:
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        raise FetchError(f"the server refuses access or asks for a login (HTTP {status})")
    if status in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE):
        raise FetchError(f"the server does not have the file (HTTP {status})")
    if status != HTTPStatus.OK:
        is_passing = status >= HTTPStatus.INTERNAL_SERVER_ERROR or status in _PASSING_STATUSES
        raise (_PassingError if is_passing else FetchError)(f"the server answers HTTP {status}")


def _verify(remote: RemoteFile, draft: Path) -> None:
    with draft.open("rb") as file:
        start = file.read(512)
    if start.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<"):
        raise FetchError("the server sent a web page in its place, perhaps a login or error page")
    if not start or not matches(draft, remote.checksum):
        draft.unlink()
        raise _PassingError("its checksum is wrong" if start else "the server sent nothing")
