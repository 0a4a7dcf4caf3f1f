"""Carries out a plan: in memory, or into a run folder."""

import os
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import numpy as np
from trio.lowlevel import enable_ki_protection

from allocsim.network._base import Log, SinkError, to_json
from allocsim.scenarios._common import InputError, WriteError
from allocsim.scenarios._engines import Observers, OnProgress
from allocsim.scenarios._judging import Record
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import folder as layout
from allocsim.scenarios._runs.mission_source import run_and_keep
from allocsim.scenarios._runs.result import Result
from allocsim.scenarios._summary import Summary, opening_summary, versions

LogLevel = Literal["off", "info", "debug"]

_FLUSH_SECONDS = 0.5
_LEAST_BUFFER, _LARGEST_BUFFER, _ALL_BUFFERS = 512, 16_384, 4 * 2**20  # in bytes


def execute(plan: Plan, observers: Observers | None = None, engine: str = "trio") -> Result:
    return run_and_keep(plan, observers or Observers(), engine, is_saved=False)


def execute_into(
    path: Path, plan: Plan, level: LogLevel, on_progress: OnProgress = None, engine: str = "trio"
) -> Result:
    """Run a plan into the empty folder `path`. Whatever stops it, all that was logged is kept."""
    try:
        folder = RunFolder(path, plan, level)
        observers = Observers(folder.log_for, folder.add_period, on_progress)
        with folder.flushing():
            result = run_and_keep(plan, observers, engine, is_saved=True)
        folder.finish(result)
    except (OSError, SinkError) as error:
        reason = str(error)
        if not isinstance(error, SinkError):
            reason = f"{error.filename or path}: {error.strerror}"
        remedy = "The run is unfinished, and what was logged is kept; make room, or log less"
        raise WriteError(f"cannot write {reason}. {remedy}") from error
    return result


class RunFolder:
    """A folder being written. Its summary says "unfinished" until `finish` replaces it."""

    def __init__(self, path: Path, plan: Plan, level: LogLevel) -> None:
        self.path, self.plan, self._level = path, plan, level
        self._about: Summary = {"log_level": level, "versions": versions(), "files": {}}
        share = _ALL_BUFFERS // len(plan.problem.agents)
        self._buffer_size = min(_LARGEST_BUFFER, max(_LEAST_BUFFER, share))
        try:
            with (path / layout.SUMMARY).open("x", encoding="utf-8") as file:
                file.write(layout.format_summary(opening_summary(plan) | self._about))
        except FileExistsError:
            problem = "another run has just taken this folder; choose another"
            raise InputError(f"{path}: {problem}") from None
        layout.write_scenario(plan.scenario, layout.resolved_settings(plan), path / layout.SCENARIO)
        if plan.scenario.understood:
            layout.save_understood(plan.scenario.understood, path / layout.UNDERSTOOD)
        inputs = sorted(path.glob("inputs/*"))
        for saved in (path / layout.SCENARIO, *inputs, *path.glob(layout.UNDERSTOOD)):
            self._about["files"][saved.relative_to(path).as_posix()] = layout.fingerprint(saved)
        self._replace_summary(opening_summary(plan) | self._about)
        (path / "logs").mkdir()
        self._periods = LineFile(path / layout.PERIODS, _LARGEST_BUFFER)
        self._files = [self._periods]
        self._failures: list[SinkError] = []

    def log_for(self, index: int | None, name: str) -> Log:
        if self._level == "off":
            return Log(name)
        import structlog  # it is slow to import, and many runs keep no logs

        file = LineFile(layout.log_path(self.path, index, name), self._buffer_size)
        self._files.append(file)
        # Every choice is explicit, so that structlog's global settings stay out.
        leading = dict.fromkeys(("time_ms", "agent", "event"))
        logger = structlog.BoundLogger(file, [structlog.processors.JSONRenderer(to_json)], leading)
        return Log(name, lambda event: logger.append(**event), verbose=self._level == "debug")

    def add_period(self, record: Record) -> None:
        self._periods.append(to_json(record))
        if self._failures:
            raise self._failures[0]

    @contextmanager
    def flushing(self) -> Iterator[None]:
        """Flush the files from a thread and on leaving, so that even a killed run loses little."""
        is_over = threading.Event()

        def keep_flushing() -> None:
            while not is_over.wait(_FLUSH_SECONDS):
                self._flush()

        thread = threading.Thread(target=keep_flushing, daemon=True)
        thread.start()
        try:
            yield
        finally:
            is_over.set()
            thread.join()
            self._flush()
        if self._failures:
            raise self._failures[0]

    def _flush(self) -> None:
        for file in self._files:
            try:
                file.flush()
            except SinkError as failure:
                self._failures.append(failure)

    def finish(self, result: Result) -> None:
        result.summary.update(self._about, history_digest=layout.history_digest(result))
        periods, weights, rewards = result.history_periods, result.history, result.rewards
        file = self.path / layout.HISTORY
        np.savez_compressed(file, periods=periods, weights=weights, rewards=rewards)
        result._source.save(self.path)
        self._replace_summary(result.summary)
        result.folder = self.path

    def _replace_summary(self, summary: Summary) -> None:
        draft = self.path / f"{layout.SUMMARY}.part"
        try:
            draft.write_text(layout.format_summary(summary), encoding="utf-8")
            draft.replace(self.path / layout.SUMMARY)
        finally:
            draft.unlink(missing_ok=True)


class LineFile:
    """A file that grows by whole lines, and is not held open. One thread appends; any flushes."""

    def __init__(self, path: Path, buffer_size: int) -> None:
        self._path = path
        self._buffer_size = buffer_size
        self._lines: deque[bytes] = deque()
        self._waiting = 0  # the length of the lines that are not yet written
        self._lock = threading.Lock()
        path.touch()

    def append(self, line: str) -> None:
        self._lines.append(f"{line}\n".encode())
        self._waiting += len(line)
        if self._waiting > self._buffer_size:
            self.flush()

    @enable_ki_protection
    def flush(self) -> None:
        with self._lock:
            self._waiting = 0
            lines = b"".join([self._lines.popleft() for _ in range(len(self._lines))])
            if lines:
                self._write(lines)

    def _write(self, lines: bytes) -> None:
        """Append the lines. If that fails halfway, cut the file back to its last whole line."""
        try:
            with self._path.open("ab", buffering=0) as file:
                start, written = file.seek(0, os.SEEK_END), 0
                try:
                    while written < len(lines):
                        written += file.write(lines[written:])
                finally:
                    if written < len(lines):
                        file.truncate(start + lines.rfind(b"\n", 0, written) + 1)
        except OSError as error:
            raise SinkError(f"{self._path}: {error.strerror}") from error
