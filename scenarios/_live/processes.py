"""Starts, orders, pauses and kills the processes of a live run."""

import json
import os
import pickle
import selectors
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from allocsim.network._links import LinkFault, LinkModel

_SECONDS_TO_STOP = 5


@dataclass(frozen=True)
class Start:
    key: bytes  # it never reaches the disk
    level: str
    origin: float
    models: Mapping[int, LinkModel]


@dataclass(frozen=True)
class Conditions:
    """What the scenario's faults make of one agent now."""

    row: list[float | None]
    link_faults: Mapping[int, tuple[LinkFault, ...]]
    withholds: bool


class Process:
    def __init__(self, index: int, folder: Path, algorithm: str | None) -> None:
        self.index = index
        self.is_ready = self.is_paused = False
        self.unread = b""  # the start of a report that has not come whole yet
        command = [sys.executable, "-P", "-m", "allocsim.scenarios._live.child", str(folder)]
        self.popen = subprocess.Popen(
            [*command, algorithm] if algorithm else command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            process_group=0,  # Ctrl-C is for the parent, which then stops each in good order
        )

    def order(self, order: Start | Conditions) -> None:
        assert self.popen.stdin is not None
        with suppress(OSError):
            self.popen.stdin.write(pickle.dumps(order))
            self.popen.stdin.flush()

    def set_paused(self, is_paused: bool) -> None:
        if is_paused != self.is_paused:
            self.is_paused = is_paused
            self.popen.send_signal(signal.SIGSTOP if is_paused else signal.SIGCONT)


class Processes:
    """The processes of a run. None outlives this object's `with` block, however that ends."""

    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._all: list[Process] = []

    def start(self, index: int, folder: Path, algorithm: str | None) -> Process:
        process = Process(index, folder, algorithm)
        self._all.append(process)
        self._selector.register(process.popen.stdout, selectors.EVENT_READ, process)  # type: ignore[arg-type]
        return process

    def reports(self, seconds: float) -> Iterator[tuple[Process, str, Any]]:
        """Wait this long for reports, and yield them. The last is "ended", with the status."""
        for key, _ in self._selector.select(max(0.0, seconds)):
            process, data = key.data, os.read(key.fd, 65_536)
            *lines, process.unread = (process.unread + data).split(b"\n")
            yield from ((process, *json.loads(line)) for line in lines)
            if not data:
                self._selector.unregister(key.fileobj)
                self._all.remove(process)
                yield process, "ended", _reaped(process.popen)

    def __enter__(self) -> "Processes":
        return self

    def __exit__(self, *_: object) -> None:
        try:
            for process in self._all:
                if process.is_paused or not process.is_ready:
                    process.popen.kill()
                with suppress(OSError):
                    process.popen.stdin.close()  # type: ignore[union-attr]
            with suppress(subprocess.TimeoutExpired):
                for process in self._all:
                    process.popen.wait(_SECONDS_TO_STOP)
        finally:
            for process in self._all:
                process.popen.kill()
                _reaped(process.popen)
            self._selector.close()


def _reaped(popen: subprocess.Popen[bytes]) -> int:
    """Close a process's pipes, wait for its end, and return its exit status."""
    for pipe in (popen.stdin, popen.stdout):
        with suppress(OSError):
            pipe.close()  # type: ignore[union-attr]
    return popen.wait()
