"""All the messages of a batch of runs: at which tick each is read, and their count.

Every agent sends at every tick, so a message's fate does not hang on what it holds. Fates are
drawn a block of ticks ahead.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocsim.network._base import ceil_div
from allocsim.network._graphs import Edge
from allocsim.network._links import Frame, LinkFault, LinkSpec, Traffic, group_links
from allocsim.scenarios._engines.shared import Change, schedule_of
from allocsim.scenarios._judging import Mask
from allocsim.scenarios._planning import Plan

_MESSAGES_IN_A_BLOCK = 200_000
_LEAST_TICKS = 16  # in a block
_MESSAGES_SORTED_AT_ONCE = 10_000
_MOST_TICKS_SORTED = 16  # at once

Indices = NDArray[np.int64]


class Mail(NamedTuple):
    """Messages on their way, with an entry for each in every column."""

    link: Indices
    sent: Indices  # the tick
    arrival: Indices  # the time
    is_garbled: Mask

    def only(self, is_chosen: Mask) -> "Mail":
        return Mail._make(column[is_chosen] for column in self)


class Reading(NamedTuple):
    """The messages that are merged at one tick, sorted by receiver."""

    links: Indices
    senders: Indices
    receivers: Indices
    sent: Indices  # the tick
    turns: Indices  # the place of each among its receiver's


class Post:
    """Carries the messages of several runs, whose agents are numbered one run after another."""

    def __init__(self, plans: Sequence[Plan], frame_of: Callable[[int], Frame]) -> None:
        """`frame_of` gives a frame as long as those of an epoch."""
        plan = plans[0]
        self._timing = plan.timing
        self.accepts_stale = plan.settings.algorithm.stale == "accept"
        self._frame_of = frame_of
        self._groups = group_links(_links_of(plans))
        edges = [link.edge for group in self._groups for link in group.links]
        self.senders, self.receivers = np.array(edges, dtype=np.int64).reshape(-1, 2).T.copy()
        self.longest_lag = 0  # from sending to merging, in ticks, among all messages drawn so far
        self.tally = Tally(plans)

        links = max(1, len(edges))
        self._block_length = max(_LEAST_TICKS, _MESSAGES_IN_A_BLOCK // links)
        if plan.settings.stop:  # the runs may end after any period
            self._block_length = min(self._block_length, 2 * plan.timing.period)
        self._sort_length = max(1, min(_MESSAGES_SORTED_AT_ONCE // links, _MOST_TICKS_SORTED))
        self._start = self._stop = 0  # the ticks of the block
        nothing = np.zeros(0, dtype=np.int64)
        self._waiting = Mail(nothing, nothing, nothing, nothing.astype(bool))  # for later blocks

    def draw_up_to(self, tick: int) -> None:
        while self._stop <= tick:
            self._draw_block()

    def read_at(self, tick: int) -> Reading:
        """Return the messages that are merged at a tick of the present block."""
        offset = tick - self._start
        if offset not in self._sorted:  # most ticks are quiet, and never asked for
            stop = min(offset + self._sort_length, self._block_length)
            self._sort_by_receiver(range(offset, stop))
        bounds = self._bounds
        first = bounds[self._sorted.start]
        return Reading(*self._readings[:, bounds[offset] - first : bounds[offset + 1] - first])

    def _draw_block(self) -> None:
        """Send the next block's messages, and work out what becomes of all that it reads."""
        timing = self._timing
        last_tick = timing.periods * timing.period
        start = self._start = self._stop
        stop = self._stop = min(start + self._block_length, last_tick + 1)
        first_period = ceil_div(start, timing.period)
        self.tally.periods = range(first_period, ceil_div(stop - 1, timing.period) + 1)
        # The last reset stops the agents before they send, unless the run is cut short.
        ticks = np.arange(start, stop if timing.is_cut_short else min(stop, last_tick))
        columns = zip(self._waiting, *self._send(ticks), strict=True)
        mail = Mail._make(map(np.concatenate, columns))

        read = ceil_div(mail.arrival, timing.tick)  # the tick at which each message is read
        periods = ceil_div(read, timing.period)  # counted from 1, whereas epochs count from 0
        is_due, is_in_time = read < stop, read <= last_tick  # within this block; within the run
        is_stale = mail.sent // timing.period + 1 < periods
        is_at_reset = read == periods * timing.period
        is_accepted = ~mail.is_garbled & (self.accepts_stale | ~is_stale)
        is_merged = is_accepted & is_in_time & ~is_at_reset
        self.longest_lag = int((read - mail.sent).max(where=is_merged, initial=self.longest_lag))
        self._waiting = mail.only(is_in_time & ~is_due)
        self._sort_by_tick(mail, read, np.flatnonzero(is_due & is_merged))

        receivers = self.receivers[mail.link]
        is_delivered = is_due & ~mail.is_garbled
        outcomes = {
            "delivered": is_delivered,
            "corrupt": is_due & mail.is_garbled,
            "stale": is_delivered & is_stale,
            "cut_off": is_due & is_accepted & is_at_reset,
        }
        self.tally.count(periods, receivers, outcomes)
        self.tally.add_arrival_times(periods, receivers, mail.arrival, is_due)

    def _send(self, ticks: Indices) -> Iterator[Mail]:
        """Send and count a message on every link at each tick, and yield those not lost."""
        if not len(ticks):
            return
        timing = self._timing
        epochs = (ticks // timing.period).tolist()
        by_epoch = {epoch: self._frame_of(epoch) for epoch in range(epochs[0], epochs[-1] + 1)}
        frames = [by_epoch[epoch] for epoch in epochs]
        periods = ceil_div(ticks, timing.period)
        self.tally.count_sent(periods, [len(frame) for frame in frames])
        first_link = 0
        for group in self._groups:
            fates = group.carry(ticks * timing.tick, frames)
            links = first_link + np.arange(len(fates.arrivals))[:, None]
            first_link += len(links)
            outcomes = dict(fates.lost)
            is_garbled = np.False_ if fates.garbled is None else fates.garbled
            mail = Mail(*np.broadcast_arrays(links, ticks, fates.arrivals, is_garbled))
            yield mail.only(fates.survives)
            if fates.copies is not None:
                outcomes["duplicated"] = fates.copies > 0
                yield mail._replace(arrival=fates.copies).only(outcomes["duplicated"])
            self.tally.count(periods, self.senders[links], outcomes)

    def _sort_by_tick(self, mail: Mail, read: Indices, chosen: Indices) -> None:
        """Keep the `chosen` messages as the block's, in the order of the ticks that read them."""
        # numpy sorts narrow integers in linear time.
        offsets = (read[chosen] - self._start).astype(np.min_scalar_type(self._block_length))
        chosen = chosen[offsets.argsort(kind="stable")]
        self._links, self._sent = mail.link[chosen], mail.sent[chosen]
        counts = np.bincount(offsets, minlength=self._block_length)
        self._bounds: list[int] = [0, *counts.cumsum().tolist()]  # at which each tick begins
        self._sorted = range(0)  # the offsets of the ticks whose readings are ready

    def _sort_by_receiver(self, offsets: range) -> None:
        """Prepare the readings of some ticks of the block, as the rows of one array."""
        bounds = self._bounds[offsets.start : offsets.stop + 1]
        span = slice(bounds[0], bounds[-1])
        links, sent = self._links[span], self._sent[span]
        agents = len(self.tally.arrival_times)
        # Each agent has an inbox of its own at each tick.
        first_inboxes = np.repeat(np.arange(len(offsets)) * agents, np.diff(bounds))
        inboxes = first_inboxes + self.receivers[links]
        order = inboxes.argsort(kind="stable")
        links, sent = links[order], sent[order]
        turns = _rank_within_groups(inboxes[order])
        self._readings = np.array([links, self.senders[links], self.receivers[links], sent, turns])
        self._sorted = offsets


def _rank_within_groups(keys: Indices) -> Indices:
    """Return each sorted key's place among those equal to it: 4 4 4 7 9 9 gives 0 1 2 0 0 1."""
    places = np.arange(len(keys))
    is_first = np.diff(keys, prepend=-1) > 0
    return places - np.maximum.accumulate(np.where(is_first, places, 0))


class Tally:
    """Counts each run's messages. They are drawn ahead, so counts are pending until `settle`."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        self._agents_in_a_run = len(plans[0].problem.agents)
        self._links_by_run = np.array([len(plan.topology.graph.edges) for plan in plans])
        self.traffic = [Traffic() for _ in plans]
        # For each agent of every run, the sum of its mail's arrival times, which its digest takes.
        self.arrival_times = np.zeros(len(plans) * self._agents_in_a_run, np.int64)
        self.periods = range(0)  # those that the block of ticks now being drawn touches
        self._pending: dict[int, dict[str, Indices]] = defaultdict(dict)  # by period and name

    def count_sent(self, periods: Indices, sizes: Sequence[int]) -> None:
        """Count a frame on every link at each tick, given each tick's period and frame size."""
        rows = periods - self.periods.start
        self._add("sent", np.outer(np.bincount(rows), self._links_by_run))
        self._add("bytes", np.outer(np.bincount(rows, sizes).astype(np.int64), self._links_by_run))

    def count(self, periods: Indices, agents: Indices, outcomes: Mapping[str, Mask]) -> None:
        """Count the messages that have each outcome, by their periods and their agents' runs."""
        runs = len(self.traffic)
        cells = (periods - self.periods.start) * runs + agents // self._agents_in_a_run
        for name, has_outcome in outcomes.items():
            if has_outcome.any():
                counts = np.bincount(cells[has_outcome], minlength=len(self.periods) * runs)
                self._add(name, counts.reshape(-1, runs))

    def add_arrival_times(
        self, periods: Indices, receivers: Indices, times: Indices, is_due: Mask
    ) -> None:
        """Sum the arrival times of the messages that are due, by their periods and receivers."""
        agents = len(self.arrival_times)
        cells = (periods - self.periods.start) * agents + receivers
        sums = np.zeros(len(self.periods) * agents, dtype=np.int64)
        np.add.at(sums, cells[is_due], times[is_due])
        self._add("arrival_times", sums.reshape(-1, agents))

    def _add(self, name: str, by_period: Indices) -> None:
        for period, counts in enumerate(by_period, self.periods.start):
            pending = self._pending[period]
            pending[name] = pending[name] + counts if name in pending else counts

    def settle(self, period: int) -> None:
        """Move what is pending for a period into the totals. Tick 0 alone makes up period 0."""
        pending = self._pending.pop(period, {})
        self.arrival_times += pending.pop("arrival_times", 0)
        for name, counts in pending.items():
            for traffic, count in zip(self.traffic, counts.tolist(), strict=True):
                if hasattr(traffic, name):
                    setattr(traffic, name, getattr(traffic, name) + count)
                elif count:  # any other name is the reason for a drop
                    traffic.lost[name] += count


def _links_of(plans: Sequence[Plan]) -> Iterator[LinkSpec]:
    """Yield the links of all runs, each run's in the order of their receivers."""
    for run, plan in enumerate(plans):
        names, topology, seed = plan.problem.agents, plan.topology, plan.settings.seed
        first = run * len(names)
        changes = [change for change in schedule_of(plan) if change.fault.link_fault]
        for a, b in sorted(topology.graph.edges, key=itemgetter(1)):
            faults = list(_faults_on((a, b), changes)) if changes else ()
            model = topology.model_of((a, b))
            yield LinkSpec((first + a, first + b), model, seed, (names[a], names[b]), faults)


def _faults_on(edge: Edge, changes: list[Change]) -> Iterator[tuple[int, tuple[LinkFault, ...]]]:
    """Yield each time at which the faults on an edge change, with those from then on."""
    active: tuple[LinkFault, ...] = ()
    for now, fault, begins in changes:
        if fault.link_fault and fault.covers(edge):
            others = tuple(each for each in active if each is not fault.link_fault)
            active = (*others, fault.link_fault) if begins else others
            yield now, active
