"""Writes JSON Lines files: in whole lines, and with no file held open."""

import os
import threading
from collections import deque
from pathlib import Path

from trio.lowlevel import enable_ki_protection

from allocsim.network._base import Event, SinkError, to_json


class LineFile:
    """A file that grows by whole lines. One thread appends, and any may flush."""

    def __init__(self, path: Path, buffer_size: int) -> None:
        self._path = path
        self._buffer_size = buffer_size
        self._lines: deque[bytes] = deque()
        self._waiting = 0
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


class LogFile(LineFile):
    """A structlog logger's destination. Every choice is explicit, so global settings stay out."""

    def __init__(self, path: Path, buffer_size: int) -> None:
        import structlog  # it is slow to import, and many runs keep no logs

        super().__init__(path, buffer_size)
        self._logger = structlog.BoundLogger(
            self,
            processors=[structlog.processors.JSONRenderer(to_json)],
            context=dict.fromkeys(("time_ms", "agent", "event")),  # these lead each line
        )

    def write(self, event: Event) -> None:
        self._logger.append(**event)
