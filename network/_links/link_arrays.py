"""Many links at once. They draw from the same streams as `Link`, and so decide the same fates."""

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from allocsim.network._base import stream
from allocsim.network._links.delays import Fixed
from allocsim.network._links.link import Link, LinkFault, LinkModel, burst_losses, uniforms
from allocsim.network._links.wire import Frame

Times = NDArray[np.int64]
Mask = NDArray[np.bool_]
Ends = tuple[int, str, str]  # the seed, the sender and the receiver


@dataclass
class Fates:
    """Of one message on each link at each tick: links × ticks."""

    arrivals: Times
    lost: dict[str, Mask] = field(default_factory=dict)  # by reason
    copies: Times | None = None  # when a second copy arrives, or 0
    garbled: Mask | None = None


class LinkGroup:
    """Links of one model, with no limit on bandwidth and no fault."""

    def __init__(self, model: LinkModel, links: Sequence[Ends]) -> None:
        self._model, self._links = model, links
        self._streams: dict[str, list[np.random.Generator]] = {}
        self._last_arrivals = np.zeros((len(links), 1), dtype=np.int64)
        if model.burst:
            self._bursts = [
                burst_losses(model.burst, uniforms(s, "burst", a, b)) for s, a, b in links
            ]

    def carry(self, times: Times, frames: Sequence[Frame]) -> Fates:
        model, count = self._model, len(times)
        lost = {"loss": self._flips("loss", model.loss, count)} if model.loss else {}
        if model.burst:
            bursts = np.array([np.fromiter(each, bool, count) for each in self._bursts])
            lost["burst"] = bursts & ~lost["loss"] if model.loss else bursts
        held = (
            self._flips("reorder", model.reorder, count) * model.reorder_delay
            if model.reorder
            else 0
        )
        if isinstance(model.delay, Fixed):
            delays = np.full((len(self._links), count), model.delay.time)
        else:
            delays = model.delay.draw_rows(self._rngs("delay"), count)
        fates = Fates(_arrivals(times, delays, held), lost)
        survives = ~reduce(np.logical_or, lost.values(), np.zeros(delays.shape, dtype=bool))
        if model.corrupt:
            fates.garbled = self._flips("corrupt", model.corrupt, count)
        if model.duplicate:
            doubled = self._flips("duplicate", model.duplicate, count) & survives
            if not isinstance(model.delay, Fixed):
                rows = zip(self._rngs("copy"), doubled.sum(axis=1).tolist(), strict=True)
                delays[doubled] = np.concatenate([model.delay.draw(*row) for row in rows])
            fates.copies = _arrivals(times, delays, held) * doubled
        if model.fifo:
            self._keep_in_order(fates, survives)
        return fates

    def _keep_in_order(self, fates: Fates, survives: Mask) -> None:
        copies = np.zeros_like(fates.arrivals) if fates.copies is None else fates.copies
        in_turn = np.stack([fates.arrivals * survives, copies], axis=2).reshape(len(copies), -1)
        in_turn = np.maximum(np.maximum.accumulate(in_turn, axis=1), self._last_arrivals)
        self._last_arrivals = in_turn[:, -1:].copy()
        fates.arrivals, fates.copies = in_turn[:, ::2], in_turn[:, 1::2] * (copies > 0)

    def _rngs(self, purpose: str) -> list[np.random.Generator]:
        if purpose not in self._streams:
            self._streams[purpose] = [stream(seed, purpose, a, b) for seed, a, b in self._links]
        return self._streams[purpose]

    def _flips(self, purpose: str, chance: float, count: int) -> Mask:
        return np.array([rng.random(count) for rng in self._rngs(purpose)]) < chance


def _arrivals(times: Times, delays: Times, held: Times | int) -> Times:
    arrivals: Times = times + np.maximum(delays * (delays > 1) + held, 1)
    return arrivals


class SingleLinks:
    """Links whose fates hang on earlier ones. Each message goes through a `Link` of its own."""

    def __init__(
        self, links: Sequence[tuple[LinkModel, Ends, Sequence[tuple[int, tuple[LinkFault, ...]]]]]
    ) -> None:
        """Each link comes with the times at which its faults change, and those from then on."""
        self._links = [
            (Link(sender, receiver, [], model, seed, least_delay=1), deque(changes))
            for model, (seed, sender, receiver), changes in links
        ]

    def carry(self, times: Times, frames: Sequence[Frame]) -> Fates:
        shape = len(self._links), len(times)
        arrivals, copies = np.zeros((2, *shape), dtype=np.int64)
        garbled = np.zeros(shape, dtype=bool)
        lost: dict[str, Mask] = defaultdict(lambda: np.zeros(shape, dtype=bool))
        for row, (link, changes) in enumerate(self._links):
            for tick, (now, frame) in enumerate(zip(times.tolist(), frames, strict=True)):
                while changes and changes[0][0] <= now:
                    link.set_faults(changes.popleft()[1])
                fate = link.carry(now, next(link.delays), tick, frame)
                if isinstance(fate, str):
                    lost[fate][row, tick] = True
                    continue
                arrivals[row, tick], copies[row, tick] = (*fate, 0)[:2]
                garbled[row, tick] = link.in_flight[0][3] is not frame
                link.in_flight.clear()
        return Fates(arrivals, lost, copies, garbled)
