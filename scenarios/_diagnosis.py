"""Why a task ended wrongly, from what each agent knew when it last committed its claims."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allocsim.agents._auction import Auction
from allocsim.agents._cbba import CBBA
from allocsim.agents._dpbrag import DPBRAG
from allocsim.agents._dpbrag_async import DPBRAGAsync
from allocsim.agents._pbrag import PBRAG
from allocsim.network._graph import Graph, reached
from allocsim.scenarios._errors import named
from allocsim.scenarios._problem import Table
from allocsim.scenarios._simulation import Simulation
from allocsim.scenarios._verdict import judge


@dataclass(frozen=True)
class Cause:
    kind: str  # a key of REMEDIES in _causes.py
    evidence: str


_UNKNOWN = Cause("unknown", "the agents' last state does not show why")


class Diagnosis:
    """Each test looks at one link of the chain from true rewards to claims, in that order."""

    def __init__(self, simulation: Simulation) -> None:
        plan, referee = simulation.plan, simulation.referee
        self._simulation = simulation
        self._plan = plan
        self._names = plan.problem.agents
        self._live: list[int] = referee.live.nonzero()[0].tolist()
        self._claims = referee.claims
        self._rewards = plan.problem.as_rewards(referee.true_values)
        self._evidence = {a: g for a in self._live if (g := simulation.agents[a].evidence)}
        self._period_began = (plan.timing.periods - 1) * plan.timing.period * plan.timing.tick
        self._agrees_on_top_two = plan.algorithm in (DPBRAG, DPBRAGAsync)

    @cached_property
    def parts(self) -> list[list[int]]:
        """The strongly connected parts of the live agents, over the links that work."""
        live = set(self._live)
        return [part for part in self._graph.parts if part[0] in live]

    def of(self, task: int) -> Cause:
        if self._plan.problem.capacity is not None:
            return self._of_whole_allocation
        rewards = self._rewards[:, task]
        top = rewards[self._live].max()
        best = [agent for agent in self._live if rewards[agent] == top]
        claimants = [agent for agent in self._live if self._claims[agent, task]]
        # The agents at fault: those that claim wrongly, else those that should have claimed.
        wrong = [agent for agent in claimants if rewards[agent] < top] or claimants or best
        return (
            self._tie(best, claimants)
            or self._worthless(task, best)
            or self._split(best, wrong, claimants)
            or self._outage(lambda agent: rewards[agent] >= top or agent in wrong)
            or self._changed_reward(task)
            or self._old_value(task, wrong)
            or self._estimates(task, best, wrong)
            or self._unheard(task, best, wrong)
            or self._small_steps(task, best, wrong)
            or self._unfinished()
            or _UNKNOWN
        )

    @cached_property
    def _of_whole_allocation(self) -> Cause:
        """Under a capacity each task's fate hangs on the others', so they share one cause."""
        if len(self.parts) > 1:
            return Cause("partition", "the network is split, so its parts cannot agree")
        tasks, plan = range(len(self._plan.problem.tasks)), self._plan
        cause = (
            self._outage(lambda _: True)
            or next(filter(None, map(self._changed_reward, tasks)), None)
            or self._unfinished()
        )
        if cause or len(self._evidence) < len(self._live):
            return cause or _UNKNOWN
        estimates = plan.problem.values.copy()
        for agent, evidence in self._evidence.items():
            estimates[agent] = plan.problem.sign * evidence.first_estimate
        estimates[np.isinf(estimates)] = np.nan
        by_estimates = judge(plan.problem, estimates, self._claims, self._simulation.referee.live)
        if by_estimates.verdict == "optimal":
            return Cause("estimates", "it is optimal for the estimates, which had not converged")
        if plan.algorithm is CBBA and not by_estimates.shared.any():
            return Cause(
                "greedy", "cbba is greedy: an early pick stands in the way of a better whole"
            )
        if plan.algorithm is Auction and by_estimates.verdict == "suboptimal":
            return Cause("increment", "an auction may end up to slots × increment short")
        return _UNKNOWN

    def _unfinished(self) -> Cause | None:
        """The rivals say when they have finished. Of any other, only a short period is known."""
        busy = [
            a for a, evidence in self._evidence.items() if evidence.state.get("finished") is False
        ]
        if busy and self._plan.timing.is_ample:
            return Cause("links", f"{self._agents(busy)} had not finished when the period ended")
        shared = self._simulation.referee.judgement.shared.any()
        if (busy or shared) and not (self._plan.timing.is_ample or self._agrees_on_top_two):
            return Cause(
                "period", f"a period of {self._plan.timing.period} ticks was too short to finish"
            )
        return None

    def _tie(self, best: list[int], claimants: list[int]) -> Cause | None:
        if self._plan.algorithm is PBRAG and len(best) > 1 and set(claimants) <= set(best):
            return Cause("tie", f"{self._agents(best)} tie for the best reward")
        if self._plan.algorithm is not DPBRAG:
            return None
        if len(self._live) == 1:
            kind = "tie" if len(self._names) == 1 else "crash"
            return Cause(kind, f"{self._agents(best)} is alone, and hears no second value to beat")
        if len(best) == len(self._live) and len(claimants) != 1:
            return Cause(
                "tie", "all agents have the same reward, so no weight has a reason to move"
            )
        if len(claimants) > 1 and set(claimants) <= set(best):
            return Cause("tie", f"{self._agents(claimants)} tie for the best reward")
        return None

    def _worthless(self, task: int, best: list[int]) -> Cause | None:
        is_gradient = self._plan.algorithm in (DPBRAG, PBRAG) and not self._claims[:, task].any()
        if is_gradient and self._rewards[best[0], task] == 0 and not self._plan.problem.are_costs:
            return Cause("tie", "its best reward is 0, the same as not doing it")
        return None

    def _split(self, best: list[int], wrong: list[int], claimants: list[int]) -> Cause | None:
        if len(self.parts) < 2:
            return None
        hearing = reached(self._graph.edges, best[0])
        deaf = [agent for agent in wrong if agent not in hearing]
        if deaf:
            gap = f"{self._agents(deaf)} cannot hear {self._agents(best[:1])}, which is the best"
        elif not claimants and all(receiver != best[0] for _, receiver in self._graph.edges):
            gap = f"the best, {self._agents(best[:1])}, hears nobody"
        else:
            return None
        down = np.flatnonzero(~self._simulation.referee.live).tolist()
        if down and len(Graph.of(len(self._names), self._edges).parts) == 1:
            return Cause("crash", f"with {self._agents(down)} down, {gap}")
        return Cause("partition", f"the network is split: {gap}")

    def _outage(self, matters: Callable[[int], bool]) -> Cause | None:
        for agent, since in self._simulation.director.last_outage_change.items():
            if since > self._period_began and matters(agent):
                change = "came back" if self._simulation.referee.live[agent] else "went down"
                return Cause("crash", f"{self._agents([agent])} {change} during the last period")
        return None

    def _changed_reward(self, task: int) -> Cause | None:
        for fault in self._plan.faults:
            times = (fault.at, fault.until or 0)
            is_recent = any(self._period_began < time < self._plan.timing.end for time in times)
            if fault.kind == "reward" and fault.task == task and is_recent:
                return Cause(
                    "change",
                    f"the reward of {self._agents(fault.agents)} changed in the last period",
                )
        return None

    def _old_value(self, task: int, wrong: list[int]) -> Cause | None:
        if not self._agrees_on_top_two or self._plan.settings.algorithm.stale != "accept":
            return None
        top = max(self._sampled(task).values(), default=np.inf)
        for agent in wrong:
            if (M := self._state(agent, "M", task)) > top:
                return Cause(
                    "stale",
                    f"{self._agents([agent])} holds M = {M:.6g} from a stale message, though no "
                    f"estimate of the last period is above {top:.6g}",
                )
        return None

    def _estimates(self, task: int, best: list[int], wrong: list[int]) -> Cause | None:
        sampled = self._sampled(task)
        if self._plan.estimate == "exact" or not sampled:
            return None
        leader = max(sampled, key=sampled.__getitem__)
        if leader not in best and best[0] in sampled:
            return Cause(
                "estimates",
                f"the estimates had not converged: {self._agents([leader])} led with "
                f"{sampled[leader]:.6g} (truly {self._rewards[leader, task]:.6g}), ahead of "
                f"{self._agents(best[:1])} with {sampled[best[0]]:.6g} "
                f"(truly {self._rewards[best[0], task]:.6g})",
            )
        if self._plan.algorithm is not DPBRAG or self._unheard(task, best, wrong):
            return None
        for agent in filter(self._evidence.__contains__, wrong):
            z = self._evidence[agent].last_estimate[task]
            bar = (self._state(agent, "M", task) + self._state(agent, "S", task)) / 2
            if (z > bar) != (agent in best):
                return Cause(
                    "estimates",
                    f"the estimates had not converged: that of {self._agents([agent])} moved to "
                    f"{z:.6g}, across (M + S)/2 = {bar:.6g}",
                )
        return None

    def _unheard(self, task: int, best: list[int], wrong: list[int]) -> Cause | None:
        gap = self._gap_in_agreement(task, best, wrong)
        if gap is None:
            return None
        timing = self._plan.timing
        for fault in self._plan.faults:
            lasts = fault.at < timing.end and (fault.until or timing.end) > self._period_began
            if lasts and fault.spell and fault.spell.loss == 1 and timing.is_ample:
                return Cause("partition", f"a {fault.kind} reached into the last period, and {gap}")
        if timing.is_ample and (outage := self._outage(lambda _: True)):
            return Cause("crash", f"{outage.evidence}, and {gap}")
        if timing.is_ample:
            return Cause("links", f"messages were later or scarcer than allowed for, and {gap}")
        return Cause("period", f"a period of {timing.period} ticks was too short: {gap}")

    def _gap_in_agreement(self, task: int, best: list[int], wrong: list[int]) -> str | None:
        sampled = self._sampled(task)
        if not self._agrees_on_top_two or not sampled:
            return None
        leader, timing = max(sampled, key=sampled.__getitem__), self._plan.timing
        for agent in filter(self._evidence.__contains__, wrong):
            evidence, who = self._evidence[agent], self._agents([agent])
            M, S = self._state(agent, "M", task), self._state(agent, "S", task)
            holder = self._state(agent, "holder", task) if "holder" in evidence.state else leader
            if sampled[leader] > M or holder != leader:
                return f"{who} did not hear from {self._agents([leader])} in time"
            if M == S and min(sampled.values()) < M and agent in best:
                return f"{who} heard no second value in time"
            if evidence.ticks * self._plan.clocks[agent].tick <= timing.window * timing.tick:
                return f"the window of {who} had not ended"
        return None

    def _small_steps(self, task: int, best: list[int], wrong: list[int]) -> Cause | None:
        if self._plan.algorithm not in (DPBRAG, PBRAG) or wrong[0] not in self._evidence:
            return None
        weight = self._simulation.agents[wrong[0]].weights[task]
        if wrong[0] in best and weight < 1:
            who = self._agents(wrong[:1])
            return Cause(
                "steps", f"the steps are still too small: {who} has reached w = {weight:.3g}"
            )
        if wrong[0] not in best:
            who = self._agents(wrong[:1])
            return Cause("steps", f"the steps are still too small to take {who} off w = 1")
        return None

    @cached_property
    def _edges(self) -> list[tuple[int, int]]:
        return self._simulation.network.working_edges(self._period_began)

    @cached_property
    def _graph(self) -> Graph:
        live = set(self._live)
        if len(live) == len(self._names) and tuple(self._edges) == self._plan.topology.graph.edges:
            return self._plan.topology.graph
        return Graph.of(len(self._names), filter(live.issuperset, self._edges))

    def _sampled(self, task: int) -> dict[int, float]:
        return {agent: float(g.first_estimate[task]) for agent, g in self._evidence.items()}

    def _state(self, agent: int, name: str, task: int) -> float:
        if agent not in self._evidence:
            return np.nan
        row: Table = self._evidence[agent].state[name]
        return float(row[task])

    def _agents(self, agents: Sequence[int]) -> str:
        return named("agent", [self._names[agent] for agent in agents])
