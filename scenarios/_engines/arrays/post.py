"""All the messages of a batch of runs: at which tick each is read, and their count.

Every agent sends at every tick, so a message's fate does not hang on what it holds. Fates are
drawn a block of ticks ahead.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocsim.network._graphs import Edge
from allocsim.network._links import Frame, LinkFault, LinkGroup, LinkModel, SingleLinks, Traffic
from allocsim.scenarios._engines.shared import Change, schedule_of
from allocsim.scenarios._planning import Plan

_MESSAGES_IN_A_BLOCK = 200_000
_SORTED_AT_ONCE = 10_000
_LEAST_TICKS = 16

Indices = NDArray[np.int64]


class Mail(NamedTuple):
    link: Indices
    sent: Indices  # the tick
    arrival: Indices  # the time
    is_garbled: NDArray[np.bool_]

    def only(self, chosen: NDArray[Any]) -> "Mail":
        return Mail(*(column[chosen] for column in self))


class Reading(NamedTuple):
    links: Indices
    senders: Indices
    receivers: Indices  # in order
    sent: Indices  # the tick
    turns: Indices  # the place of each among its receiver's


class Post:
    """Agents are numbered through all runs. A count waits for the end of its period."""

    def __init__(self, plans: Sequence[Plan], frame_of: Callable[[int], Frame]) -> None:
        """`frame_of` gives a frame as long as those of an epoch."""
        self._timing, self._frame_of = plans[0].timing, frame_of
        self._accepts_stale = plans[0].settings.algorithm.stale == "accept"
        self._runs, self._agents = len(plans), len(plans[0].problem.agents)
        self._groups, ends = _wire(plans)
        self.senders, self.receivers = np.array(ends, dtype=np.int64).reshape(-1, 2).T.copy()
        self._links_of_run = np.bincount(self.senders // self._agents, minlength=self._runs)
        self.longest_lag = 0  # of a message that counts, in ticks, among all drawn so far
        self.traffic = [Traffic() for _ in plans]
        self.arrival_times = np.zeros(self._runs * self._agents, dtype=np.int64)  # their sum
        self._due: dict[int, dict[str, Indices]] = defaultdict(dict)
        self._waiting = Mail(*np.zeros((3, 0), dtype=np.int64), np.zeros(0, dtype=bool))  # type: ignore[call-arg]
        self._start = self._stop = 0
        self._bounds: list[int] = []  # where each tick's messages begin in the block
        self._block = max(_LEAST_TICKS, _MESSAGES_IN_A_BLOCK // max(1, len(ends)))
        self._ticks_sorted_at_once = max(1, min(16, _SORTED_AT_ONCE // max(1, len(ends))))
        if plans[0].settings.stop:
            self._block = min(self._block, 2 * self._timing.period)

    def draw_up_to(self, tick: int) -> None:
        while self._stop <= tick:
            self._draw_block()

    def read_at(self, tick: int) -> Reading:
        """The messages that their receivers get to merge."""
        at = tick - self._start
        if not self._sorted.start <= at < self._sorted.stop:
            self._sort(range(at, min(at + self._ticks_sorted_at_once, self._block)))
        first = self._bounds[self._sorted.start]
        return Reading(*self._reading[:, self._bounds[at] - first : self._bounds[at + 1] - first])

    def _sort(self, ticks: range) -> None:
        """By receiver within each tick. Most ticks are quiet, and never asked for."""
        span = slice(self._bounds[ticks.start], self._bounds[ticks.stop])
        links, sent = self._links[span], self._sent[span]
        counts = np.diff(self._bounds[ticks.start : ticks.stop + 1])
        inboxes = (
            np.repeat(np.arange(len(ticks)) * len(self.arrival_times), counts)
            + self.receivers[links]
        )
        order = inboxes.argsort(kind="stable")
        links, inboxes, places = links[order], inboxes[order], np.arange(len(order))
        turns = places - np.maximum.accumulate(places * (np.diff(inboxes, prepend=-1) > 0))
        self._reading = np.array(
            [links, self.senders[links], self.receivers[links], sent[order], turns]
        )
        self._sorted = ticks

    def close_period(self, period: int) -> None:
        """Bring the counts up to the end of this period, counted from 1."""
        for due in (self._due.pop(each, {}) for each in (period - 1, period)):
            self.arrival_times += due.pop("arrival_times", 0)
            for name, counts in due.items():
                for traffic, count in zip(self.traffic, counts.tolist(), strict=True):
                    if hasattr(traffic, name):
                        setattr(traffic, name, getattr(traffic, name) + count)
                    elif count:
                        traffic.lost[name] += count

    def _draw_block(self) -> None:
        timing = self._timing
        last = timing.periods * timing.period
        self._start, self._stop = self._stop, min(self._stop + self._block, last + 1)
        ticks = np.arange(self._start, min(self._stop, last + timing.is_cut_short))
        mail = Mail(*map(np.concatenate, zip(self._waiting, *self._send(ticks), strict=True)))

        read = -(-mail.arrival // timing.tick)
        is_stale = mail.sent // timing.period < (read - 1) // timing.period
        at_reset = read % timing.period == 0
        counts = ~(mail.is_garbled | at_reset | (read > last))
        counts &= self._accepts_stale | ~is_stale
        self.longest_lag = int((read - mail.sent).max(where=counts, initial=self.longest_lag))
        is_due = read < self._stop
        self._waiting = mail.only(~is_due & (read <= last))

        receivers, periods = self.receivers[mail.link], -(-read // timing.period)
        first, runs = -(-self._start // timing.period), receivers // self._agents
        arrival_times = np.zeros((self._periods_in_block, len(self.arrival_times)), dtype=np.int64)
        places = ((periods - first) * len(self.arrival_times) + receivers)[is_due]
        np.add.at(arrival_times.reshape(-1), places, mail.arrival[is_due])
        self._note("arrival_times", arrival_times)
        places, is_whole = (periods - first) * self._runs + runs, is_due & ~mail.is_garbled
        self._count("delivered", places[is_whole])
        self._count("corrupt", places[is_due & mail.is_garbled])
        self._count("stale", places[is_whole & is_stale])
        self._count("cut_off", places[is_whole & at_reset & (self._accepts_stale | ~is_stale)])

        chosen = np.flatnonzero(counts & is_due)
        offsets = (read[chosen] - self._start).astype(np.min_scalar_type(self._block))
        chosen = chosen[offsets.argsort(kind="stable")]
        self._links, self._sent = mail.link[chosen], mail.sent[chosen]
        self._sorted = range(0)
        self._bounds = [0, *np.bincount(offsets, minlength=self._block).cumsum().tolist()]

    def _send(self, ticks: Indices) -> Iterator[Mail]:
        if not len(ticks):
            return
        timing, first_link = self._timing, 0
        epochs, periods = ticks // timing.period, -(-ticks // timing.period)
        periods -= periods[0]
        by_epoch = {epoch: self._frame_of(epoch) for epoch in range(epochs[0], epochs[-1] + 1)}
        frames = [by_epoch[epoch] for epoch in epochs.tolist()]
        for name, sizes in (("sent", None), ("bytes", [len(frame) for frame in frames])):
            on_a_link = np.bincount(periods, sizes).astype(np.int64)
            self._note(name, np.outer(on_a_link, self._links_of_run))
        for group in self._groups:
            fates = group.carry(ticks * timing.tick, frames)
            links = np.arange(first_link, first_link := first_link + len(fates.arrivals))[:, None]
            places = periods * self._runs + self.senders[links] // self._agents
            survives = np.ones(places.shape, dtype=bool)
            for reason, lost in fates.lost.items():
                self._count(reason, places[lost])
                survives &= ~lost
            garbled = np.False_ if fates.garbled is None else fates.garbled
            yield Mail(*np.broadcast_arrays(links, ticks, fates.arrivals, garbled)).only(survives)
            if fates.copies is not None:
                doubled = fates.copies > 0
                self._count("duplicated", places[doubled])
                yield Mail(*np.broadcast_arrays(links, ticks, fates.copies, garbled)).only(doubled)

    @property
    def _periods_in_block(self) -> int:
        period = self._timing.period
        return -(-(self._stop - 1) // period) + (-self._start // period) + 1

    def _count(self, name: str, places: Indices) -> None:
        if len(places):
            counts = np.bincount(places, minlength=self._periods_in_block * self._runs)
            self._note(name, counts.reshape(-1, self._runs))

    def _note(self, name: str, by_period: Indices) -> None:
        for period, counts in enumerate(by_period, -(-self._start // self._timing.period)):
            due = self._due[period]
            due[name] = due[name] + counts if name in due else counts


def _wire(plans: Sequence[Plan]) -> tuple[list[LinkGroup | SingleLinks], list[Edge]]:
    """The groups of links, and the ends of all their links in that order."""
    by_model: dict[LinkModel | None, list[Any]] = defaultdict(list)
    for run, plan in enumerate(plans):
        names, topology, seed = plan.problem.agents, plan.topology, plan.settings.seed
        changes = [change for change in schedule_of(plan) if change.fault.link_fault]
        common, first = (
            by_model[None if topology.model.bandwidth else topology.model],
            run * len(names),
        )
        for edge in sorted(topology.graph.edges, key=itemgetter(1)):
            a, b = edge
            model, ends = topology.model_of(edge), (seed, names[a], names[b])
            faults = _faults_on(edge, changes) if changes else []
            if faults or model.bandwidth:
                by_model[None].append(((model, ends, faults), (first + a, first + b)))
            else:
                links = common if model is topology.model else by_model[model]
                links.append((ends, (first + a, first + b)))
    groups = [
        SingleLinks(own) if model is None else LinkGroup(model, own)
        for model, links in by_model.items()
        if (own := [link for link, _ in links])
    ]
    return groups, [edge for links in by_model.values() for _, edge in links]


def _faults_on(edge: Edge, changes: Sequence[Change]) -> list[tuple[int, tuple[LinkFault, ...]]]:
    active: tuple[LinkFault, ...] = ()
    timeline = []
    for now, fault, begins in changes:
        if fault.link_fault and fault.covers(edge):
            others = tuple(each for each in active if each is not fault.link_fault)
            active = (*others, fault.link_fault) if begins else others
            timeline.append((now, active))
    return timeline
