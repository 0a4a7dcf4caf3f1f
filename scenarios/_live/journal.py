"""What a live process leaves in its folder: a log, claims and a status for each life."""

import itertools
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from allocsim.network._base import Log, SinkError, to_json
from allocsim.scenarios._common import InputError
from allocsim.scenarios._runs import LineFile

_LIVES = "lives"
_LOG, _CLAIMS, _STATUS = "log.jsonl", "claims.jsonl", "status.json"
_BUFFER_BYTES = 16_384
_STATUS_TYPES: dict[str, type | tuple[type, ...]] = {
    "life": str,
    "began": int,
    "ended": int,
    "wall_clock": (int, float),
    "shares_clock": bool,
    "offsets": dict,
    "log_level": str,
    "rejected": dict,
}


class Journal:
    def __init__(self, folder: Path, name: str, level: str) -> None:
        paths = (folder / _LIVES / f"{number:04}" for number in itertools.count(1))
        self._path = next(path for path in paths if not path.exists())
        self._path.mkdir(parents=True)
        self._lines = LineFile(self._path / _LOG, _BUFFER_BYTES)
        self._claims = LineFile(self._path / _CLAIMS, _BUFFER_BYTES)
        sink = None if level == "off" else lambda event: self._lines.append(to_json(event))
        self.log = Log(name, sink, verbose=level == "debug")

    def add(self, record: dict[str, Any]) -> None:
        self._claims.append(to_json(record))
        self.flush()

    def flush(self) -> None:
        self._lines.flush()
        self._claims.flush()

    def set_status(self, status: dict[str, Any]) -> None:
        self.flush()
        draft = self._path / f"{_STATUS}.part"
        try:
            draft.write_text(to_json(status), encoding="utf-8")
            draft.replace(self._path / _STATUS)
        except OSError as error:
            raise SinkError(f"{draft}: {error.strerror}") from error


@dataclass
class Life:
    """One run of one process. `offset` brings its times to the run's."""

    index: int
    path: Path
    status: dict[str, Any]
    offset: int = 0

    @classmethod
    def all_in(cls, folder: Path, index: int) -> list["Life"]:
        """Return the lives in a folder, except any that was killed before its first status."""
        lives = []
        for path in sorted((folder / _LIVES).glob(f"*/{_STATUS}")):
            try:
                status = {**json.loads(path.read_bytes())}
            except (ValueError, TypeError):
                status = {}
            if not all(isinstance(status.get(key), kind) for key, kind in _STATUS_TYPES.items()):
                raise InputError(f"{path} is damaged; copy it again, or remove its folder")
            lives.append(cls(index, path.parent, status))
        return lives

    @property
    def began(self) -> int:
        return int(self.status["began"]) + self.offset

    @property
    def ended(self) -> int:
        return int(self.status["ended"]) + self.offset

    def events(self) -> Iterator[dict[str, Any]]:
        return self._records(_LOG)

    def claims(self) -> Iterator[dict[str, Any]]:
        return self._records(_CLAIMS)

    def _records(self, file: str) -> Iterator[dict[str, Any]]:
        """Yield a file's records, without a last line that a kill has cut off."""
        with suppress(FileNotFoundError), (self.path / file).open("rb") as lines:
            for line in lines:
                with suppress(ValueError):
                    yield json.loads(line)
