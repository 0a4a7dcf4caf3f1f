"""What an agent puts on record, in the same way under every engine."""

import hashlib
from collections.abc import Iterable, Sequence

from allocsim.agents._protocol import Row
from allocsim.network._base import Log


class Digest:
    """One agent's part of the run's digest."""

    __slots__ = ("_hash",)

    def __init__(self) -> None:
        self._hash = hashlib.blake2b(digest_size=16)

    def add_message(self, now: int, checksum: bytes) -> None:
        self._hash.update(b"%d%b" % (now, checksum))

    def add_commit(self, now: int, arrival_times: int, w: Row) -> None:
        self._hash.update(b"%d %d%b" % (now, arrival_times, w.astype("<f8", copy=False).tobytes()))

    def value(self) -> bytes:
        return self._hash.digest()


def log_claims(log: Log, now: int, w: Row, changed: Iterable[int], tasks: Sequence[str]) -> None:
    for task in changed:
        log.info(now, "claim" if w[task] == 1 else "release", task=tasks[task])
