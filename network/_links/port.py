"""All that an agent has of the network: its outbox, its mail, its resets and its tally."""

from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from heapq import heappop, heappush
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import trio
from numpy.typing import NDArray

from allocsim.network._base import MILLISECOND, Log, message_id
from allocsim.network._links.link import Envelope, Fate, Link
from allocsim.network._links.wire import Frame, Repeats

DROP_REASONS = (
    *("loss", "burst", "corrupt", "queue-full", "partition", "cut", "loss-spell"),  # on a link
    *("receiver-down", "backlog-full"),  # at the receiver
    *("collision", "fading", "replaced", "sender-down", "network"),  # on a radio or a real network
)
_BROADCASTS_AHEAD = 32  # whose delays are packed at once
_WORTH_BUNDLING = 6  # repeats of a frame


@dataclass(slots=True)
class Traffic:
    """One agent's tally. Over all agents, sent + duplicated = delivered + lost + in flight."""

    sent: int = 0
    duplicated: int = 0
    bytes: int = 0
    delivered: int = 0
    stale: int = 0  # among the delivered
    cut_off: int = 0  # delivered in the very tick of a reset, which ended their period
    lost: Counter[str] = field(default_factory=Counter)  # by reason

    def add(self, other: "Traffic") -> None:
        for name in (each.name for each in fields(self)):
            setattr(self, name, getattr(self, name) + getattr(other, name))


@dataclass(slots=True, eq=False)
class Outbox:
    """Sends a frame on every out-link or on one, and accounts for it."""

    _log: Log
    sender: str = field(init=False)
    traffic: Traffic = field(default_factory=Traffic)
    listeners: tuple[str, ...] = ()
    has_new_listener: bool = False  # since the last broadcast
    _number: int = 0  # of the last frame
    _links: Sequence[Link] = ()
    _by_name: dict[str, Link] = field(init=False)
    _plain_queues: list[list[Envelope]] | None = None  # at the links' ends, if all only delay
    _delays: Iterator[int] = field(init=False)  # the first broadcast's on each link, and so on
    _packed: Iterable[int] = ()  # those delays that are drawn ahead, and not yet used

    def __post_init__(self) -> None:
        self.sender = self._log.owner
        self.connect([])

    def connect(self, links: list[Link], *, for_good: bool = False) -> None:
        """Take these as the out-links. If that is `for_good`, their delays can be drawn ahead."""
        self.has_new_listener |= not set(links) <= set(self._links)
        self._links = links
        self._by_name = {link.receiver: link for link in links}
        self.listeners = tuple(self._by_name)
        self._delays = chain.from_iterable(zip(*(link.delays for link in links), strict=True))
        if for_good and links:
            self._delays = chain.from_iterable(self._in_packed_blocks(self._delays))
        self.review()

    def _in_packed_blocks(self, delays: Iterator[int]) -> Iterator[Iterator[int]]:
        """Yield the delays in blocks that lie together, because large runs wait on memory."""
        while True:
            block = list(islice(delays, _BROADCASTS_AHEAD * len(self._links)))
            self._packed = iter(array("q", block))
            yield self._packed

    def _next_delays(self, count: int) -> NDArray[np.int64]:
        """Take the delays of the next `count` broadcasts, with a row for each link."""
        links = self._links
        flat = np.fromiter(islice(self._packed, count * len(links)), np.int64)
        packed = flat.reshape(-1, len(links))
        if len(packed) == count:
            return packed.T
        fresh = [np.fromiter(link.delays, np.int64, count - len(packed)) for link in links]
        return np.hstack([packed.T, fresh])

    def review(self) -> None:
        """Note whether all links only delay. Call this when a link's faults have changed."""
        are_plain = all(link.is_plain for link in self._links)
        self._plain_queues = [link.in_flight for link in self._links] if are_plain else None

    def reaches(self, name: object) -> bool:
        return isinstance(name, str) and name in self._by_name

    def broadcast(self, now: int, frame: Frame) -> None:
        number = self._number = self._number + 1
        count = len(self._links)
        traffic = self.traffic
        traffic.sent += count
        traffic.bytes += count * len(frame)
        self.has_new_listener = False
        queues = self._plain_queues
        delays = self._delays
        if queues is None or self._log.verbose:
            for link in self._links:
                self._carry(link, now, next(delays), number, frame)
            return
        sender = self.sender
        for in_flight in queues:  # all that `Link.carry` would do on a plain link
            heappush(in_flight, (now + next(delays), sender, number, frame))

    def send(self, now: int, to: str, frame: Frame) -> None:
        link = self._by_name[to]
        self._number += 1
        self.traffic.sent += 1
        self.traffic.bytes += len(frame)
        self._carry(link, now, next(link.addressed_delays), self._number, frame)

    def repeat(self, times: NDArray[np.int64], frame: Frame, read_by: int) -> None:
        """Broadcast a frame at each of these times.

        The copies that arrive by `read_by` are read in one tick, so they share an envelope.
        """
        queues = self._plain_queues
        if not queues or len(times) < _WORTH_BUNDLING:
            for now in times.tolist():
                self.broadcast(now, frame)
            return
        first_number = self._number + 1
        self._number += len(times)
        count = len(times) * len(queues)
        self.traffic.sent += count
        self.traffic.bytes += count * len(frame)
        self.has_new_listener = False
        arrivals = self._next_delays(len(times)) + times
        is_early = arrivals <= read_by
        for in_flight, own, own_is_early in zip(queues, arrivals, is_early, strict=True):
            early = own[own_is_early].tolist()
            if early:
                bundle = Repeats(frame)
                bundle.others = len(early) - 1
                bundle.their_arrival_times = sum(early[1:])
                heappush(in_flight, (early[0], self.sender, first_number, bundle))
        links, turns = (~is_early).nonzero()  # the late copies travel one by one
        late = zip(links.tolist(), turns.tolist(), arrivals[links, turns].tolist(), strict=True)
        for link, turn, arrival in late:
            heappush(queues[link], (arrival, self.sender, first_number + turn, frame))

    def _carry(self, link: Link, now: int, delay: int, number: int, frame: Frame) -> None:
        """Hand a message to a link, and count and log what becomes of it."""
        fate = link.carry(now, delay, number, frame)
        if isinstance(fate, str):
            self.traffic.lost[fate] += 1
        else:
            self.traffic.duplicated += len(fate) - 1
        if self._log.verbose:
            trip = {} if isinstance(fate, str) else {"delay_ms": (fate[0] - now) / MILLISECOND}
            self._note(now, "send", link.receiver, number, bytes=len(frame), **trip)
            self._note_mishap(now, link.receiver, number, fate)

    def _note_mishap(self, now: int, to: str, number: int, fate: Fate) -> None:
        """Write a debug line if a message was dropped or duplicated."""
        if isinstance(fate, str):
            self._note(now, "drop", to, number, reason=fate)
        elif len(fate) > 1:
            self._note(now, "duplicate", to, number, delay_ms=(fate[1] - now) / MILLISECOND)

    def _note(self, now: int, event: str, to: str, number: int, **details: object) -> None:
        """Write a debug line about a message. The caller has checked that the log is verbose."""
        about = {"id": message_id(self.sender, to, number), "to": to, **details}
        self._log.write("debug", now, event, about)


class Reset(NamedTuple):
    """Begin period `epoch`. The last reset only closes the period before it."""

    epoch: int
    is_last: bool


class Mailbox:
    """Holds messages in flight, and puts them on `channel` once they have arrived.

    All that has arrived goes on the channel as one list, since each use of a channel costs
    more than the rest of a message's journey.
    """

    __slots__ = ("_send", "channel", "in_flight")

    def __init__(self) -> None:
        self.in_flight: list[Envelope] = []  # a heap
        sender, self.channel = trio.open_memory_channel[list[Envelope]](1)
        self._send = sender.send_nowait

    def deliver(self, now: int) -> bool:
        """Put what has arrived by now on the channel, and return whether there was anything."""
        in_flight = self.in_flight
        arrived = []
        while in_flight and in_flight[0][0] <= now:
            arrived.append(heappop(in_flight))
        if not arrived:
            return False
        self._send(arrived)
        return True


@dataclass(slots=True, eq=False)
class Port:
    outbox: Outbox
    mailbox: Mailbox = field(default_factory=Mailbox)
    control: Mailbox = field(default_factory=Mailbox)  # for the coordinator's resets
