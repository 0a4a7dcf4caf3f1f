"""When each fault begins and ends, and what that does to the logs and the true rewards."""

import heapq
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from allocsim.agents._protocol import LARGEST
from allocsim.network._base import Log
from allocsim.scenarios._common import Problem
from allocsim.scenarios._planning import Fault, Plan, Span


class Change(NamedTuple):
    time: int
    fault: Fault
    begins: bool

    def announce(self, agents: Sequence[Log], coordinator: Log) -> None:
        now, fault, event = self.time, self.fault, "fault" if self.begins else "fault-end"
        # Each line's "agent" is its log's owner, and an agent has no use for others' names.
        own = {k: v for k, v in fault.details.items() if k not in ("agent", "groups")}
        for agent in fault.agents:
            agents[agent].info(now, event, kind=fault.kind, **own)
        if fault.kind in ("coordinator-down", "partition"):
            coordinator.info(now, event, kind=fault.kind, **fault.details)


def schedule_of(plan: Plan) -> Iterator[Change]:
    """In time order, up to the run's end."""
    timelines = [timeline for fault in plan.faults for timeline in _timelines(plan, fault)]
    changes = heapq.merge(*timelines, key=itemgetter(0))
    return itertools.takewhile(lambda change: change.time < plan.timing.end, changes)


def _timelines(plan: Plan, fault: Fault) -> Iterator[Iterator[Change]]:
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


class ChangingRewards:
    """The true values, and those that agents act on. Of overlapping faults, the later acts last."""

    def __init__(self, problem: Problem) -> None:
        self.values = problem.values.copy()
        self.reported = problem.values.copy()
        self._problem = problem
        self._active: list[Fault] = []

    def apply(self, change: Change) -> None:
        others = [fault for fault in self._active if fault is not change.fault]
        self._active = [*others, change.fault] if change.begins else others
        (agent,) = change.fault.agents
        row = self._problem.values[agent].copy()
        for table, kind in ((self.values, "reward"), (self.reported, "misreport")):
            for fault in self._active:
                if (fault.kind, fault.agents) == (kind, (agent,)):
                    tasks = ~np.isnan(row) if fault.task is None else fault.task
                    new = fault.value if fault.factor is None else fault.factor * row[tasks]
                    row[tasks] = np.clip(np.asarray(new), -LARGEST, LARGEST)
            table[agent] = row
