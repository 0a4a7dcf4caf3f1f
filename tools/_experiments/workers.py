"""Spreads runs over processes, on this machine or on a Dask cluster."""

import itertools
import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from typing import Any

import cloudpickle
import loky

from allocsim.scenarios._common import InputError
from allocsim.scenarios._judging import Record
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._summary import versions
from allocsim.tools._common import Warn
from allocsim.tools._experiments.rows import failed, row_of

Job = tuple[int, Scenario]  # a number to know it by, and the run with all its inputs
Runner = Callable[[Iterable[Job]], Iterator[tuple[int, Record]]]  # answers come in any order

_CONNECT_SECONDS = 4
_MOST_WORKERS = 1024  # loky itself keeps to the 60 that Windows allows
_JOBS_AHEAD = 2  # for each worker


@contextmanager
def open_workers(count: int | None, scheduler: str | None, warn: Warn) -> Iterator[Runner]:
    """On leaving, also by Ctrl-C, all work stops."""
    count = count or loky.cpu_count()
    if count > _MOST_WORKERS:
        raise InputError(f"{count:,} workers are over the limit of {_MOST_WORKERS:,}; use fewer")
    if scheduler is not None:
        with _cluster(scheduler, warn) as runner:
            yield runner
    elif count == 1:
        yield lambda jobs: ((number, row_of(scenario)) for number, scenario in jobs)
    else:
        pool = _LocalPool(count)
        try:
            yield pool.run
        finally:
            pool.stop()


def _packed(scenario: Scenario) -> bytes:
    """A user's class travels whole, since a worker may be unable to import it."""
    classes = [each for each in scenario.code.values() if isinstance(each, type)]
    modules = {sys.modules[each.__module__] for each in classes if each.__module__ in sys.modules}
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        packed: bytes = cloudpickle.dumps(scenario)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"the algorithm cannot be sent to another process ({error}); use workers=1"
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return packed


def _run_packed(scenario: bytes) -> Record:
    return row_of(pickle.loads(scenario))


def _as_they_end(
    executor: Executor,
    jobs: Iterator[Job],
    pending: dict[Future[Record], Job],
    ahead: int,
    check: Callable[[], None] = lambda: None,
) -> Iterator[tuple[Job, Future[Record]]]:
    """Only a few jobs are handed out at a time, so a huge grid takes no memory."""
    while True:
        for job in itertools.islice(jobs, ahead - len(pending)):
            try:
                pending[executor.submit(_run_packed, _packed(job[1]))] = job
            except BrokenProcessPool as error:
                refused: Future[Record] = Future()
                refused.set_exception(error)
                pending[refused] = job
        if not pending:
            return
        check()
        for future in wait(pending, timeout=1, return_when=FIRST_COMPLETED).done:
            yield pending.pop(future), future


class _Processes(loky.ProcessPoolExecutor):  # type: ignore[misc]
    """Unlike the standard library's, loky's workers do not run the user's script again."""

    def submit(self, *arguments: Any) -> Any:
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
        self._executor = _Processes(self._count, initializer=_serve_parent, initargs=[os.getpid()])

    def stop(self) -> None:
        self._executor.shutdown(kill_workers=True)

    def run(self, jobs: Iterable[Job]) -> Iterator[tuple[int, Record]]:
        waiting = iter(jobs)
        while True:
            pending: dict[Future[Record], Job] = {}
            for job, future in _as_they_end(
                self._executor, waiting, pending, _JOBS_AHEAD * self._count
            ):
                if isinstance(future.exception(), BrokenProcessPool):
                    yield from self._one_by_one([job, *pending.values()])
                    break
                yield job[0], future.result()
            else:
                return

    def _one_by_one(self, suspects: list[Job]) -> Iterator[tuple[int, Record]]:
        """A dead worker breaks the whole pool. Only a run that kills one by itself is to blame."""
        self.stop()
        self._start()
        for number, scenario in suspects:
            try:
                yield number, self._executor.submit(_run_packed, _packed(scenario)).result()
            except BrokenProcessPool:
                self.stop()
                self._start()
                yield number, failed("its process died, perhaps for lack of memory")


def _serve_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        if sys.platform == "win32":  # where an orphan keeps its parent's number
            multiprocessing.parent_process().join()
        while sys.platform != "win32" and os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


@contextmanager
def _cluster(address: str, warn: Warn) -> Iterator[Runner]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            '--scheduler needs Dask; install allocsim with its extra "[cluster]"'
        ) from None
    for name in list(logging.root.manager.loggerDict):  # they log a lost scheduler as tracebacks
        if name.startswith(("distributed", "tornado")):
            logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: cannot reach {address} ({error}); "
            "start one with `dask scheduler`, and give the address that it prints"
        ) from None

    def check() -> None:
        if client.status != "running":  # Dask then leaves some futures waiting for ever
            raise ConnectionError

    def run(jobs: Iterable[Job]) -> Iterator[tuple[int, Record]]:
        try:
            ahead = _JOBS_AHEAD * max(16, sum(client.nthreads().values()))
            for job, future in _as_they_end(
                client.get_executor(pure=False), iter(jobs), {}, ahead, check
            ):
                try:
                    yield job[0], future.result()
                except KilledWorker:  # Dask has tried it on several workers by now
                    yield job[0], failed("its process died, perhaps for lack of memory")
        except InputError:
            raise
        except Exception as error:
            raise OSError(
                f"the cluster at {address} failed ({type(error).__name__}); the finished rows are "
                "kept, so once it runs again, repeat this to resume"
            ) from None

    try:
        _check_cluster(client, address, warn)
        yield run
    finally:
        with suppress(Exception):  # the scheduler may have gone
            client.close(timeout=_CONNECT_SECONDS)


def _check_cluster(client: Any, address: str, warn: Warn) -> None:
    try:
        found = client.get_versions()
    except Exception as error:
        raise InputError(
            f"--scheduler: {address} does not answer as Dask does ({error!r})"
        ) from None
    for name in ("python", "distributed"):
        parts = found["client"], found["scheduler"], *found["workers"].values()
        seen = [str(part["packages"][name]) for part in parts]
        ours, *theirs = (".".join(each.split(".")[:2]) for each in seen)
        if others := sorted(set(theirs) - {ours}):
            raise InputError(
                f"--scheduler: the cluster has {name} {' and '.join(others)}, and this machine "
                f"has {ours}; install the same version everywhere"
            )
    try:
        packages = client.run(versions)
    except Exception as error:
        raise InputError(
            f"--scheduler: a worker cannot run allocsim ({error!r}); install this version there"
        ) from None
    if not packages:
        warn(f"{address} has no worker yet; waiting for one")
    if any(each != versions() for each in packages.values()):
        warn("some workers have other versions than this machine, so digests may differ")
