"""A datagram: a header, a piece of a frame, and an HMAC of both."""

import hmac
import struct
from typing import NamedTuple

_LAYOUT = struct.Struct(">BHH4Q2q4I2H")  # the version, and then the fields of `Header`
_VERSION = 1
_SEAL = 16  # bytes of HMAC-SHA-256
LARGEST_DATAGRAM = 1200  # crosses any IPv6 path unfragmented, as QUIC also assumes
PIECE = LARGEST_DATAGRAM - _LAYOUT.size - _SEAL
MOST_PIECES = 1000
LAST_EPOCH = 2**31 - 1
NO_LAG = -(2**63)
_TIME_LIMIT = 2**60  # so that differences of times still fit the header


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
    is_piece = header.piece < header.pieces <= MOST_PIECES and payload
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
