"""What one process keeps about another: a session, frames in pieces, and their clocks' offset."""

import secrets
from typing import Any

from allocsim.network._base import SECOND
from allocsim.network._live.datagram import NO_LAG, Header, RejectedError

_WINDOW = 4096  # datagrams by which one may be overtaken
_MOST_PARTIAL = 4
_LAG_SPAN = 5 * SECOND  # short enough that clocks hardly drift within it


class Peer:
    """No clock is trusted. A session begins only with the echo of a challenge, which is then
    replaced, so nothing that was recorded earlier can begin one. Within a session, each sequence
    number counts once."""

    def __init__(self, index: int, address: Any) -> None:
        self.index, self.address = index, address
        self.life: int | None = None
        self.challenge, self.their_challenge = secrets.randbits(64), 0
        self.sequence = self.ordinal = 0  # of what is sent to it
        self.last_sent = self.last_answered = -(2**62)
        self.told_last_epoch = 0
        self.lag = NO_LAG
        self.offset: int | None = None  # our clock less its clock
        self._newest = self._seen = 0
        self._partial: dict[tuple[int, int], dict[int, bytes]] = {}
        self._lags: dict[int, int] = {}

    def is_fresh(self, header: Header) -> bool:
        return header.life == self.life or header.echo == self.challenge

    def admit(self, header: Header) -> bool:
        """For a fresh datagram. True if it begins a session."""
        if is_new := header.life != self.life:
            self.life, self.challenge = header.life, secrets.randbits(64)
            self._newest, self._seen = header.sequence - 1, 2**_WINDOW - 1
            self._partial, self._lags, self.offset = {}, {}, None
        if (behind := self._newest - header.sequence) < 0:
            self._seen = (self._seen << min(-behind, _WINDOW) | 1) & (2**_WINDOW - 1)
            self._newest, self.their_challenge = header.sequence, header.challenge
        elif behind >= _WINDOW or self._seen >> behind & 1:
            raise RejectedError("replayed")
        else:
            self._seen |= 1 << behind
        return is_new

    def delay_of(self, header: Header, arrival: int) -> int | None:
        """As in NTP, the quickest trip is taken to last as long in each direction."""
        lag, span = arrival - header.sent, arrival // _LAG_SPAN
        if lag < self._lags.get(span, 2**62):
            self._lags = {at: each for at, each in self._lags.items() if at == span - 1}
            self._lags[span] = lag
            self.lag = min(self._lags.values())
        if header.lag != NO_LAG:
            self.offset = (self.lag - header.lag) // 2
        return None if self.offset is None else max(0, lag - self.offset)

    def assemble(self, header: Header, payload: bytes) -> bytes | None:
        """The frame, once it is whole. The oldest unfinished one gives way to a new one."""
        if header.pieces == 1:
            return payload
        pieces = self._partial.setdefault(key := (header.ordinal, header.pieces), {})
        pieces[header.piece] = payload
        if len(pieces) == header.pieces:
            del self._partial[key]
            return b"".join(pieces[at] for at in range(header.pieces))
        if len(self._partial) > _MOST_PARTIAL:
            del self._partial[next(iter(self._partial))]
        return None
