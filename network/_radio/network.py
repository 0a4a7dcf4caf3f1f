"""A network whose frames cross the shared air first, and then their links."""

import itertools
from collections.abc import Sequence
from heapq import heappush

from allocsim.network._base import MILLISECOND, Log, message_id
from allocsim.network._graphs import Graph, Nearby
from allocsim.network._links import Frame, Link, Network, Outbox, Port, Topology
from allocsim.network._radio.channel import Channel, Transmission
from allocsim.network._radio.model import Radio


class RadioOutbox(Outbox):
    """As on plain links, a frame counts as one message for each agent that it is meant for."""

    __slots__ = ("_common_delay", "_place", "channel")

    def __init__(self, log: Log, place: int) -> None:
        super().__init__(log)
        self._place = place
        self.channel: Channel

    def review(self) -> None:
        super().review()
        delays = {link.fixed_delay for link in self._links}
        self._common_delay = delays.pop() if len(delays) == 1 and self._plain_queues else None

    def broadcast(self, now: int, frame: Frame) -> None:
        self.has_new_listener = False
        hearers = self.channel.stations[self._place].hearers
        self._hand_over(now, Transmission(frame, self._number + 1, self._links, hearers, True))

    def send(self, now: int, to: str, frame: Frame) -> None:
        link = self._by_name[to]
        receiver = self.channel.stations[self._place].hearers[self._links.index(link)]
        self._hand_over(now, Transmission(frame, self._number + 1, [link], [receiver], False))

    def _hand_over(self, now: int, new: Transmission) -> None:
        self._number = new.number
        self.traffic.sent += len(new.links)
        self.traffic.bytes += len(new.links) * len(new.frame)
        if self._log.verbose:
            for link in new.links:
                self._note(now, "send", link, new.number, bytes=len(new.frame))
        self.channel.hand_over(now, self._place, new)

    def report(self, now: int, sent: Transmission, reason: str | None) -> None:
        lost, number, frame, verbose = self.traffic.lost, sent.number, sent.frame, self._log.verbose
        if self._common_delay and sent.links is self._links and not (reason or verbose):
            # Large runs wait on memory, so the usual case touches no link.
            envelope, failures = (
                (now + self._common_delay, self.sender, number, frame),
                sent.failures,
            )
            for in_flight, receiver in zip(self._plain_queues or (), sent.receivers, strict=True):
                if receiver in failures:
                    lost[failures[receiver]] += 1
                else:
                    heappush(in_flight, envelope)
            return
        for link, receiver in zip(sent.links, sent.receivers, strict=True):
            fate = reason or sent.failures.get(receiver)
            if fate is None and link.is_plain:
                heappush(link.in_flight, (now + next(link.delays), link.sender, number, frame))
                continue
            copies = fate or link.carry(now, next(link.delays), number, frame)
            if isinstance(copies, str):
                lost[copies] += 1
                if verbose:
                    self._note(now, "drop", link, number, reason=copies)
            elif len(copies) > 1:
                self.traffic.duplicated += 1
                self._note(now, "duplicate", link, number, delay_ms=(copies[1] - now) / MILLISECOND)

    def _note(self, now: int, event: str, link: Link, number: int, **details: object) -> None:
        name = message_id(link.sender, link.receiver, number)
        self._log.debug(now, event, id=name, to=link.receiver, **details)


class RadioNetwork(Network):
    def __init__(self, topology: Topology, radio: Radio, logs: Sequence[Log], seed: int) -> None:
        outboxes = [RadioOutbox(log, place) for place, log in enumerate(logs)]
        self.channel = Channel(radio, seed, [(o.sender, o.report) for o in outboxes])
        self._path_loss = radio.path_loss
        for outbox in outboxes:
            outbox.channel = self.channel
        super().__init__(topology, logs, seed, [Port(outbox) for outbox in outboxes])

    def switch_off(self, now: int, agent: int) -> None:
        self.channel.switch_off(now, agent)

    @property
    def waiting(self) -> int:
        return sum(len(each.links) for station in self.channel.stations for each in station.queue)

    def _wire(self, graph: Graph) -> list[int]:
        changed = super()._wire(graph)
        for sender in changed:
            self.channel.stations[sender].hearers = self._listeners[sender]
        points = graph.points if isinstance(graph, Nearby) else self._topology.points
        if self._path_loss is not None and points is not None:
            chances = iter(self._path_loss.chances(graph.lengths(points)).tolist())
            for station in self.channel.stations:
                station.chances = list(itertools.islice(chances, len(station.hearers)))
        return changed
