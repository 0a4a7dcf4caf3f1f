"""The air, which frames cross before their links: who sends when, and which packets overlap."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush

from allocsim.network._base import Log, uniforms
from allocsim.network._graphs import Graph
from allocsim.network._links import Frame, Link, Network, Outbox, Port, Topology
from allocsim.network._radio.model import Radio

# The kinds of event. Ends come first, so a packet that begins as another ends does not overlap it.
_END, _TRY = 0, 1


@dataclass(slots=True)
class Transmission:
    """A frame on its way through the sender's radio."""

    frame: Frame
    number: int
    links: Sequence[Link]
    receivers: list[int]  # at the ends of those links
    is_broadcast: bool = True
    ready: int = 0  # when its jitter is over
    bytes_begun: int = 0
    failures: dict[int, str] = field(default_factory=dict)  # by receiver


# Is told when the radio is done with a frame, and the reason if the frame was never sent.
Report = Callable[[int, Transmission, str | None], None]


@dataclass(slots=True)
class Station:
    """One agent's radio."""

    draws: Iterator[float]
    report: Report
    hearers: list[int] = field(default_factory=list)
    chances: list[float] | None = None  # that each of them hears a packet, if not all are 1
    queue: deque[Transmission] = field(default_factory=deque)
    window: int = 0  # the slots from which its next back-off is drawn
    began: int = 0  # its latest packet
    ends: int = 0
    reached: list[int] = field(default_factory=list)  # by that packet
    sending_time: int = 0
    packets: int = 0


class Channel:
    """The air that all stations share.

    A station's draws are its own, and events are ordered by time and station. So the order in
    which agents hand over their frames within one instant makes no difference.
    """

    def __init__(self, radio: Radio, seed: int, reports: list[tuple[str, Report]]) -> None:
        self.stations = [Station(uniforms(seed, "radio", name), r) for name, r in reports]
        self.radio = radio
        self._events: list[tuple[int, int, int]] = []  # time, kind and sender; one per busy station
        # What is on the air at each agent, its own packets included.
        self._busy_since = [0] * len(reports)
        self._busy_until = [0] * len(reports)
        self._busy_time = [0] * len(reports)
        self._last_overlap = [-1] * len(reports)

    def hand_over(self, now: int, sender: int, new: Transmission) -> None:
        """Queue a frame at its sender's radio. A broadcast may take the place of an older one."""
        radio = self.radio
        station = self.stations[sender]
        queue = station.queue
        if radio.replaces and new.is_broadcast:
            for place, old in enumerate(queue):
                if old.is_broadcast and not old.bytes_begun:
                    new.ready = old.ready
                    queue[place] = new
                    station.report(now, old, "replaced")
                    return
        if len(queue) > radio.queue:
            station.report(now, new, "queue-full")
            return
        new.ready = now + int(next(station.draws) * radio.jitter)
        queue.append(new)
        if len(queue) == 1:
            self._schedule_first_try(now, sender, station)

    def switch_off(self, now: int, sender: int) -> None:
        """Drop a station's waiting frames. The one that it is working on still goes."""
        station = self.stations[sender]
        while len(station.queue) > 1:
            station.report(now, station.queue.pop(), "sender-down")

    def advance(self, until: int) -> None:
        """Do all that happens before this time."""
        events, stations = self._events, self.stations
        busy_since, busy_until = self._busy_since, self._busy_until
        radio = self.radio
        senses, slot, widest_window = radio.carrier_sense, radio.slot, radio.backoff[1]
        while events and events[0][0] < until:
            now, kind, sender = heappop(events)
            station = stations[sender]
            if kind == _END:
                self._end_packet(now, sender, station)
            elif senses and busy_since[sender] + slot <= now < busy_until[sender]:
                # It hears a packet, so it tries again after that, and backs off for longer.
                window = station.window = min(2 * station.window, widest_window)
                backoff = int(next(station.draws) * window) * slot
                heappush(events, (busy_until[sender] + backoff, _TRY, sender))
            else:
                self._begin_packet(now, sender, station)

    def _schedule_first_try(self, now: int, sender: int, station: Station) -> None:
        radio = self.radio
        start = max(now, station.queue[0].ready)
        if radio.carrier_sense:
            station.window = radio.backoff[0]
            start += int(next(station.draws) * station.window) * radio.slot
        heappush(self._events, (start, _TRY, sender))

    def _begin_packet(self, now: int, sender: int, station: Station) -> None:
        """Put a station's next packet on the air, and note where it overlaps another."""
        radio = self.radio
        transmission = station.queue[0]
        size = len(transmission.frame) - transmission.bytes_begun
        size = min(size, radio.packet or size)  # with no packet size, all the rest goes at once
        transmission.bytes_begun += size
        end = now + radio.air_time(size)
        reached = station.hearers
        if station.chances is not None:
            trials = zip(reached, station.chances, station.draws, strict=False)
            reached = [hearer for hearer, chance, draw in trials if draw < chance]
        station.began, station.ends, station.reached = now, end, reached
        station.sending_time += end - now
        station.packets += 1
        busy_since, busy_until, busy_time = self._busy_since, self._busy_until, self._busy_time
        for agent in (sender, *reached):
            until = busy_until[agent]
            if until <= now:
                busy_since[agent] = until = now
            else:
                self._last_overlap[agent] = now
            if until < end:
                busy_time[agent] += end - until
                busy_until[agent] = end
        heappush(self._events, (end, _END, sender))

    def _end_packet(self, now: int, sender: int, station: Station) -> None:
        """Note which receivers have missed the packet, and report the frame if it was its last."""
        transmission = station.queue[0]
        failures = transmission.failures
        if station.reached is not transmission.receivers:
            for agent in set(transmission.receivers).difference(station.reached, failures):
                failures[agent] = "fading"
        began, last_overlap = station.began, self._last_overlap
        for agent in station.reached:
            if last_overlap[agent] >= began and agent not in failures:
                failures[agent] = "collision"
        if transmission.bytes_begun == len(transmission.frame):
            station.report(now, station.queue.popleft(), None)
        if station.queue:
            self._schedule_first_try(now, sender, station)

    @property
    def waiting(self) -> int:
        """The number of messages that are sent, but not yet on their links."""
        return sum(len(each.links) for station in self.stations for each in station.queue)

    def sending_times(self, now: int) -> list[int]:
        """Return for how long each agent has been sending, up to now."""
        return [station.sending_time - max(0, station.ends - now) for station in self.stations]

    def busy_times(self, now: int) -> list[int]:
        """Return for how long each agent has been sending or hearing a packet, up to now."""
        pairs = zip(self._busy_time, self._busy_until, strict=True)
        return [time - max(0, until - now) for time, until in pairs]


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
            elif len(fate) > 1:
                self.traffic.duplicated += 1
            if verbose:
                self._note_mishap(now, link.receiver, number, fate)


class RadioNetwork(Network):
    """Wires the stations of a channel along with the links."""

    def __init__(self, topology: Topology, radio: Radio, logs: Sequence[Log], seed: int) -> None:
        outboxes = [RadioOutbox(log, place) for place, log in enumerate(logs)]
        self.channel = Channel(radio, seed, [(o.sender, o.report) for o in outboxes])
        for outbox in outboxes:
            outbox.channel = self.channel
        super().__init__(topology, logs, seed, [Port(outbox) for outbox in outboxes])

    def _wire(self, graph: Graph) -> list[int]:
        """Also tell each station who hears it, and with what chance."""
        changed = super()._wire(graph)
        for sender in changed:
            self.channel.stations[sender].hearers = self._listeners[sender]
        chances = self.channel.radio.chances_on(graph, self._topology.points)
        if chances is not None:
            by_sender = iter(chances.tolist())  # since the edges are sorted
            for station in self.channel.stations:
                station.chances = list(itertools.islice(by_sender, len(station.hearers)))
        return changed
