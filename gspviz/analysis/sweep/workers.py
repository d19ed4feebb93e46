"""Run a function on many tasks: on this machine's cores, or on a Dask cluster."""

import gc
import logging
import sys
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from typing import Any, Protocol, TypeVar

import joblib
from joblib.externals.loky import process_executor
from threadpoolctl import threadpool_limits

from gspviz import __version__
from gspviz.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

CONNECT_SECONDS = 10.0


class Workers(Protocol):
    @property
    def count(self) -> int: ...

    def run(
        self, work: Callable[[T], R], tasks: Sequence[T]
    ) -> Generator[tuple[T, R | None], None, None]:
        """Each task with its result, as they finish; None if it kills whoever takes it."""


@dataclass(frozen=True)
class LocalWorkers:
    """Fresh processes, not forks, so it is the same on every system. One job stays in this one."""

    count: int

    def run(
        self, work: Callable[[T], R], tasks: Sequence[T]
    ) -> Generator[tuple[T, R | None], None, None]:
        if self.count == 1 or len(tasks) <= 1:
            with threadpool_limits(1):
                yield from ((task, work(task)) for task in tasks)
            return
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            parallel = joblib.Parallel(
                min(self.count, len(tasks)), return_as="generator_unordered", batch_size=1
            )
            results = parallel(joblib.delayed(_numbered)(work, *t) for t in enumerate(tasks))
        try:
            for index, result in results:
                yield tasks[index], result
        except BrokenExecutor:
            raise InputError(
                "A worker process died, probably for lack of memory. What is finished is kept: "
                "run the same command with fewer --jobs."
            ) from None
        finally:
            with warnings.catch_warnings(action="ignore"):  # about the tasks left undone
                results.close()


def local_workers(jobs: int | None) -> LocalWorkers:
    return LocalWorkers(jobs or joblib.cpu_count())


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


@cache
def _settle_worker() -> None:
    # joblib would take the filling cache, which has its own bound, for a leak, and start afresh.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    # Collections would search the libraries again and again as they load, and once more at exit.
    gc.disable()
    import_module("gspviz.pipeline.decoding")
    gc.freeze()
    gc.enable()


def _numbered(work: Callable[[T], R], index: int, task: T) -> tuple[int, R]:
    _settle_worker()
    return index, work(task)


def _on_cluster(work: Callable[[T], R], task: T, version: str) -> R:
    if version != __version__:
        raise RuntimeError(f"a worker has version {__version__}")
    threadpool_limits(1)
    return work(task)
