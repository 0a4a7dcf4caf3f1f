"""A link is one directed edge. It decides the fate of each message."""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from heapq import heappush

import numpy as np

from allocsim.network._base import SECOND, coin_flips, draws, stream, uniforms
from allocsim.network._links.delays import NO_DELAY, Delay, Fixed
from allocsim.network._links.wire import Frame

# The least delay between agents. With none at all, the order in which trio runs two agents
# would decide whether one hears the other within the same instant.
LEAST_DELAY = 1

# Arrival time, sender, the sender's sequence number, bytes. Tuples sort into delivery order.
Envelope = tuple[int, str, int, Frame]
# The reason for a drop, or the arrival time of each copy.
Fate = str | tuple[int, ...]


@dataclass(frozen=True)
class Burst:
    """Gilbert–Elliott loss: before each message the link may enter or leave its bad state."""

    enter: float
    leave: float
    loss: float = 1.0

    @property
    def bad_share(self) -> float:
        """The share of messages that find the link in its bad state, in the long run."""
        return self.enter / (self.enter + self.leave) if self.enter else 0.0


@dataclass(frozen=True)
class LinkModel:
    """What a link does to messages. `loss`, `duplicate`, `corrupt` and `reorder` are chances."""

    delay: Delay = NO_DELAY
    loss: float = 0.0
    burst: Burst | None = None
    duplicate: float = 0.0
    corrupt: float = 0.0
    reorder: float = 0.0
    reorder_delay: int = 0  # for which a reordered message is held back
    fifo: bool = False
    bandwidth: float | None = None  # bytes per second
    queue: int = 16  # messages that may wait while another is being sent

    @cached_property
    def only_delays(self) -> bool:
        faults = (self.loss, self.burst, self.duplicate, self.corrupt, self.reorder, self.bandwidth)
        return not (self.fifo or any(faults))

    @property
    def loses_all(self) -> bool:
        is_stuck = self.burst is not None and self.burst.bad_share * self.burst.loss == 1
        return is_stuck or self.loss == 1 or self.corrupt == 1

    def sending_time(self, size: int) -> int:
        return math.ceil(size * SECOND / self.bandwidth) if self.bandwidth else 0


@dataclass(frozen=True, eq=False)
class LinkFault:
    """A passing trouble on top of a link's model. `reason` labels the messages that it costs."""

    reason: str
    loss: float = 0.0
    delay: Delay = NO_DELAY


@dataclass(eq=False)
class Link:
    """Carries messages from one sender into the queue of one receiver.

    Each kind of chance has a stream of its own, so adding loss leaves the delays as they were.
    While `is_plain`, the link only delays, and a caller in a hurry may fill `in_flight` itself.
    """

    sender: str
    receiver: str
    in_flight: list[Envelope]  # the heap of the receiver's mailbox
    model: LinkModel
    seed: int
    least_delay: int

    def __post_init__(self) -> None:
        self.is_plain = self.model.only_delays
        self.faults: tuple[LinkFault, ...] = ()
        self._last_arrival = 0
        self.delays = self._delay_stream("delay")

    @property
    def fixed_delay(self) -> int | None:
        delay = self.model.delay
        return max(delay.time, self.least_delay) if isinstance(delay, Fixed) else None

    def set_faults(self, link_faults: tuple[LinkFault, ...]) -> None:
        self.faults = link_faults
        self.is_plain = self.model.only_delays and not link_faults

    def carry(self, now: int, delay: int, number: int, frame: Frame) -> Fate:
        """Put a message in flight or drop it, and return its fate. The caller draws its `delay`."""
        model = self.model
        # Drawn whatever the fate, so that one message's fate never shifts the next one's draws.
        is_in_burst, is_lost, is_held_back, is_doubled, is_garbled = next(self._mishaps)

        extra = model.reorder_delay if is_held_back else 0
        for fault in self.faults:
            if fault.loss == 1 or (fault.loss and self._fault_rng.random() < fault.loss):
                return fault.reason
            if fault.delay is not NO_DELAY:
                extra += int(fault.delay.draw(self._fault_rng, 1)[0])
        leaves = self._queue_up(now, len(frame)) if model.bandwidth else now
        if leaves is None:
            return "queue-full"
        if is_lost:
            return "loss"
        if is_in_burst:
            return "burst"
        if is_garbled:
            frame = _flip_a_bit(frame, next(self._damage))

        least = self.least_delay
        flights = (delay, next(self._copy_delays)) if is_doubled else (delay,)
        arrivals = []
        for flight in flights:
            # The least delay holds for the whole trip, and must not come on top of other delays.
            arrival = max(leaves + extra + (flight if flight > least else 0), now + least)
            if model.fifo:
                arrival = self._last_arrival = max(arrival, self._last_arrival)
            heappush(self.in_flight, (arrival, self.sender, number, frame))
            arrivals.append(arrival)
        return tuple(arrivals)

    def _queue_up(self, now: int, size: int) -> int | None:
        """Return when the message's last byte leaves, or None if there is no room to wait."""
        departures = self._departures
        while departures and departures[0] <= now:
            departures.popleft()
        if len(departures) > self.model.queue:
            return None
        begins = departures[-1] if departures else now
        departures.append(begins + self.model.sending_time(size))
        return departures[-1]

    def _delay_stream(self, purpose: str) -> Iterator[int]:
        if self.fixed_delay is not None:
            return itertools.repeat(self.fixed_delay)
        draw = partial(self.model.delay.draw, least=self.least_delay)
        return draws(draw, self.seed, purpose, self.sender, self.receiver)

    # What follows is made on first use, since most links never need it.

    @cached_property
    def addressed_delays(self) -> Iterator[int]:
        """The delays of addressed messages. They cannot share `delays`, which is read ahead."""
        return self._delay_stream("addressed")

    @cached_property
    def _copy_delays(self) -> Iterator[int]:
        return self._delay_stream("copy")

    @cached_property
    def _mishaps(self) -> Iterator[tuple[bool, ...]]:
        model, seed, ends = self.model, self.seed, (self.sender, self.receiver)
        bursts = burst_losses(model.burst, seed, *ends) if model.burst else itertools.repeat(False)
        kinds = ("loss", "reorder", "duplicate", "corrupt")  # the model has the chance of each
        flips = [coin_flips(getattr(model, kind), seed, kind, *ends) for kind in kinds]
        return zip(bursts, *flips, strict=True)

    @cached_property
    def _damage(self) -> Iterator[float]:
        return uniforms(self.seed, "damage", self.sender, self.receiver)

    @cached_property
    def _fault_rng(self) -> np.random.Generator:
        return stream(self.seed, "spell", self.sender, self.receiver)

    @cached_property
    def _departures(self) -> deque[int]:
        return deque()


def burst_losses(burst: Burst, seed: int, sender: str, receiver: str) -> Iterator[bool]:
    """Yield, for each message on a link, whether a burst loses it."""
    rolls = uniforms(seed, "burst", sender, receiver)
    is_bad = next(rolls) < burst.bad_share
    while True:
        yield is_bad and next(rolls) < burst.loss
        is_bad = next(rolls) >= burst.leave if is_bad else next(rolls) < burst.enter


def _flip_a_bit(frame: Frame, where: float) -> Frame:
    """Return a copy with one bit flipped, at the share `where` of the frame's length."""
    byte, bit = divmod(int(where * len(frame) * 8), 8)
    damaged = bytearray(frame)
    damaged[byte] ^= 1 << bit
    return Frame(damaged)
