"""What one process keeps about another: a session, frames in pieces, and their clocks' offset."""

import math
import secrets
from typing import Any

from allocsim.network._base import SECOND
from allocsim.network._live.datagram import NO_LAG, Header, RejectedError

_WINDOW = 4096  # datagrams by which one may be overtaken
_WHOLE_WINDOW = 2**_WINDOW - 1  # a bit for each of them
_MOST_PARTIAL = 4  # frames that may wait for more pieces
_LONG_AGO = -(2**62)
_LAG_SPAN = 5 * SECOND  # short enough that clocks hardly drift within it


class Peer:
    """Another process, as this one knows it.

    No clock is trusted. A session begins only with the echo of a challenge, which is then
    replaced, so nothing that was recorded earlier can begin one. Within a session, each sequence
    number counts once.
    """

    def __init__(self, index: int, address: Any) -> None:
        self.index = index
        self.address = address
        self.life: int | None = None  # None until a session begins
        self.challenge = secrets.randbits(64)
        self.their_challenge = 0
        self.sequence = self.ordinal = 0  # the datagrams and the frames that were sent to it
        self.last_sent = self.last_answered = _LONG_AGO
        self.told_last_epoch = 0
        self.lag = NO_LAG  # the least of late, from its stamp to the arrival by our clock
        self.offset: int | None = None  # our clock less its clock
        self._newest = 0  # of its sequence numbers
        self._seen = 0  # bit n is set if the number `_newest` − n has come
        self._partial: dict[tuple[int, int], dict[int, bytes]] = {}
        self._least_lags: dict[int, int] = {}  # in this span of time and the one before

    def is_fresh(self, header: Header) -> bool:
        """Return whether a datagram belongs to the present session, or may begin a new one."""
        return header.life == self.life or header.echo == self.challenge

    def admit(self, header: Header) -> bool:
        """Count a fresh datagram, or reject it as a replay. Return whether it begins a session."""
        is_new = header.life != self.life
        if is_new:
            self._begin_session(header)
        behind = self._newest - header.sequence
        if behind < 0:
            self._seen = ((self._seen << min(-behind, _WINDOW)) | 1) & _WHOLE_WINDOW
            self._newest = header.sequence
            self.their_challenge = header.challenge
        elif behind >= _WINDOW or self._seen & (1 << behind):
            raise RejectedError("replayed")
        else:
            self._seen |= 1 << behind
        return is_new

    def _begin_session(self, header: Header) -> None:
        self.life = header.life
        self.challenge = secrets.randbits(64)
        self.offset = None
        self._newest = header.sequence - 1
        self._seen = _WHOLE_WINDOW  # nothing from before the session counts
        self._partial.clear()
        self._least_lags.clear()

    def delay_of(self, header: Header, arrival: int) -> int | None:
        """Update the clocks' offset, and return the datagram's delay, or None while it is unknown.

        As in NTP, the quickest trip is taken to last as long in each direction.
        """
        lag = arrival - header.sent
        span = arrival // _LAG_SPAN
        if lag < self._least_lags.get(span, math.inf):
            self._least_lags = {at: each for at, each in self._least_lags.items() if at == span - 1}
            self._least_lags[span] = lag
            self.lag = min(self._least_lags.values())
        if header.lag != NO_LAG:
            self.offset = (self.lag - header.lag) // 2
        return None if self.offset is None else max(0, lag - self.offset)

    def assemble(self, header: Header, payload: bytes) -> bytes | None:
        """Add a piece to its frame, and return the frame once it is whole."""
        if header.pieces == 1:
            return payload
        key = header.ordinal, header.pieces
        pieces = self._partial.setdefault(key, {})
        pieces[header.piece] = payload
        if len(pieces) == header.pieces:
            del self._partial[key]
            return b"".join(pieces[at] for at in range(header.pieces))
        if len(self._partial) > _MOST_PARTIAL:
            oldest = next(iter(self._partial))
            del self._partial[oldest]
        return None
