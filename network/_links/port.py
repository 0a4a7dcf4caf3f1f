"""All that an agent has of the network: its out-links and its two mailboxes."""

from array import array
from collections.abc import Iterator
from heapq import heappush
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from allocsim.network._base import MILLISECOND, Log, message_id
from allocsim.network._links.link import Link
from allocsim.network._links.mailbox import Mailbox
from allocsim.network._links.traffic import Traffic
from allocsim.network._links.wire import Frame, Repeats

_BROADCASTS_AHEAD = 32
_WORTH_BUNDLING = 6


class Outbox:
    """Sends a frame on every out-link or on one, and accounts for it."""

    __slots__ = (
        *("_ahead", "_delays", "_links", "_log", "_number", "_plain_queues", "sender"),
        *("_by_name", "has_new_listener", "traffic"),
    )

    def __init__(self, log: Log) -> None:
        self.traffic = Traffic()
        self.has_new_listener = False
        self._log = log
        self.sender = log.owner
        self._number = 0
        self._links: list[Link] = []
        self._ahead: Iterator[int] = iter(())
        self.connect([])

    def connect(self, links: list[Link], *, for_good: bool = False) -> None:
        self.has_new_listener |= not set(links) <= set(self._links)
        self._links, self._by_name = links, {link.receiver: link for link in links}
        # The links' delays in turn. Large runs wait on memory, so these are packed if they can be.
        self._delays = chain.from_iterable(zip(*(link.delays for link in links), strict=True))
        if for_good and links:
            self._delays = chain.from_iterable(self._packed(self._delays))
        self.review()

    def _packed(self, delays: Iterator[int]) -> Iterator[Iterator[int]]:
        while True:
            self._ahead = iter(
                array("q", list(islice(delays, _BROADCASTS_AHEAD * len(self._links))))
            )
            yield self._ahead

    def _next_delays(self, count: int) -> NDArray[np.int64]:
        """links × broadcasts"""
        links = self._links
        packed = np.fromiter(islice(self._ahead, count * len(links)), np.int64).reshape(
            -1, len(links)
        )
        if len(packed) == count:
            return packed.T
        fresh = [np.fromiter(link.delays, np.int64, count - len(packed)) for link in links]
        return np.hstack([packed.T, fresh])

    def review(self) -> None:
        """Call this when a link's faults have changed."""
        are_plain = all(link.is_plain for link in self._links)
        self._plain_queues = [link.in_flight for link in self._links] if are_plain else None

    def broadcast(self, now: int, frame: Frame) -> None:
        number = self._number = self._number + 1
        traffic, queues, count = self.traffic, self._plain_queues, len(self._links)
        traffic.sent += count
        traffic.bytes += count * len(frame)
        self.has_new_listener = False
        if queues is None or self._log.verbose:
            for link in self._links:
                self._send(link, now, next(self._delays), number, frame)
            return
        delays, sender = self._delays, self.sender
        for in_flight in queues:
            heappush(in_flight, (now + next(delays), sender, number, frame))

    @property
    def listeners(self) -> tuple[str, ...]:
        return tuple(self._by_name)

    def reaches(self, name: object) -> bool:
        return isinstance(name, str) and name in self._by_name

    def send(self, now: int, to: str, frame: Frame) -> None:
        link = self._by_name[to]
        self._number += 1
        self.traffic.sent += 1
        self.traffic.bytes += len(frame)
        self._send(link, now, next(link.addressed_delays), self._number, frame)

    def repeat(self, times: NDArray[np.int64], frame: Frame, read_by: int) -> None:
        """Broadcast at each of these times. All that arrives by `read_by` is read in one tick."""
        queues, first = self._plain_queues, self._number + 1
        if not queues or len(times) < _WORTH_BUNDLING:
            for now in times.tolist():
                self.broadcast(now, frame)
            return
        self._number += len(times)
        self.traffic.sent += (count := len(times) * len(queues))
        self.traffic.bytes += count * len(frame)
        self.has_new_listener = False
        arrivals = self._next_delays(len(times)) + times
        is_early = arrivals <= read_by
        for in_flight, own, early in zip(queues, arrivals, is_early, strict=True):
            if bundled := own[early].tolist():
                bundle = Repeats(frame)
                bundle.others, bundle.their_arrival_times = len(bundled) - 1, sum(bundled[1:])
                heappush(in_flight, (bundled[0], self.sender, first, bundle))
        late = zip(*np.array([*(~is_early).nonzero(), arrivals[~is_early]]).tolist(), strict=True)
        for link, turn, arrival in late:
            heappush(queues[link], (arrival, self.sender, first + turn, frame))

    def _send(self, link: Link, now: int, delay: int, number: int, frame: Frame) -> None:
        fate = link.carry(now, delay, number, frame)
        if isinstance(fate, str):
            self.traffic.lost[fate] += 1
        else:
            self.traffic.duplicated += len(fate) - 1
        if not self._log.verbose:
            return
        about = {"id": message_id(link.sender, link.receiver, number), "to": link.receiver}
        if isinstance(fate, str):
            self._log.debug(now, "send", **about, bytes=len(frame))
            self._log.debug(now, "drop", **about, reason=fate)
            return
        first, *copies = ((arrival - now) / MILLISECOND for arrival in fate)
        self._log.debug(now, "send", **about, bytes=len(frame), delay_ms=first)
        for copy in copies:
            self._log.debug(now, "duplicate", **about, delay_ms=copy)


class Port:
    __slots__ = ("control", "mailbox", "outbox")

    def __init__(self, outbox: Outbox) -> None:
        self.outbox = outbox
        self.mailbox = Mailbox()
        self.control = Mailbox()  # for the coordinator's resets
