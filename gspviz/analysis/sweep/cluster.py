"""Run a function on many tasks on a Dask cluster."""

import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from gspviz import __version__
from gspviz.cores import one_blas_thread
from gspviz.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

CONNECT_SECONDS = 10.0


@dataclass(frozen=True)
class ClusterWorkers:
    client: Any
    address: str

    @property
    def count(self) -> int:
        return sum(self.client.nthreads().values())

    def run(
        self, work: Callable[[T], R], tasks: Sequence[T]
    ) -> Generator[tuple[T, R | None], None, None]:
        from distributed import KilledWorker, as_completed

        # A result is fetched and dropped at once; one lost with its worker is computed again.
        waiting = {}
        for index, task in enumerate(tasks):
            # Bound in a partial, the task is not taken apart by Dask in search of futures.
            call = partial(_on_cluster, work, task, __version__)
            waiting[self.client.submit(call, pure=False, priority=-index)] = index
        for future in as_completed(list(waiting), loop=self.client.loop):
            task = tasks[waiting.pop(future)]
            try:
                result = future.result()
            except KilledWorker:
                result = None
            except (CancelledError, OSError):
                raise InputError(
                    f"The Dask scheduler at {self.address} stopped answering. What is finished is "
                    "kept: start it again and run the same command."
                ) from None
            except Exception as error:
                cause = " ".join(str(error).split())[:200]
                raise InputError(
                    f"The cluster cannot run gspviz ({cause}). Install gspviz {__version__} for "
                    "the scheduler and every worker."
                ) from None
            future.release()
            yield task, result


@contextmanager
def cluster_workers(address: str) -> Iterator[ClusterWorkers]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, which is not installed. Run `pip install distributed`, "
            "or leave --scheduler out to use this machine's cores."
        ) from None
    # Dask logs tracebacks for what is explained here in a sentence.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        cause = "does not answer" if isinstance(error, OSError) else f"cannot be used ({error})"
        raise InputError(
            f"The Dask scheduler at {address!r} {cause}. Start one with `dask scheduler` and "
            "give the address that it prints, such as tcp://127.0.0.1:8786."
        ) from None
    try:
        yield ClusterWorkers(client, address)
    finally:
        with suppress(Exception):
            client.close()


def _on_cluster(work: Callable[[T], R], task: T, version: str) -> R:
    if version != __version__:
        raise RuntimeError(f"a worker has version {__version__}")
    one_blas_thread()
    return work(task)
