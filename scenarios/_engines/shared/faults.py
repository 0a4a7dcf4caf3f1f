"""When each fault begins and ends, and what is true under those that are active."""

import heapq
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from allocsim.agents._protocol import LARGEST, Row
from allocsim.network._base import Log
from allocsim.scenarios._common import Problem
from allocsim.scenarios._judging import Mask
from allocsim.scenarios._planning import Fault, Plan, Span


class Change(NamedTuple):
    """The beginning or the end of a fault."""

    time: int
    fault: Fault
    begins: bool

    def announce(self, agents: Sequence[Log], coordinator: Log) -> None:
        """Write the change into the logs of those whom it strikes."""
        now, fault, event = self.time, self.fault, "fault" if self.begins else "fault-end"
        # Each line's "agent" is its log's owner, and an agent has no use for others' names.
        own = {k: v for k, v in fault.details.items() if k not in ("agent", "groups")}
        for agent in fault.agents:
            agents[agent].info(now, event, kind=fault.kind, **own)
        if fault.kind in ("coordinator-down", "partition"):
            coordinator.info(now, event, kind=fault.kind, **fault.details)


def schedule_of(plan: Plan) -> Iterator[Change]:
    """Return the changes in time order, up to the run's end."""
    timelines = [timeline for fault in plan.faults for timeline in _timelines(plan, fault)]
    changes = heapq.merge(*timelines, key=itemgetter(0))
    return itertools.takewhile(lambda change: change.time < plan.timing.end, changes)


def _timelines(plan: Plan, fault: Fault) -> Iterator[Iterator[Change]]:
    """Yield the fault's changes as one series, or for churn as a series for each agent."""
    if fault.kind != "churn":
        yield _changes(fault, [(fault.at, fault.until)])
        return
    for agent in fault.agents:
        name = plan.problem.agents[agent]
        own = replace(fault, agents=(agent,), details={"agent": name})
        yield _changes(own, fault.churn_spans(plan.settings.seed, name))


def _changes(fault: Fault, spans: Iterable[Span]) -> Iterator[Change]:
    for at, until in spans:
        yield Change(at, fault, True)
        if until is not None:
            yield Change(until, fault, False)


class FaultState:
    """The active faults, and the rewards and the live agents that follow from them."""

    def __init__(self, problem: Problem) -> None:
        self.active: list[Fault] = []  # of overlapping faults, the later one acts last
        self.values = problem.values.copy()  # the true ones
        self.reported = problem.values.copy()  # those that agents act on, which may be lies
        self.last_outage_change: dict[int, int] = {}  # when each agent last went down or came up
        self._problem = problem
        self._outages = np.zeros(len(problem.agents), dtype=int)  # counts, as they may overlap

    @property
    def live(self) -> Mask:
        return np.asarray(self._outages == 0)

    def apply(self, change: Change) -> None:
        now, fault, begins = change
        if begins:
            self.active.append(fault)
        else:
            self.active = [other for other in self.active if other is not fault]
        if fault.stops_agents:
            self._outages[fault.agents[0]] += 1 if begins else -1
            self.last_outage_change[fault.agents[0]] = now
        elif fault.changes_rewards:
            agent = fault.agents[0]
            self.values[agent] = self._altered(self._problem.values[agent], agent, "reward")
            self.reported[agent] = self._altered(self.values[agent], agent, "misreport")

    def _altered(self, row: Row, agent: int, kind: str) -> Row:
        """Return an agent's row as the active faults of one kind make it."""
        row = row.copy()
        for fault in self.active:
            if fault.kind == kind and agent in fault.agents:
                tasks = ~np.isnan(row) if fault.task is None else fault.task
                new = fault.value if fault.factor is None else fault.factor * row[tasks]
                row[tasks] = np.clip(np.asarray(new), -LARGEST, LARGEST)
        return row
