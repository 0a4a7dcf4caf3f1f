"""A link is one directed edge. It decides the fate of each message."""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from heapq import heappush

import numpy as np

from allocsim.network._base import SECOND, coin_flips, draws, stream
from allocsim.network._links.delays import NO_DELAY, Delay, Fixed
from allocsim.network._links.mailbox import Envelope
from allocsim.network._links.wire import Frame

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
        return self.enter / (self.enter + self.leave) if self.enter else 0.0


@dataclass(frozen=True)
class LinkModel:
    delay: Delay = NO_DELAY
    loss: float = 0.0
    burst: Burst | None = None
    duplicate: float = 0.0
    corrupt: float = 0.0
    reorder: float = 0.0
    reorder_delay: int = 0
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
        return is_stuck or 1 in (self.loss, self.corrupt)

    def sending_time(self, size: int) -> int:
        return math.ceil(size * SECOND / self.bandwidth) if self.bandwidth else 0


@dataclass(frozen=True, eq=False)
class LinkFault:
    """A passing trouble on top of a link's model. `reason` labels the messages that it costs."""

    reason: str
    loss: float = 0.0
    delay: Delay = NO_DELAY


class Link:
    """Each kind of chance has a stream of its own, so adding loss leaves the delays as they were.

    `carry` takes the next of `delays`. While `is_plain`, it only puts the message in flight.
    """

    def __init__(
        self,
        sender: str,
        receiver: str,
        in_flight: list[Envelope],
        model: LinkModel,
        seed: int,
        least_delay: int,
    ) -> None:
        self.sender, self.receiver = sender, receiver
        self.in_flight = in_flight  # the heap of the receiver's mailbox
        self.is_plain = model.only_delays
        self._model = model
        self._seed = seed
        self._least_delay = least_delay
        self._link_faults: tuple[LinkFault, ...] = ()
        self.delays = self._delays("delay")

    @property
    def fixed_delay(self) -> int | None:
        delay = self._model.delay
        return max(delay.time, self._least_delay) if isinstance(delay, Fixed) else None

    def set_faults(self, link_faults: tuple[LinkFault, ...]) -> None:
        self._link_faults = link_faults
        self.is_plain = self._model.only_delays and not link_faults

    def carry(self, now: int, delay: int, number: int, frame: Frame) -> Fate:
        model, state = self._model, self._state
        # Drawn whatever the fate, so that one message's fate never shifts the next one's draws.
        lost, in_burst = next(state.lost), next(state.in_burst)
        held, doubled, garbled = next(state.held), next(state.doubled), next(state.garbled)

        extra = model.reorder_delay if held else 0
        for link_fault in self._link_faults:
            if link_fault.loss == 1 or (
                link_fault.loss and self._fault_rng.random() < link_fault.loss
            ):
                return link_fault.reason
            if link_fault.delay is not NO_DELAY:
                extra += int(link_fault.delay.draw(self._fault_rng, 1)[0])
        leaves = self._queue_up(now, len(frame)) if model.bandwidth else now
        if leaves is None:
            return "queue-full"
        if lost or in_burst:
            return "loss" if lost else "burst"
        if garbled:
            frame = _flip_a_bit(frame, next(state.damage))

        arrivals = []
        for flight in (delay, next(state.copy_delays)) if doubled else (delay,):
            # The least delay holds for the whole trip, and must not come on top of other delays.
            flight = flight if flight > self._least_delay else 0
            arrival = max(leaves + flight + extra, now + self._least_delay)
            if model.fifo:
                arrival = state.last_arrival = max(arrival, state.last_arrival)
            heappush(self.in_flight, (arrival, self.sender, number, frame))
            arrivals.append(arrival)
        return tuple(arrivals)

    def _queue_up(self, now: int, size: int) -> int | None:
        """When the message's last byte leaves, or None if there is no room to wait."""
        departures = self._state.departures
        while departures and departures[0] <= now:
            departures.popleft()
        if len(departures) > self._model.queue:
            return None
        departures.append((departures[-1] if departures else now) + self._model.sending_time(size))
        return departures[-1]

    def _delays(self, purpose: str) -> Iterator[int]:
        if self.fixed_delay is not None:
            return itertools.repeat(self.fixed_delay)
        draw = partial(self._model.delay.draw, least=self._least_delay)
        return draws(draw, self._seed, purpose, self.sender, self.receiver)

    @cached_property
    def addressed_delays(self) -> Iterator[int]:
        """Those of broadcasts are drawn ahead, for all of a sender's links in turn."""
        return self._delays("addressed")

    @cached_property
    def _fault_rng(self) -> np.random.Generator:
        return stream(self._seed, "spell", self.sender, self.receiver)

    @cached_property
    def _state(self) -> "_FaultState":
        model, seed, ends = self._model, self._seed, (self.sender, self.receiver)
        return _FaultState(
            lost=coin_flips(model.loss, seed, "loss", *ends),
            in_burst=burst_losses(model.burst, uniforms(seed, "burst", *ends)),
            held=coin_flips(model.reorder, seed, "reorder", *ends),
            doubled=coin_flips(model.duplicate, seed, "duplicate", *ends),
            garbled=coin_flips(model.corrupt, seed, "corrupt", *ends),
            damage=uniforms(seed, "damage", *ends),
            copy_delays=self._delays("copy"),
            departures=deque(),
        )


@dataclass(slots=True)
class _FaultState:
    """What a link needs only once it does more than delay."""

    lost: Iterator[bool]
    in_burst: Iterator[bool]
    held: Iterator[bool]
    doubled: Iterator[bool]
    garbled: Iterator[bool]
    damage: Iterator[float]
    copy_delays: Iterator[int]
    departures: deque[int]
    last_arrival: int = 0


def uniforms(seed: int, *owner: str) -> Iterator[float]:
    return draws(np.random.Generator.random, seed, *owner)


def burst_losses(burst: Burst | None, rng: Iterator[float]) -> Iterator[bool]:
    if burst is None:
        yield from itertools.repeat(False)
        return
    bad = next(rng) < burst.bad_share
    while True:
        yield bad and next(rng) < burst.loss
        bad = next(rng) >= burst.leave if bad else next(rng) < burst.enter


def _flip_a_bit(frame: Frame, where: float) -> Frame:
    byte, bit = divmod(int(where * len(frame) * 8), 8)
    damaged = bytearray(frame)
    damaged[byte] ^= 1 << bit
    return Frame(damaged)
