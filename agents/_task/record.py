"""What an agent puts on record, in the same way under every engine."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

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


def add_messages(
    digests: Sequence[Digest],
    agents: NDArray[Any],
    times: NDArray[Any],
    checksums: NDArray[np.uint8],
) -> None:
    """`add_message` for many, in time order."""
    order, (moments, places) = agents.argsort(kind="stable"), np.unique(times, return_inverse=True)
    digits = np.array([b"%d" % now for now in moments.tolist()])[:, None].view(np.uint8)[
        places[order]
    ]
    is_used = np.hstack([digits > 0, np.ones(checksums.shape, dtype=bool)])
    stream = np.hstack([digits, checksums[order]])[is_used].data
    lasts = np.append(np.diff(agents[order]).nonzero()[0], len(agents) - 1)
    ends = is_used.sum(axis=1).cumsum()[lasts].tolist()
    for agent, start, end in zip(agents[order[lasts]].tolist(), [0, *ends], ends, strict=False):
        digests[agent]._hash.update(stream[start:end])


def log_claims(log: Log, now: int, w: Row, changed: Iterable[int], tasks: Sequence[str]) -> None:
    for task in changed:
        log.info(now, "claim" if w[task] == 1 else "release", task=tasks[task])
