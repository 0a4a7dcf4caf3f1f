"""A datagram: a header, a piece of a frame, and an HMAC of both."""

import hmac
import struct
from typing import NamedTuple

_LAYOUT = struct.Struct(">BHH4Q2q4I2H")
_VERSION = 1
_SEAL = 16  # bytes of HMAC-SHA-256
LARGEST_DATAGRAM = 1200  # crosses any IPv6 path unfragmented, as QUIC also assumes
PIECE = LARGEST_DATAGRAM - _LAYOUT.size - _SEAL
MOST_PIECES = 1000
LAST_EPOCH = 2**31 - 1
NO_LAG = -(2**63)


class RejectedError(ValueError):
    """Its argument is the reason under which the datagram is counted."""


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
    body = _LAYOUT.pack(_VERSION, *header) + payload
    return body + hmac.digest(key, body, "sha256")[:_SEAL]


def unseal(key: bytes, datagram: bytes) -> tuple[Header, bytes]:
    """Nothing is read from a datagram before it is authenticated."""
    body, given = datagram[:-_SEAL], datagram[-_SEAL:]
    if not hmac.compare_digest(given, hmac.digest(key, body, "sha256")[:_SEAL]):
        raise RejectedError("unauthenticated")
    return parse(body)


def parse(body: bytes) -> tuple[Header, bytes]:
    if not _LAYOUT.size <= len(body) <= _LAYOUT.size + PIECE or body[0] != _VERSION:
        raise RejectedError("malformed")
    header, payload = Header._make(_LAYOUT.unpack_from(body)[1:]), body[_LAYOUT.size :]
    is_greeting = not (header.pieces or header.piece or payload)
    is_piece = header.piece < header.pieces <= MOST_PIECES and payload
    is_in_range = max(header.epoch, header.last_epoch) <= LAST_EPOCH and abs(header.sent) < 2**60
    if not ((is_greeting or is_piece) and is_in_range):
        raise RejectedError("malformed")
    return header, payload


def pieces_of(frame: bytes) -> list[bytes]:
    if len(frame) > PIECE * MOST_PIECES:
        raise ValueError(
            f"a message of {len(frame):,} bytes is over the limit of {PIECE * MOST_PIECES:,} "
            "for live agents; send less at once"
        )
    return [frame[at : at + PIECE] for at in range(0, len(frame), PIECE)]
