"""Spreads runs over processes, on this machine or on a Dask cluster."""

import itertools
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from allocsim.scenarios._errors import InputError
from allocsim.scenarios._scenario import Scenario
from allocsim.scenarios._summary import versions
from allocsim.tools._many.outcome import Row, failed, outcome_of
from allocsim.tools._terminal import warn

Job = tuple[int, Scenario]  # a number to know it by, and the run with all its inputs
Runner = Callable[[Iterable[Job]], Iterator[tuple[int, Row]]]  # answers come in any order

_CONNECT_SECONDS = 4
_JOBS_AHEAD = 2  # for each worker


@contextmanager
def workers(count: int | None, scheduler: str | None = None) -> Iterator[Runner]:
    """On leaving, also by Ctrl-C, all work stops."""
    count = count or _cores()
    if scheduler is not None:
        with _cluster(scheduler) as runner:
            yield runner
    elif count == 1:
        yield lambda jobs: ((number, outcome_of(scenario)) for number, scenario in jobs)
    else:
        pool = _LocalPool(count)
        try:
            yield pool.run
        finally:
            pool.stop()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _as_they_end(
    executor: Executor, jobs: Iterator[Job], pending: dict[Future[Row], Job], ahead: int
) -> Iterator[tuple[Job, Future[Row]]]:
    """Only a few jobs are handed out at a time, so a huge grid takes no memory."""
    while True:
        for job in itertools.islice(jobs, ahead - len(pending)):
            try:
                pending[executor.submit(outcome_of, job[1])] = job
            except BrokenProcessPool as error:
                refused: Future[Row] = Future()
                refused.set_exception(error)
                pending[refused] = job
        if not pending:
            return
        for future in wait(pending, return_when=FIRST_COMPLETED).done:
            yield pending.pop(future), future


class _Processes(ProcessPoolExecutor):
    def submit(self, *arguments: Any) -> Future[Row]:  # type: ignore[override]
        """A worker starts here, and inherits the mask: Ctrl-C cannot hit it while it imports."""
        if not hasattr(signal, "pthread_sigmask"):
            return super().submit(*arguments)
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return super().submit(*arguments)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


class _LocalPool:
    def __init__(self, count: int) -> None:
        self._count = count
        self._start()

    def _start(self) -> None:
        # Forking a process that has threads can deadlock, and not every system can fork.
        context = multiprocessing.get_context("spawn")
        self._executor = _Processes(self._count, context, initializer=_serve_parent)

    def stop(self) -> None:
        for process in multiprocessing.active_children():
            process.kill()
        self._executor.shutdown(cancel_futures=True)

    def run(self, jobs: Iterable[Job]) -> Iterator[tuple[int, Row]]:
        waiting = iter(jobs)
        while True:
            pending: dict[Future[Row], Job] = {}
            for job, future in _as_they_end(
                self._executor, waiting, pending, _JOBS_AHEAD * self._count
            ):
                if isinstance(future.exception(), BrokenProcessPool):
                    yield from self._one_by_one([job, *pending.values()])
                    break
                yield job[0], future.result()
            else:
                return

    def _one_by_one(self, suspects: list[Job]) -> Iterator[tuple[int, Row]]:
        """A dead worker breaks the whole pool. Only a run that kills one by itself is to blame."""
        self.stop()
        self._start()
        for number, scenario in suspects:
            try:
                yield number, self._executor.submit(outcome_of, scenario).result()
            except BrokenProcessPool:
                self.stop()
                self._start()
                yield number, failed("its process died, perhaps for lack of memory")


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Runner]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            '--scheduler needs Dask; install allocsim with its extra "[cluster]"'
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: cannot reach {address} ({error}); "
            "start one with `dask scheduler`, and give the address that it prints"
        ) from None

    def run(jobs: Iterable[Job]) -> Iterator[tuple[int, Row]]:
        ahead = _JOBS_AHEAD * max(16, sum(client.nthreads().values()))
        for job, future in _as_they_end(client.get_executor(pure=False), iter(jobs), {}, ahead):
            try:
                yield job[0], future.result()
            except KilledWorker:  # Dask has tried it on several workers by now
                yield job[0], failed("its process died, perhaps for lack of memory")
            except Exception as error:
                raise OSError(f"the cluster failed ({error!r}); run this again to resume") from None

    with client:
        try:
            theirs = client.run(versions)
        except Exception as error:
            raise InputError(
                f"--scheduler: a worker cannot run allocsim ({error!r}); install it there"
            ) from None
        if not theirs:
            warn(f"{address} has no worker yet; waiting for one")
        if any(each != versions() for each in theirs.values()):
            warn("some workers have other versions than this machine, so digests may differ")
        yield run
