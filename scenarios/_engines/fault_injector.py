"""The task that starts and ends each fault on time."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from operator import itemgetter

from allocsim.agents._task import Agent
from allocsim.network._base import Turn, VirtualTime
from allocsim.network._links import Coordinator, Network
from allocsim.scenarios._common import Problem
from allocsim.scenarios._planning import Fault, Span

_Change = tuple[int, Fault, bool]  # when, what, and whether it begins or ends


class FaultInjector:
    def __init__(
        self, problem: Problem, agents: Sequence[Agent], network: Network, coordinator: Coordinator
    ) -> None:
        self.true_values = problem.values.copy()
        self.last_outage_change: dict[int, int] = {}  # when each agent last went down or came up
        self._problem = problem
        self._agents = agents
        self._network = network
        self._coordinator = coordinator
        self._reward_changes: list[Fault] = []

    async def run(self, time: VirtualTime, faults: Sequence[Fault], seed: int, end: int) -> None:
        timelines = [timeline for fault in faults for timeline in self._timelines(fault, seed)]
        for now, fault, begins in heapq.merge(*timelines, key=itemgetter(0)):
            if now >= end:
                return
            await time.sleep_until(now, Turn.FAULTS)
            self._announce(now, fault, begins)
            self._apply(now, fault, begins)

    def _timelines(self, fault: Fault, seed: int) -> Iterator[Iterator[_Change]]:
        if fault.kind != "churn":
            yield _changes(fault, [(fault.at, fault.until)])
            return
        for agent in fault.agents:
            name = self._problem.agents[agent]
            own = replace(fault, agents=(agent,), details={"agent": name})
            yield _changes(own, fault.churn_spans(seed, name))

    def _announce(self, now: int, fault: Fault, begins: bool) -> None:
        event = "fault" if begins else "fault-end"
        # Each line's "agent" is its log's owner, and an agent has no use for others' names.
        own = {k: v for k, v in fault.details.items() if k not in ("agent", "groups")}
        for agent in fault.agents:
            self._agents[agent].log.info(now, event, kind=fault.kind, **own)
        if fault.kind in ("coordinator-down", "partition"):
            self._coordinator.log.info(now, event, kind=fault.kind, **fault.details)

    def _apply(self, now: int, fault: Fault, begins: bool) -> None:
        if fault.stops_agents:
            self.last_outage_change[fault.agents[0]] = now
        if fault.link_fault is not None:
            if begins:
                self._network.add_fault(fault.link_fault, fault.covers)
            else:
                self._network.remove_fault(fault.link_fault)
        elif fault.kind == "coordinator-down":
            self._coordinator.outages += 1 if begins else -1
        elif fault.kind == "reward":
            self._change_reward(fault, begins)
        elif fault.kind == "pause":
            agent = self._agents[fault.agents[0]]
            (agent.pause if begins else agent.resume)()
        elif fault.stops_agents and begins:
            self._agents[fault.agents[0]].crash(now)
        elif fault.stops_agents:
            self._agents[fault.agents[0]].restart()

    def _change_reward(self, fault: Fault, begins: bool) -> None:
        """Where changes of one reward overlap, the one that began last holds."""
        active = [change for change in self._reward_changes if change is not fault]
        self._reward_changes = [*active, fault] if begins else active
        (agent,) = fault.agents
        self.true_values[agent] = self._problem.values[agent]
        for change in self._reward_changes:
            if change.agents == fault.agents:
                self.true_values[agent, change.task] = change.value
        self._agents[agent].rewards.change(self._problem.as_rewards(self.true_values[agent]))


def _changes(fault: Fault, spans: Iterable[Span]) -> Iterator[_Change]:
    for at, until in spans:
        yield at, fault, True
        if until is not None:
            yield until, fault, False
