"""What an agent puts on record, in the same way under every engine."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import Row
from allocsim.network._base import Log


class Digest:
    """One agent's part of the run's digest: a hash of its new messages and its commits."""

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
    digests: Sequence[Digest], agents: NDArray[Any], times: NDArray[Any], checksums: NDArray[Any]
) -> None:
    """Call `add_message` for many messages at once. They are given in order of time."""
    by_agent = agents.argsort(kind="stable")
    senders = agents[by_agent]
    # A row holds the bytes that one message adds. Zeros pad the digits of its time.
    digits = _decimal_digits(times)[by_agent]
    rows = np.hstack([digits, checksums[by_agent]])
    is_used = np.hstack([digits > 0, np.ones(checksums.shape, dtype=bool)])
    stream = rows[is_used].data
    last_rows = np.append(np.diff(senders).nonzero()[0], len(senders) - 1)  # one for each sender
    ends = is_used.sum(axis=1).cumsum()[last_rows].tolist()
    for agent, start, end in zip(senders[last_rows].tolist(), [0, *ends], ends, strict=False):
        digests[agent]._hash.update(stream[start:end])


def _decimal_digits(numbers: NDArray[Any]) -> NDArray[np.uint8]:
    """Return a row of ASCII digits for each number. Numbers that repeat are written only once."""
    distinct, places = np.unique(numbers, return_inverse=True)
    texts = np.array([b"%d" % number for number in distinct.tolist()])
    return texts[:, None].view(np.uint8)[places]


def log_claims(log: Log, now: int, w: Row, changed: Iterable[int], tasks: Sequence[str]) -> None:
    for task in changed:
        log.info(now, "claim" if w[task] == 1 else "release", task=tasks[task])
