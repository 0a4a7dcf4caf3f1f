"""One process's UDP socket. It sends only to its peers, and takes only what they have signed."""

import secrets
import socket
import struct
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from allocsim.network._base import MILLISECOND, SECOND, Log
from allocsim.network._live import datagram as datagrams
from allocsim.network._live.datagram import Header, Peer, RejectedError

_SO_TIMESTAMP = 29 if sys.platform == "linux" else None  # Python has no name for it
_TIMEVAL = struct.Struct("@ll")
_STAMP_ROOM = 64  # bytes, for the kernel's note of when a datagram arrived
_RECEIVE_BUFFER = 4 * 2**20  # bytes
_MOST_AT_ONCE = 2000  # datagrams, so that a flood cannot keep an agent from its ticks
_BUSY_ABOVE = 32  # datagrams at once
_COUNTER_LIMIT = 2**32  # at which the header's counts of frames wrap around
_GREET_AFTER = 500 * MILLISECOND  # of silence towards a peer
_GREET_STRANGER_AFTER = 50 * MILLISECOND
_ANSWER_AFTER = 10 * MILLISECOND  # the least time between two answers outside a session


class Arrival(NamedTuple):
    """A whole frame, with the header of its last piece."""

    peer: Peer
    header: Header
    time: int
    delay: int | None
    frame: bytes


def bound_socket(family: int, address: Any) -> socket.socket:
    """Open a UDP socket that never blocks, and that stamps arrivals where the system can."""
    udp = socket.socket(family, socket.SOCK_DGRAM)
    try:
        udp.bind(address)
    except OSError:
        udp.close()
        raise
    udp.setblocking(False)
    with suppress(OSError):
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
    if _SO_TIMESTAMP is not None:
        udp.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
    return udp


@dataclass(eq=False)
class Endpoint:
    """Turns frames into signed datagrams and back, and keeps a session with each peer."""

    _udp: socket.socket
    _key: bytes = field(repr=False)
    _index: int
    _addresses: Mapping[int, Any]  # of the peers, by index
    _clock: Callable[[], int]
    _log: Log

    def __post_init__(self) -> None:
        self.life = secrets.randbits(64)
        self.peers = {at: Peer(at, address) for at, address in self._addresses.items()}
        self.rejected: Counter[str] = Counter()
        self.last_epoch = 0  # at which the run is expected to end
        self.heard_epoch = 0  # the latest that a peer was in
        self.on_session: Callable[[], None] = lambda: None
        self.was_busy = False
        self._last_read = self._clock()

    def send(self, peer: Peer, number: int, frame: bytes) -> None:
        pieces = datagrams.pieces_of(frame)
        peer.ordinal += 1
        number, ordinal = number % _COUNTER_LIMIT, peer.ordinal % _COUNTER_LIMIT
        echo, count = peer.their_challenge, len(pieces)
        for at, payload in enumerate(pieces):
            self._send(peer, echo, payload, number=number, ordinal=ordinal, piece=at, pieces=count)

    def greet(self) -> None:
        """Send an empty datagram to each peer that is due one.

        Greetings begin sessions, measure the way back along a one-way link, and tell at once that
        the end is put off.
        """
        now = self._clock()
        for peer in self.peers.values():
            wait = _GREET_AFTER if peer.offset is not None else _GREET_STRANGER_AFTER
            if now - peer.last_sent >= wait or peer.told_last_epoch != self.last_epoch:
                self._send(peer, peer.their_challenge)

    def _send(self, peer: Peer, echo: int, payload: bytes = b"", **about_frame: int) -> None:
        """Send one datagram, which is a greeting unless it has a payload."""
        peer.sequence += 1
        peer.last_sent = self._clock()
        peer.told_last_epoch = self.last_epoch
        header = Header(
            sender=self._index,
            receiver=peer.index,
            life=self.life,
            challenge=peer.challenge,
            echo=echo,
            sequence=peer.sequence,
            sent=peer.last_sent,
            lag=peer.lag,
            epoch=min(self._log.epoch, datagrams.LAST_EPOCH),
            last_epoch=self.last_epoch,
            **about_frame,
        )
        with suppress(OSError):  # a full buffer, a firewall or a lost route is only loss
            self._udp.sendto(datagrams.seal(self._key, header, payload), peer.address)

    def receive(self) -> Iterator[Arrival]:
        """Yield the frames that have become whole since the last call."""
        since = self._last_read
        self._last_read = self._clock()
        for count in range(_MOST_AT_ONCE):
            try:
                datagram, age = self._read()
            except BlockingIOError:
                self.was_busy = count > _BUSY_ABOVE
                return
            except OSError:  # some systems report here that an earlier datagram was refused
                continue
            arrival = self.take(datagram, max(since, self._clock() - age))
            if arrival:
                yield arrival
        self.was_busy = True

    def _read(self) -> tuple[bytes, int]:
        """Return the next datagram, and how long it has waited if the kernel tells, or else 0."""
        if _SO_TIMESTAMP is None:
            return self._udp.recv(datagrams.LARGEST_DATAGRAM + 1), 0
        datagram, notes, _, _ = self._udp.recvmsg(datagrams.LARGEST_DATAGRAM + 1, _STAMP_ROOM)
        stamp = notes[0][2] if notes else b""  # a note is its level, its type and its data
        if len(stamp) != _TIMEVAL.size:
            return datagram, 0
        seconds, microseconds = _TIMEVAL.unpack(stamp)
        return datagram, max(0, time.time_ns() // 1000 - seconds * SECOND - microseconds)

    def take(self, datagram: bytes, now: int) -> Arrival | None:
        """Take in a datagram, or count it as rejected. Return the frame that it completes."""
        try:
            return self._take(datagram, now)
        except RejectedError as error:
            self.reject(str(error))
            return None

    def _take(self, datagram: bytes, now: int) -> Arrival | None:
        """Do the work of `take`, and raise RejectedError for a datagram that must not count."""
        header, payload = datagrams.unseal(self._key, datagram)
        peer = self.peers.get(header.sender)
        if peer is None or header.receiver != self._index:
            raise RejectedError("misaddressed")
        if not peer.is_fresh(header):  # it is from another run, or one of the two has just started
            if now - peer.last_answered >= _ANSWER_AFTER:
                peer.last_answered = now
                self._send(peer, header.challenge)
            if header.pieces or header.echo:  # a first greeting has neither, and is no mistake
                raise RejectedError("other-run")
            return None
        is_new = peer.admit(header)
        delay = peer.delay_of(header, now)
        if is_new:
            self._send(peer, peer.their_challenge)
            self.on_session()
        if not header.pieces:
            self.believe(header)
            return None
        frame = peer.assemble(header, payload)
        return None if frame is None else Arrival(peer, header, now, delay, frame)

    def believe(self, header: Header) -> None:
        """Adopt a header's later epochs. Its datagram must have passed every check."""
        self.heard_epoch = max(self.heard_epoch, header.epoch)
        self.last_epoch = max(self.last_epoch, header.last_epoch)

    def reject(self, reason: str, **details: object) -> None:
        """Count a rejection. Log only the 1st, 2nd, 4th, 8th …, so that no flood fills the disk."""
        count = self.rejected[reason] = self.rejected[reason] + 1
        if count.bit_count() == 1:
            self._log.info(max(0, self._clock()), "rejected", reason=reason, count=count, **details)
