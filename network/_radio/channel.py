"""The air: who sends when, and which packets overlap at which receivers."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush

from allocsim.network._base import uniforms
from allocsim.network._links import Frame, Link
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
        self._radio = radio
        self._events: list[tuple[int, int, int]] = []  # time, kind and sender; one per busy station
        # What is on the air at each agent, its own packets included.
        self._busy_since = [0] * len(reports)
        self._busy_until = [0] * len(reports)
        self._busy_time = [0] * len(reports)
        self._last_overlap = [-1] * len(reports)

    def hand_over(self, now: int, sender: int, new: Transmission) -> None:
        """Queue a frame at its sender's radio. A broadcast may take the place of an older one."""
        radio = self._radio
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
            self._contend(now, sender, station)

    def switch_off(self, now: int, sender: int) -> None:
        """Drop a station's waiting frames. The one that it is working on still goes."""
        station = self.stations[sender]
        while len(station.queue) > 1:
            station.report(now, station.queue.pop(), "sender-down")

    def advance(self, until: int) -> None:
        """Do all that happens before this time."""
        events, stations = self._events, self.stations
        busy_since, busy_until = self._busy_since, self._busy_until
        radio = self._radio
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

    def _contend(self, now: int, sender: int, station: Station) -> None:
        """Set the time at which a station first tries to send its next packet."""
        radio = self._radio
        start = max(now, station.queue[0].ready)
        if radio.carrier_sense:
            station.window = radio.backoff[0]
            start += int(next(station.draws) * station.window) * radio.slot
        heappush(self._events, (start, _TRY, sender))

    def _begin_packet(self, now: int, sender: int, station: Station) -> None:
        """Put a station's next packet on the air, and note where it overlaps another."""
        radio = self._radio
        transmission = station.queue[0]
        size = len(transmission.frame) - transmission.bytes_begun
        size = min(size, radio.packet or size)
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
            self._contend(now, sender, station)

    def sending_times(self, now: int) -> list[int]:
        """Return for how long each agent has been sending, up to now."""
        return [station.sending_time - max(0, station.ends - now) for station in self.stations]

    def busy_times(self, now: int) -> list[int]:
        """Return for how long each agent has been sending or hearing a packet, up to now."""
        pairs = zip(self._busy_time, self._busy_until, strict=True)
        return [time - max(0, until - now) for time, until in pairs]
