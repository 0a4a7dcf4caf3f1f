"""Signed datagrams, each with a piece of a frame, and the session with a peer that they make."""

import hmac
import math
import secrets
import struct
from typing import Any, NamedTuple

from allocsim.network._base import SECOND

_LAYOUT = struct.Struct(">BHH4Q2q4I2H")  # the version, and then the fields of `Header`
_VERSION = 1
_SEAL = 16  # bytes of HMAC-SHA-256
LARGEST_DATAGRAM = 1200  # crosses any IPv6 path unfragmented, as QUIC also assumes
PIECE = LARGEST_DATAGRAM - _LAYOUT.size - _SEAL
MOST_PIECES = 1000
LAST_EPOCH = 2**31 - 1
NO_LAG = -(2**63)
_TIME_LIMIT = 2**60  # so that differences of times still fit the header
_WINDOW = 4096  # datagrams by which one may be overtaken
_WHOLE_WINDOW = 2**_WINDOW - 1  # a bit for each of them
_MOST_PARTIAL = 4  # frames that may wait for more pieces
_LONG_AGO = -(2**62)
_LAG_SPAN = 5 * SECOND  # short enough that clocks hardly drift within it


class RejectedError(ValueError):
    """A datagram is refused. The message is the reason under which it is counted."""


class Header(NamedTuple):
    sender: int
    receiver: int
    life: int  # random, and new at each start of the sender's process
    challenge: int  # which the receiver must echo, to begin a session with the sender
    echo: int
    sequence: int
    sent: int  # by the sender's clock
    lag: int  # the least that it has lately seen of (its clock − the receiver's stamp)
    epoch: int
    last_epoch: int  # at which it expects the run to end
    number: int = 0  # of the frame, among all that the sender sent
    ordinal: int = 0  # of the frame, on this link
    piece: int = 0
    pieces: int = 0  # none in a greeting


def seal(key: bytes, header: Header, payload: bytes = b"") -> bytes:
    """Return the datagram of a header and its payload, signed with the key."""
    body = _LAYOUT.pack(_VERSION, *header) + payload
    return body + hmac.digest(key, body, "sha256")[:_SEAL]


def unseal(key: bytes, datagram: bytes) -> tuple[Header, bytes]:
    """Check a datagram's signature, and only then read its header and its payload."""
    body, given = datagram[:-_SEAL], datagram[-_SEAL:]
    if not hmac.compare_digest(given, hmac.digest(key, body, "sha256")[:_SEAL]):
        raise RejectedError("unauthenticated")
    if not _LAYOUT.size <= len(body) <= _LAYOUT.size + PIECE or body[0] != _VERSION:
        raise RejectedError("malformed")
    header = Header._make(_LAYOUT.unpack_from(body)[1:])
    payload = body[_LAYOUT.size :]
    is_greeting = not (header.pieces or header.piece or payload)
    is_piece = header.piece < header.pieces <= MOST_PIECES and bool(payload)
    is_absurd = max(header.epoch, header.last_epoch) > LAST_EPOCH or abs(header.sent) >= _TIME_LIMIT
    if is_absurd or not (is_greeting or is_piece):
        raise RejectedError("malformed")
    return header, payload


def pieces_of(frame: bytes) -> list[bytes]:
    """Cut a frame into pieces that each fit a datagram."""
    if len(frame) > PIECE * MOST_PIECES:
        raise ValueError(
            f"a message of {len(frame):,} bytes is over the limit of {PIECE * MOST_PIECES:,} "
            "for live agents; send less at once"
        )
    return [frame[at : at + PIECE] for at in range(0, len(frame), PIECE)]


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
        self._seen_bits = 0  # bit n is set if the number `_newest` − n has come
        self._partial: dict[tuple[int, int], dict[int, bytes]] = {}
        self._least_lags: dict[int, int] = {}  # in this span of time and the one before

    def is_fresh(self, header: Header) -> bool:
        """Return whether a datagram belongs to the present session, or may begin a new one."""
        return header.life == self.life or header.echo == self.challenge

    def admit(self, header: Header) -> bool:
        """Count a fresh datagram, or reject it as a replay. Return whether it begins a session."""
        is_new = header.life != self.life
        if is_new:
            self.life = header.life
            self.challenge = secrets.randbits(64)
            self.offset = None
            self._newest = header.sequence - 1
            self._seen_bits = _WHOLE_WINDOW  # nothing from before the session counts
            self._partial.clear()
            self._least_lags.clear()
        behind = self._newest - header.sequence
        if behind < 0:
            self._seen_bits = ((self._seen_bits << min(-behind, _WINDOW)) | 1) & _WHOLE_WINDOW
            self._newest = header.sequence
            self.their_challenge = header.challenge
        elif behind >= _WINDOW or self._seen_bits & (1 << behind):
            raise RejectedError("replayed")
        else:
            self._seen_bits |= 1 << behind
        return is_new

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
