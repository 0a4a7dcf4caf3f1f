"""An agent's port on a UDP socket. A scenario's delay and loss are applied as frames arrive."""

import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from allocsim.network._base import Log, message_id
from allocsim.network._links import Fate, Frame, Link, LinkFault, LinkModel, Outbox, Port, wire
from allocsim.network._live.datagram import LAST_EPOCH
from allocsim.network._live.endpoint import Arrival, Endpoint

_MOST_SAMPLES = 500

# Says why the agent cannot take this (sender, epoch, message), or else gives None.
Vet = Callable[[str, int, object], str | None]


@dataclass
class Meter:
    """What one incoming link has done to its frames."""

    expected: int = 0
    arrived: int = 0
    delays: list[int] = field(default_factory=list)  # an even sample of them all
    _life: int | None = None  # of the sender
    _latest: int = 0  # of its ordinals in that life

    def expect(self, life: int, ordinal: int, *, counts: bool) -> None:
        """Note a frame's ordinal. If `counts`, add it and any skipped ones to `expected`."""
        before = self._latest if life == self._life else ordinal - 1
        if counts:
            self.expected += max(0, ordinal - before)
        self._life = life
        self._latest = max(ordinal, before)

    def add(self, delay: int | None) -> None:
        """Count a frame that has arrived, and keep a reservoir sample of the delays."""
        self.arrived += 1
        if delay is None:
            return
        if len(self.delays) < _MOST_SAMPLES:
            self.delays.append(delay)
            return
        place = random.randrange(self.arrived)
        if place < _MOST_SAMPLES:
            self.delays[place] = delay


class _UdpOutbox(Outbox):
    """Hands frames to the endpoint. It has no links, since the receivers apply those."""

    __slots__ = ("_endpoint", "_peers")

    def __init__(self, log: Log, endpoint: Endpoint, listeners: Mapping[str, int]) -> None:
        super().__init__(log)
        self.listeners = tuple(listeners)
        self.has_new_listener = bool(listeners)
        self._endpoint = endpoint
        self._peers = {name: endpoint.peers[index] for name, index in listeners.items()}
        endpoint.on_session = self._note_new_listener

    def _note_new_listener(self) -> None:
        self.has_new_listener = True

    def reaches(self, name: object) -> bool:
        return isinstance(name, str) and name in self._peers

    def broadcast(self, now: int, frame: Frame) -> None:
        self.has_new_listener = False
        self._send_to(self.listeners, now, frame)

    def send(self, now: int, to: str, frame: Frame) -> None:
        self._send_to([to], now, frame)

    def _send_to(self, names: Sequence[str], now: int, frame: Frame) -> None:
        """Send and count a frame for each of these peers. With no session yet, it is lost."""
        self._number += 1
        self.traffic.sent += len(names)
        self.traffic.bytes += len(names) * len(frame)
        for name in names:
            peer = self._peers[name]
            if self._log.verbose:
                self._note(now, "send", name, self._number, bytes=len(frame))
            if peer.life is not None:  # a session with it has begun
                self._endpoint.send(peer, self._number, frame)
                continue
            self.traffic.lost["receiver-down"] += 1
            if self._log.verbose:
                self._note(now, "drop", name, self._number, reason="receiver-down")


class UdpPort(Port):
    """A port whose peers are known by their indices. `senders` gives each one's name and link."""

    def __init__(
        self,
        endpoint: Endpoint,
        log: Log,
        listeners: Mapping[str, int],
        senders: Mapping[int, tuple[str, LinkModel]],
        coordinator: int,
        vet: Vet,
    ) -> None:
        super().__init__(_UdpOutbox(log, endpoint, listeners))
        self.meters = {sender: Meter() for sender in senders if sender != coordinator}
        self._endpoint = endpoint
        self._log = log
        self._vet = vet
        self._coordinator = coordinator
        self._links: dict[int, Link] = {}
        for sender, (name, model) in senders.items():
            queue = (self.control if sender == coordinator else self.mailbox).in_flight
            self._links[sender] = Link(name, log.owner, queue, model, endpoint.life, least_delay=0)

    def set_faults(self, link_faults: Mapping[int, tuple[LinkFault, ...]]) -> None:
        for sender, link in self._links.items():
            link.set_faults(link_faults.get(sender, ()))

    def deliver(self, arrival: Arrival) -> None:
        """Put a frame on the link from its sender, or reject it if the agent could not take it."""
        link = self._links.get(arrival.peer.index)
        if link is None:
            self._endpoint.reject("misaddressed")
            return
        frame = Frame(arrival.frame)
        try:
            epoch, message = frame.content = wire.decode(frame)
        except wire.CorruptFrameError:
            self._endpoint.reject("malformed")
            return
        is_reset = arrival.peer.index == self._coordinator  # whose body, `is_last`, is never true
        if epoch > LAST_EPOCH or (is_reset and message is not False):
            self._endpoint.reject("wrong-shape")
            return
        problem = None if is_reset else self._vet(link.sender, epoch, message)
        if problem:
            self._endpoint.reject("wrong-shape", problem=problem)
            return
        self._endpoint.believe(arrival.header)
        fate = link.carry(arrival.time, next(link.delays), arrival.header.number, frame)
        if not is_reset:
            self._account(link, arrival, fate)

    def _account(self, link: Link, arrival: Arrival, fate: Fate) -> None:
        """Count a frame's fate, and measure the link by it unless the link has a fault."""
        meter, header = self.meters[arrival.peer.index], arrival.header
        is_typical = not link.faults
        meter.expect(header.life, header.ordinal, counts=is_typical)
        if isinstance(fate, str):
            self.outbox.traffic.lost[fate] += 1
            name = message_id(link.sender, link.receiver, header.number)
            details = {"id": name, "from": link.sender, "reason": fate}
            self._log.debug(max(0, arrival.time), "drop", **details)
            return
        self.outbox.traffic.duplicated += len(fate) - 1
        if is_typical:
            added_delay = fate[0] - arrival.time
            meter.add(None if arrival.delay is None else arrival.delay + added_delay)
