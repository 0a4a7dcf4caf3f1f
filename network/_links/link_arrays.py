"""Many links at once. They draw from the same streams as `Link`, and so decide the same fates."""

import itertools
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocsim.network._base import stream
from allocsim.network._graphs import Edge
from allocsim.network._links.delays import Fixed
from allocsim.network._links.link import LEAST_DELAY, Link, LinkFault, LinkModel, burst_losses
from allocsim.network._links.wire import Frame

Times = NDArray[np.int64]
Mask = NDArray[np.bool_]


class LinkSpec(NamedTuple):
    """All that decides the fates on one link."""

    edge: Edge  # by the agents' numbers in a batch of runs
    model: LinkModel
    seed: int
    ends: tuple[str, str]  # the sender and the receiver
    fault_changes: Sequence[tuple[int, tuple[LinkFault, ...]]]  # a time, and the faults from then


@dataclass
class Fates:
    """What becomes of one message on each link at each tick. The arrays are links × ticks."""

    arrivals: Times
    lost: dict[str, Mask]  # by reason
    copies: Times | None = None  # when a second copy arrives, or 0
    garbled: Mask | None = None

    @property
    def survives(self) -> Mask:
        survives = np.ones(self.arrivals.shape, dtype=bool)
        for is_lost in self.lost.values():
            survives &= ~is_lost
        return survives


class LinkGroup:
    """Links of one model, with no limit on bandwidth and no fault."""

    def __init__(self, model: LinkModel, links: Sequence[LinkSpec]) -> None:
        self._model = model
        self.links = links
        self._streams: dict[str, list[np.random.Generator]] = {}
        self._last_arrivals = np.zeros((len(links), 1), dtype=np.int64)
        burst = model.burst
        self._bursts = [burst_losses(burst, link.seed, *link.ends) for link in links if burst]

    def carry(self, times: Times, frames: Sequence[Frame]) -> Fates:
        """Return the fates of one message on every link at each of these times."""
        model, count = self._model, len(times)
        if isinstance(model.delay, Fixed):
            delays = np.full((len(self.links), count), model.delay.time)
        else:
            delays = model.delay.draw_rows(self._rngs("delay"), count)
        extra: Times | int = 0
        if model.reorder:
            extra = np.where(self._flips("reorder", model.reorder, count), model.reorder_delay, 0)
        fates = Fates(times + _trip_times(delays, extra), self._losses(count))
        if model.corrupt:
            fates.garbled = self._flips("corrupt", model.corrupt, count)
        if model.duplicate:
            is_doubled = self._flips("duplicate", model.duplicate, count) & fates.survives
            if not isinstance(model.delay, Fixed):
                needs = zip(self._rngs("copy"), is_doubled.sum(axis=1).tolist(), strict=True)
                delays[is_doubled] = np.concatenate([model.delay.draw(rng, n) for rng, n in needs])
            fates.copies = np.where(is_doubled, times + _trip_times(delays, extra), 0)
        if model.fifo:
            self._keep_in_order(fates)
        return fates

    def _losses(self, count: int) -> dict[str, Mask]:
        """Draw which messages are lost, by reason. None is lost for two reasons."""
        lost = {}
        if self._model.loss:
            lost["loss"] = self._flips("loss", self._model.loss, count)
        if self._bursts:
            is_in_burst = np.array([np.fromiter(each, bool, count) for each in self._bursts])
            lost["burst"] = is_in_burst & ~lost["loss"] if lost else is_in_burst
        return lost

    def _keep_in_order(self, fates: Fates) -> None:
        """Hold back each message and copy until all that went before it on its link has arrived."""
        links, ticks = fates.arrivals.shape
        in_turn = np.zeros((links, 2 * ticks), dtype=np.int64)  # each message, and then its copy
        np.copyto(in_turn[:, ::2], fates.arrivals, where=fates.survives)
        if fates.copies is not None:
            in_turn[:, 1::2] = fates.copies
        in_turn = np.maximum(np.maximum.accumulate(in_turn, axis=1), self._last_arrivals)
        self._last_arrivals = in_turn[:, -1:].copy()
        fates.arrivals = in_turn[:, ::2]
        if fates.copies is not None:
            fates.copies = np.where(fates.copies > 0, in_turn[:, 1::2], 0)

    def _rngs(self, purpose: str) -> list[np.random.Generator]:
        if purpose not in self._streams:
            self._streams[purpose] = [stream(link.seed, purpose, *link.ends) for link in self.links]
        return self._streams[purpose]

    def _flips(self, purpose: str, chance: float, count: int) -> Mask:
        return np.array([rng.random(count) for rng in self._rngs(purpose)]) < chance


def _trip_times(delays: Times, extra: Times | int) -> Times:
    """Add up the delays. The least delay holds for the whole trip, and never comes on top."""
    return np.maximum(np.where(delays > LEAST_DELAY, delays, 0) + extra, LEAST_DELAY)


class SingleLinks:
    """Links whose fates hang on earlier ones. Each message goes through a `Link` of its own."""

    def __init__(self, links: Sequence[LinkSpec]) -> None:
        self.links = links
        self._carriers = [Link(*own.ends, [], own.model, own.seed, LEAST_DELAY) for own in links]
        self._changes = [deque(link.fault_changes) for link in links]

    def carry(self, times: Times, frames: Sequence[Frame]) -> Fates:
        """Return the fates of these frames, sent on every link at these times."""
        shape = len(self.links), len(times)
        arrivals, copies = np.zeros((2, *shape), dtype=np.int64)
        garbled = np.zeros(shape, dtype=bool)
        lost: dict[str, Mask] = defaultdict(lambda: np.zeros(shape, dtype=bool))
        for row, (link, changes) in enumerate(zip(self._carriers, self._changes, strict=True)):
            for tick, (now, frame) in enumerate(zip(times.tolist(), frames, strict=True)):
                while changes and changes[0][0] <= now:
                    _, faults = changes.popleft()
                    link.set_faults(faults)
                fate = link.carry(now, next(link.delays), tick, frame)
                if isinstance(fate, str):
                    lost[fate][row, tick] = True
                    continue
                arrivals[row, tick] = fate[0]
                if len(fate) > 1:
                    copies[row, tick] = fate[1]
                _, _, _, delivered = link.in_flight[0]
                garbled[row, tick] = delivered is not frame
                link.in_flight.clear()
        return Fates(arrivals, lost, copies, garbled)


def group_links(links: Iterable[LinkSpec]) -> list[LinkGroup | SingleLinks]:
    """Gather the links of each model into a group, and those that must go one by one in another."""

    def group_model(link: LinkSpec) -> LinkModel | None:
        return None if link.fault_changes or link.model.bandwidth else link.model

    groups: dict[LinkModel | None, list[LinkSpec]] = defaultdict(list)
    for model, alike in itertools.groupby(links, group_model):  # since hashing each is slow
        groups[model] += alike
    return [LinkGroup(model, own) if model else SingleLinks(own) for model, own in groups.items()]
