"""The processes of `allocsim live`: how the parent starts and ends them, and what each one does.

A child gets its orders on standard input, reports on standard output, and ends with its parent.
"""

import ctypes
import json
import os
import pickle
import selectors
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from allocsim.network._links import LinkModel
from allocsim.scenarios._common import AlgorithmError
from allocsim.scenarios._live.agent_node import AgentNode, Conditions, own_algorithm
from allocsim.scenarios._live.node import Node

_CHILD = f"import sys, {__name__} as child; child.run_child(*sys.argv[1:])"
_PR_SET_PDEATHSIG = 1
_SECONDS_TO_STOP = 5


class Start(NamedTuple):
    key: bytes  # it never reaches the disk
    level: str
    origin: float
    models: Mapping[int, LinkModel]


class Process:
    def __init__(self, index: int, folder: Path, algorithm: str | None) -> None:
        self.index = index
        self.is_ready = self.is_paused = False
        self.unread = b""  # the start of a report that has not come whole yet
        command = [sys.executable, "-P", "-c", _CHILD, str(folder)]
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
    """The processes of a run. None outlives `close`, however that ends."""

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

    def close(self) -> None:
        """Ask each process to stop by closing its input, wait a while, and kill those left."""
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


def run_child(path: str, algorithm: str | None = None) -> None:
    """Run an agent when the parent orders it, or the coordinator if there is no algorithm."""
    if sys.platform == "linux":  # end with the parent, even while paused or stuck
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    folder = Path(path)
    orders, reports = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # what a user's algorithm prints must not mix with the reports

    def report(kind: str, content: object = None) -> None:
        with suppress(OSError):
            reports.write(json.dumps([kind, content]).encode() + b"\n")

    try:
        chosen = own_algorithm(folder, algorithm) if algorithm else None
        report("ready")
        start: Start = pickle.load(orders)  # from the parent's pipe, which nobody else can write to
        common = folder, start.key, start.level, partial(report, "warning")
        if chosen is None:
            node = Node(*common, origin=start.origin)
        else:
            on_claims = partial(report, "claims")
            node = AgentNode(*common, chosen, on_claims, models=start.models, origin=start.origin)
        threading.Thread(target=_obey, args=(orders, node), daemon=True).start()
        node.run()
    except EOFError:
        pass
    except AlgorithmError as error:
        traceback.print_exception(error.__cause__)
        report("raised", str(error))
    except Exception as error:
        report("failed", str(error) or repr(error))
    sys.stdout.flush()
    os._exit(0)  # the thread still holds the lock of its pipe


def _obey(orders: BinaryIO, node: Node) -> None:
    """Hand the parent's orders to the node, and stop the node when the pipe closes."""
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            conditions = pickle.load(orders)
            if isinstance(node, AgentNode):
                node.orders.append(partial(node.set_conditions, conditions))
    node.is_stopping = True
