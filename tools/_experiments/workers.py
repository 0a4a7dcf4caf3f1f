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
from allocsim.scenarios._summary import versions
from allocsim.tools._common import Warn
from allocsim.tools._experiments.rows import Job, error_row

Answers = dict[int, Record]  # the rows of a job, by the number of each run
Pending = dict[Future[Answers], Job]
Runner = Callable[[Iterable[Job]], Iterator[tuple[int, Record]]]  # yields them in any order

_CONNECT_SECONDS = 4
_MOST_WORKERS = 1024  # loky itself keeps to the 60 that Windows allows
_JOBS_AHEAD = 2  # for each worker
_LEAST_CLUSTER_SIZE = 16  # threads to allow for, since workers may join later
_WATCH_SECONDS = 0.2  # between a worker's looks at its parent


@contextmanager
def open_workers(count: int | None, scheduler: str | None, warn: Warn) -> Iterator[Runner]:
    """Give a function that runs jobs. All work stops when the block is left, also by Ctrl-C."""
    count = count or loky.cpu_count()
    if count > _MOST_WORKERS:
        raise InputError(f"{count:,} workers are over the limit of {_MOST_WORKERS:,}; use fewer")
    if scheduler is not None:
        with _cluster(scheduler, warn) as runner:
            yield runner
    elif count == 1:
        yield lambda jobs: (answer for job in jobs for answer in job.run().items())
    else:
        pool = _LocalPool(count)
        try:
            yield pool.run
        finally:
            pool.stop()


def _packed(job: Job) -> bytes:
    """Pickle a job. A user's class travels whole, since a worker may be unable to import it."""
    classes = [each for each in job.scenario.code.values() if isinstance(each, type)]
    modules = {sys.modules[each.__module__] for each in classes if each.__module__ in sys.modules}
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(job))
    except (pickle.PicklingError, TypeError) as error:
        problem = f"the algorithm cannot be sent to another process ({error})"
        raise InputError(f"{problem}; use workers=1") from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _run_packed(job: bytes) -> Answers:
    return dict(pickle.loads(job).run())


def _rows_of_dead(job: Job) -> Iterator[tuple[int, Record]]:
    return ((run, error_row("its process died, perhaps for lack of memory")) for run in job.seeds)


def _as_they_end(
    executor: Executor, jobs: Iterator[Job], pending: Pending, ahead: int, check: Callable[[], None]
) -> Iterator[tuple[Job, Future[Answers]]]:
    """Yield each job with its future once it has ended, and call `check` while waiting.

    At most `ahead` jobs are `pending` at a time, so a huge grid takes no memory.
    """
    while True:
        for job in itertools.islice(jobs, ahead - len(pending)):
            try:
                pending[executor.submit(_run_packed, _packed(job))] = job
            except BrokenProcessPool as error:
                refused: Future[Answers] = Future()
                refused.set_exception(error)
                pending[refused] = job
        if not pending:
            return
        check()
        for future in wait(pending, timeout=1, return_when=FIRST_COMPLETED).done:
            yield pending.pop(future), future


class _Processes(loky.ProcessPoolExecutor):  # type: ignore[misc]
    """A pool whose workers, unlike the standard library's, do not run the user's script again."""

    def submit(self, *arguments: Any) -> Any:
        """Submit with Ctrl-C blocked, so that it cannot hit a new worker during its imports."""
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
        """Yield each run's row as it ends. If a worker dies, go on with a new pool."""
        waiting, ahead = iter(jobs), _JOBS_AHEAD * self._count
        while True:
            pending: Pending = {}
            for job, future in _as_they_end(self._executor, waiting, pending, ahead, lambda: None):
                if isinstance(future.exception(), BrokenProcessPool):
                    yield from self._one_by_one([job, *pending.values()])
                    break
                yield from future.result().items()
            else:
                return

    def _one_by_one(self, suspects: list[Job]) -> Iterator[tuple[int, Record]]:
        """Run each job of a broken pool by itself, and blame only those that kill a worker."""
        self.stop()
        self._start()
        for job in suspects:
            try:
                yield from self._executor.submit(_run_packed, _packed(job)).result().items()
            except BrokenProcessPool:
                self.stop()
                self._start()
                yield from _rows_of_dead(job)


def _serve_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def exit_with_parent() -> None:
        if sys.platform == "win32":  # where an orphan keeps its parent's number
            multiprocessing.parent_process().join()
        else:
            while os.getppid() == parent:
                time.sleep(_WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


@contextmanager
def _cluster(address: str, warn: Warn) -> Iterator[Runner]:
    """Connect to a Dask scheduler, and give a function that runs jobs on its workers."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        advice = 'install allocsim with its extra "[cluster]"'
        raise InputError(f"--scheduler needs Dask; {advice}") from None
    for name in list(logging.root.manager.loggerDict):  # they log a lost scheduler as tracebacks
        if name.startswith(("distributed", "tornado")):
            logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        advice = "start one with `dask scheduler`, and give the address that it prints"
        raise InputError(f"--scheduler: cannot reach {address} ({error}); {advice}") from None

    def check() -> None:
        if client.status != "running":  # Dask then leaves some futures waiting for ever
            raise ConnectionError

    def run(jobs: Iterable[Job]) -> Iterator[tuple[int, Record]]:
        try:
            ahead = _JOBS_AHEAD * max(_LEAST_CLUSTER_SIZE, sum(client.nthreads().values()))
            executor = client.get_executor(pure=False)
            for job, future in _as_they_end(executor, iter(jobs), {}, ahead, check):
                try:
                    yield from future.result().items()
                except KilledWorker:  # Dask has tried it on several workers by now
                    yield from _rows_of_dead(job)
        except InputError:
            raise
        except Exception as error:
            problem = f"the cluster at {address} failed ({type(error).__name__})"
            advice = "the finished rows are kept, so once it runs again, repeat this to resume"
            raise OSError(f"{problem}; {advice}") from None

    try:
        _check_cluster(client, address, warn)
        yield run
    finally:
        with suppress(Exception):  # the scheduler may have gone
            client.close(timeout=_CONNECT_SECONDS)


def _check_cluster(client: Any, address: str, warn: Warn) -> None:
    """Refuse a cluster that cannot run our jobs, and warn of one whose results may differ."""
    try:
        found = client.get_versions()
    except Exception as error:
        problem = f"{address} does not answer as Dask does ({error!r})"
        raise InputError(f"--scheduler: {problem}") from None
    for name in ("python", "distributed"):
        parts = found["client"], found["scheduler"], *found["workers"].values()
        seen = [str(part["packages"][name]) for part in parts]
        ours, *theirs = (".".join(each.split(".")[:2]) for each in seen)
        others = sorted(set(theirs) - {ours})
        if others:
            problem = f"the cluster has {name} {' and '.join(others)}, and this machine has {ours}"
            raise InputError(f"--scheduler: {problem}; install the same version everywhere")
    try:
        packages = client.run(versions)
    except Exception as error:
        problem = f"a worker cannot run allocsim ({error!r})"
        raise InputError(f"--scheduler: {problem}; install this version there") from None
    if not packages:
        warn(f"{address} has no worker yet; waiting for one")
    if any(each != versions() for each in packages.values()):
        warn("some workers have other versions than this machine, so digests may differ")
