"""Applies each fault to the agents, the network and the coordinator."""

from collections.abc import Sequence

from allocsim.agents._task import Agent
from allocsim.network._links import Coordinator, Network
from allocsim.scenarios._common import Problem
from allocsim.scenarios._engines.missions import World
from allocsim.scenarios._engines.shared import Change, ChangingRewards


class FaultInjector:
    def __init__(
        self,
        problem: Problem,
        agents: Sequence[Agent],
        network: Network,
        coordinator: Coordinator,
        world: World | None,
    ) -> None:
        self.rewards = ChangingRewards(problem)
        self.last_outage_change: dict[int, int] = {}  # when each agent last went down or came up
        self._problem = problem
        self._agents = agents
        self._logs = [agent.log for agent in agents]
        self._network = network
        self._coordinator = coordinator
        self._world = world

    def apply(self, change: Change) -> None:
        now, fault, begins = change
        change.announce(self._logs, self._coordinator.log)
        if fault.link_fault is not None and begins:
            self._network.add_fault(fault.link_fault, fault.covers)
        elif fault.link_fault is not None:
            self._network.remove_fault(fault.link_fault)
        elif fault.kind == "coordinator-down":
            self._coordinator.outages += 1 if begins else -1
        elif fault.changes_rewards:
            self.rewards.apply(change)
            row = self.rewards.reported[fault.agents[0]]
            self._agents[fault.agents[0]].rewards.change(self._problem.as_rewards(row))
        elif fault.kind == "withhold":
            self._agents[fault.agents[0]].withhold(begins=begins)
        elif fault.stops_agents:
            agent, self.last_outage_change[fault.agents[0]] = self._agents[fault.agents[0]], now
            if fault.kind == "pause":
                (agent.pause if begins else agent.resume)()
            elif begins:
                agent.crash(now)
                self._network.switch_off(now, fault.agents[0])
            else:
                agent.restart()
            if self._world is not None:
                body = self._world.bodies[fault.agents[0]]
                if begins:
                    body.halt(self._world.now, forgets=fault.kind != "pause")
                elif agent.is_up:
                    body.resume(self._world.now)
