"""An agent's port on a UDP socket. A scenario's delay and loss are applied as frames arrive."""

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from allocsim.network._base import Log, message_id
from allocsim.network._links import (
    CorruptFrameError,
    Frame,
    Link,
    LinkFault,
    LinkModel,
    Outbox,
    Port,
    decode,
)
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
    _last: tuple[int, int] | None = None  # the sender's life, and its latest ordinal

    def expect(self, life: int, ordinal: int, *, counts: bool) -> None:
        before = self._last[1] if self._last and self._last[0] == life else ordinal - 1
        self.expected += max(0, ordinal - before) * counts
        self._last = life, max(ordinal, before)

    def add(self, delay: int | None) -> None:
        self.arrived += 1
        if delay is not None and len(self.delays) < _MOST_SAMPLES:
            self.delays.append(delay)
        elif delay is not None and (place := random.randrange(self.arrived)) < _MOST_SAMPLES:
            self.delays[place] = delay


class _UdpOutbox(Outbox):
    __slots__ = ("endpoint", "places")

    endpoint: Endpoint
    places: Mapping[str, int]

    def _send(self, link: Link, now: int, delay: int, number: int, frame: Frame) -> None:
        peer, name = self.endpoint.peers[self.places[link.receiver]], link.receiver
        about = {"id": message_id(self.sender, name, number), "to": name}
        self._log.debug(now, "send", **about, bytes=len(frame))
        if peer.life is not None:
            self.endpoint.send(peer, number, frame)
        else:
            self.traffic.lost["receiver-down"] += 1
            self._log.debug(now, "drop", **about, reason="receiver-down")


class UdpPort(Port):
    def __init__(
        self,
        endpoint: Endpoint,
        log: Log,
        listeners: Mapping[str, int],
        senders: Mapping[int, tuple[str, LinkModel]],
        coordinator: int,
        vet: Vet,
    ) -> None:
        super().__init__(outbox := _UdpOutbox(log))
        outbox.endpoint, outbox.places = endpoint, listeners
        # A link that is not plain is handed each frame by `_send`.
        outbox.connect([Link(log.owner, to, [], LinkModel(fifo=True), 0, 0) for to in listeners])
        endpoint.on_session = lambda: setattr(outbox, "has_new_listener", True)
        self.meters = {at: Meter() for at in senders if at != coordinator}
        self._endpoint, self._log, self._vet, self._coordinator = endpoint, log, vet, coordinator
        self._faulty: set[int] = set()
        self._links = {
            at: Link(name, log.owner, box.in_flight, model, endpoint.life, least_delay=0)
            for at, (name, model) in senders.items()
            for box in [self.control if at == coordinator else self.mailbox]
        }

    def set_faults(self, link_faults: Mapping[int, tuple[LinkFault, ...]]) -> None:
        self._faulty = {sender for sender, own in link_faults.items() if own}
        for sender, link in self._links.items():
            link.set_faults(link_faults.get(sender, ()))

    def deliver(self, arrival: Arrival) -> None:
        sender, frame = arrival.peer.index, Frame(arrival.frame)
        if (link := self._links.get(sender)) is None:
            return self._endpoint.reject("misaddressed")
        try:
            epoch, message = frame.content = decode(frame)
        except CorruptFrameError:
            return self._endpoint.reject("malformed")
        if epoch > LAST_EPOCH or (sender == self._coordinator and message is not False):
            return self._endpoint.reject("wrong-shape")
        if sender != self._coordinator and (problem := self._vet(link.sender, epoch, message)):
            return self._endpoint.reject("wrong-shape", problem=problem)
        self._endpoint.believe(arrival.header)
        return self._carry(link, arrival, frame)

    def _carry(self, link: Link, arrival: Arrival, frame: Frame) -> None:
        sender, header, traffic = arrival.peer.index, arrival.header, self.outbox.traffic
        fate = link.carry(arrival.time, next(link.delays), header.number, frame)
        if sender == self._coordinator:
            return
        meter, is_typical = self.meters[sender], sender not in self._faulty
        meter.expect(header.life, header.ordinal, counts=is_typical)
        if isinstance(fate, str):
            traffic.lost[fate] += 1
            about = {
                "id": message_id(link.sender, link.receiver, header.number),
                "from": link.sender,
            }
            self._log.debug(max(0, arrival.time), "drop", **about, reason=fate)
            return
        traffic.duplicated += len(fate) - 1
        if is_typical:
            meter.add(None if arrival.delay is None else arrival.delay + fate[0] - arrival.time)
