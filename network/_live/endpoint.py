"""One process's UDP socket. It sends only to its peers, and takes only what they have signed."""

import secrets
import socket
import struct
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from allocsim.network._base import MILLISECOND, Log
from allocsim.network._live.datagram import (
    LARGEST_DATAGRAM,
    LAST_EPOCH,
    Header,
    RejectedError,
    pieces_of,
    seal,
    unseal,
)
from allocsim.network._live.peer import Peer

_SO_TIMESTAMP = 29 if sys.platform == "linux" else None  # Python has no name for it
_TIMEVAL = struct.Struct("@ll")
_MOST_AT_ONCE = 2000  # datagrams, so that a flood cannot keep an agent from its ticks
_GREET_AFTER, _GREET_STRANGER_AFTER, _ANSWER_AFTER = (t * MILLISECOND for t in (500, 50, 10))


class Arrival(NamedTuple):
    peer: Peer
    header: Header
    time: int
    delay: int | None
    frame: bytes


def bound_socket(family: int, address: Any) -> socket.socket:
    udp = socket.socket(family, socket.SOCK_DGRAM)
    try:
        udp.bind(address)
    except OSError:
        udp.close()
        raise
    udp.setblocking(False)
    with suppress(OSError):
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 * 2**20)
    if _SO_TIMESTAMP is not None:
        udp.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
    return udp


class Endpoint:
    def __init__(
        self,
        udp: socket.socket,
        key: bytes,
        index: int,
        addresses: Mapping[int, Any],
        clock: Callable[[], int],
        log: Log,
    ) -> None:
        self.life = secrets.randbits(64)
        self.peers = {at: Peer(at, address) for at, address in addresses.items()}
        self.rejected: Counter[str] = Counter()
        self.last_epoch = self.heard_epoch = 0
        self.on_session: Callable[[], None] = lambda: None
        self.was_busy = False
        self._udp, self._key, self._index, self._clock, self._log = udp, key, index, clock, log
        self._last_read = clock()

    def send(self, peer: Peer, number: int, frame: bytes) -> None:
        pieces, peer.ordinal = pieces_of(frame), peer.ordinal + 1
        for at, piece in enumerate(pieces):
            about = number % 2**32, peer.ordinal % 2**32, at, len(pieces)
            self._send(peer, peer.their_challenge, about, piece)

    def greet(self) -> None:
        """Greetings begin sessions, measure the way back along a one-way link, and tell at once
        that the end is put off."""
        now = self._clock()
        for peer in self.peers.values():
            wait = _GREET_AFTER if peer.offset is not None else _GREET_STRANGER_AFTER
            if now - peer.last_sent >= wait or peer.told_last_epoch != self.last_epoch:
                self._send(peer, peer.their_challenge)

    def _send(
        self, peer: Peer, echo: int, about: tuple[int, ...] = (), payload: bytes = b""
    ) -> None:
        peer.sequence, peer.last_sent = peer.sequence + 1, self._clock()
        peer.told_last_epoch = self.last_epoch
        header = Header(
            *(self._index, peer.index, self.life, peer.challenge, echo, peer.sequence),
            *(peer.last_sent, peer.lag, min(self._log.epoch, LAST_EPOCH), self.last_epoch, *about),
        )
        with suppress(OSError):  # a full buffer, a firewall or a lost route is only loss
            self._udp.sendto(seal(self._key, header, payload), peer.address)

    def receive(self) -> Iterator[Arrival]:
        """The frames that have become whole since the last call."""
        since, self._last_read, count = self._last_read, self._clock(), 0
        for count in range(_MOST_AT_ONCE):  # noqa: B007
            try:
                datagram, age = self._read()
            except BlockingIOError:
                break
            except OSError:  # some systems report here that an earlier datagram was refused
                continue
            if arrival := self.take(datagram, max(since, self._clock() - age)):
                yield arrival
        self.was_busy = count > 32

    def _read(self) -> tuple[bytes, int]:
        """Also how long the datagram has waited, where the kernel tells."""
        if _SO_TIMESTAMP is None:
            return self._udp.recv(LARGEST_DATAGRAM + 1), 0
        datagram, notes, *_ = self._udp.recvmsg(LARGEST_DATAGRAM + 1, 64)
        if not notes or len(notes[0][2]) != _TIMEVAL.size:
            return datagram, 0
        seconds, microseconds = _TIMEVAL.unpack(notes[0][2])
        return datagram, max(0, time.time_ns() // 1000 - seconds * 10**6 - microseconds)

    def take(self, datagram: bytes, now: int) -> Arrival | None:
        try:
            return self._take(datagram, now)
        except RejectedError as error:
            self.reject(str(error))
            return None

    def _take(self, datagram: bytes, now: int) -> Arrival | None:
        header, payload = unseal(self._key, datagram)
        peer = self.peers.get(header.sender)
        if peer is None or header.receiver != self._index:
            raise RejectedError("misaddressed")
        if not peer.is_fresh(header):  # it is from another run, or one of the two has just started
            if now - peer.last_answered >= _ANSWER_AFTER:
                peer.last_answered = now
                self._send(peer, header.challenge)
            if header.pieces or header.echo:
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
        """Only for a datagram that has passed every check, so that no other moves an epoch."""
        self.heard_epoch = max(self.heard_epoch, header.epoch)
        self.last_epoch = max(self.last_epoch, header.last_epoch)

    def reject(self, reason: str, **details: object) -> None:
        """Only the 1st, 2nd, 4th, 8th … is logged, so that a flood cannot fill the disk."""
        count = self.rejected[reason] = self.rejected[reason] + 1
        if count.bit_count() == 1:
            self._log.info(max(0, self._clock()), "rejected", reason=reason, count=count, **details)
