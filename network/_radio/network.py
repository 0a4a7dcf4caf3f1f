"""A network whose frames cross the shared air first, and then their links."""

import itertools
from collections.abc import Sequence
from heapq import heappush

from allocsim.network._base import MILLISECOND, Log
from allocsim.network._graphs import Graph
from allocsim.network._links import Frame, Network, Outbox, Port, Topology
from allocsim.network._radio.channel import Channel, Transmission
from allocsim.network._radio.model import Radio


class RadioOutbox(Outbox):
    """Hands frames to the channel. Each counts as a message for every agent it is meant for."""

    __slots__ = ("_common_delay", "_place", "channel")

    def __init__(self, log: Log, place: int) -> None:
        super().__init__(log)
        self._place = place
        self.channel: Channel

    def review(self) -> None:
        """Also note the delay that all links share, if they are plain and it is fixed."""
        super().review()
        delays = {link.fixed_delay for link in self._links}
        self._common_delay = delays.pop() if len(delays) == 1 and self._plain_queues else None

    def broadcast(self, now: int, frame: Frame) -> None:
        self.has_new_listener = False
        hearers = self.channel.stations[self._place].hearers
        self._hand_over(now, Transmission(frame, self._number + 1, self._links, hearers))

    def send(self, now: int, to: str, frame: Frame) -> None:
        link = self._by_name[to]
        receiver = self.channel.stations[self._place].hearers[self._links.index(link)]
        addressed = Transmission(frame, self._number + 1, [link], [receiver], is_broadcast=False)
        self._hand_over(now, addressed)

    def _hand_over(self, now: int, new: Transmission) -> None:
        self._number = new.number
        self.traffic.sent += len(new.links)
        self.traffic.bytes += len(new.links) * len(new.frame)
        if self._log.verbose:
            for link in new.links:
                self._note(now, "send", link.receiver, new.number, bytes=len(new.frame))
        self.channel.hand_over(now, self._place, new)

    def report(self, now: int, sent: Transmission, reason: str | None) -> None:
        """Pass a frame from the air on to its links. With a `reason`, it was never sent."""
        number, frame, failures = sent.number, sent.frame, sent.failures
        lost = self.traffic.lost
        verbose = self._log.verbose
        if self._common_delay and sent.links is self._links and not (reason or verbose):
            # Large runs wait on memory, so the usual case touches no link.
            envelope = (now + self._common_delay, self.sender, number, frame)
            for in_flight, receiver in zip(self._plain_queues or (), sent.receivers, strict=True):
                if receiver in failures:
                    lost[failures[receiver]] += 1
                else:
                    heappush(in_flight, envelope)
            return
        for link, receiver in zip(sent.links, sent.receivers, strict=True):
            failure = reason or failures.get(receiver)
            if failure is None and link.is_plain:
                heappush(link.in_flight, (now + next(link.delays), link.sender, number, frame))
                continue
            fate = failure or link.carry(now, next(link.delays), number, frame)
            if isinstance(fate, str):
                lost[fate] += 1
                if verbose:
                    self._note(now, "drop", link.receiver, number, reason=fate)
            elif len(fate) > 1:
                self.traffic.duplicated += 1
                if verbose:
                    delay = (fate[1] - now) / MILLISECOND
                    self._note(now, "duplicate", link.receiver, number, delay_ms=delay)


class RadioNetwork(Network):
    """Wires the stations of a channel along with the links."""

    def __init__(self, topology: Topology, radio: Radio, logs: Sequence[Log], seed: int) -> None:
        outboxes = [RadioOutbox(log, place) for place, log in enumerate(logs)]
        self.channel = Channel(radio, seed, [(o.sender, o.report) for o in outboxes])
        self._radio = radio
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
        chances = self._radio.chances_on(graph, self._topology.points)
        if chances is not None:
            by_sender = iter(chances.tolist())  # since the edges are sorted
            for station in self.channel.stations:
                station.chances = list(itertools.islice(by_sender, len(station.hearers)))
        return changed
