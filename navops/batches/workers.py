"""Runs numbered cases of one function: in this process, in local ones, or on a Dask cluster.

A case gets all it needs in `shared`, and takes its seed from its number. So workers need no shared disk, and a
result does not depend on who computed it.
"""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from multiprocessing.connection import wait as wait_for_any
from typing import Any

from navops.core import progress
from navops.core.errors import InputError, NavopsError
from navops.core.threads import cores
from navops.core.version import __version__

Work = Callable[[Any, int], Any]
Outcome = tuple[int, Any, str | None]
"""A case's number, its result, and why it failed if it did."""
Outcomes = Generator[Outcome, None, None]

_CONNECT_S = 10
_ONE_AT_A_TIME = threading.Lock()  # A Dask worker may have threads, and SPICE is not safe in them.
_held: list[Any] = []


def _outcome(work: Work, shared: Any, number: int) -> Outcome:
    with _ONE_AT_A_TIME:
        level = progress.LOGGER.level
        progress.LOGGER.setLevel(logging.WARNING)
        try:
            return number, work(shared, number), None
        except Exception as error:
            return number, None, str(error) if isinstance(error, NavopsError) else f"{type(error).__name__}: {error}"
        finally:
            progress.LOGGER.setLevel(level)


def _hold(work: Work, shared: Any) -> None:
    """Starts a local worker, which ends with its parent."""

    def end_with(parent: Any) -> None:
        wait_for_any([parent.sentinel])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=end_with, args=[multiprocessing.parent_process()], daemon=True).start()
    _held[:] = work, shared


def _held_outcome(number: int) -> Outcome:
    return _outcome(_held[0], _held[1], number)


def _pooled(work: Work, shared: Any, waiting: list[int], count: int) -> Generator[Outcome, None, list[int]]:
    """Takes cases off `waiting` until a process dies, and returns those that were under way then."""
    running: dict[Future[Outcome], int] = {}
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _hold, (work, shared)) as pool:
        try:
            while waiting or running:
                while waiting and len(running) <= count:
                    future = pool.submit(_held_outcome, waiting[0])
                    running[future] = waiting.pop(0)
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield future.result()
                    del running[future]
        except BrokenProcessPool:
            return list(running.values())
    return []


def _in_processes(work: Work, shared: Any, numbers: Sequence[int], count: int) -> Outcomes:
    """When a process dies, its companions are run again one by one, so that only the guilty case fails."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    waiting, deaths = list(numbers), 0
    while waiting:
        for number in (yield from _pooled(work, shared, waiting, count)):
            if (yield from _pooled(work, shared, [number], 1)):
                if (deaths := deaths + 1) > 3 + len(numbers) // 10:
                    raise NavopsError("worker processes keep dying", "Check the memory, or use one worker.")
                yield number, None, "its process died"


def _version() -> str:
    return __version__


def _on_cluster(work: Work, shared: Any, numbers: Sequence[int], address: str) -> Outcomes:
    try:
        import distributed
    except ImportError:
        raise NavopsError("Dask is not installed", "Install it: pip install 'navops[cluster]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"no Dask scheduler answers at {address}", "Start one with `dask scheduler`.") from None
    with client:
        if not client.scheduler_info()["workers"]:
            progress.notice("The cluster has no worker yet. Waiting for one.")
        try:
            if (version := client.submit(_version, pure=False).result()) != __version__:
                raise NavopsError(f"the workers have navops {version}", f"Install {__version__} on them.")
        except (ImportError, RuntimeError) as error:
            raise NavopsError(
                f"the workers cannot run navops ({error})", "Install it on them and on the scheduler."
            ) from None
        # A task, not scattered data, so that it is made again if the worker that holds it dies.
        common = client.submit(_Sealed(shared).opened, pure=False)
        futures = {client.submit(_outcome, work, common, number, pure=False): number for number in numbers}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except distributed.KilledWorker:
                yield futures[future], None, "its workers died"
            except Exception as error:
                raise NavopsError(
                    f"the cluster was lost ({type(error).__name__})", "Run this again to resume."
                ) from None


@dataclass(frozen=True)
class _Sealed:
    """Keeps Dask from looking inside."""

    shared: Any

    def opened(self) -> Any:
        return self.shared


@dataclass(frozen=True)
class Workers:
    """A Dask scheduler's address; or else a count of local processes, by default one a core. One is this process."""

    count: int | None = None
    cluster: str | None = None

    def outcomes(self, work: Work, shared: Any, numbers: Sequence[int]) -> Outcomes:
        """In the order in which they finish."""
        if self.count is not None and not 1 <= self.count <= 1024:
            raise InputError(f"cannot use {self.count} workers", "Give 1 to 1024.")
        if self.cluster and numbers:
            yield from _on_cluster(work, shared, numbers, self.cluster)
        elif (count := min(self.count or cores(), len(numbers))) > 1:
            yield from _in_processes(work, shared, numbers, count)
        else:
            yield from (_outcome(work, shared, number) for number in numbers)
