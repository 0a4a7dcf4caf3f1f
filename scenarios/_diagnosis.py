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
from allocsim.network._graph import reached
from allocsim.scenarios._breaks import Breaks
from allocsim.scenarios._errors import named
from allocsim.scenarios._faults import Fault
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
        self._breaks = Breaks(simulation)
        self.parts = self._breaks.parts

    def of(self, task: int) -> Cause:
        if self._plan.problem.capacity is not None:
            return self._of_whole_allocation
        rewards = self._rewards[:, task]
        top = rewards[self._live].max()
        best = [agent for agent in self._live if rewards[agent] == top]
        claimants = [agent for agent in self._live if self._claims[agent, task]]
        # The agents at fault: those that claim wrongly, else those that should have claimed.
        wrong = [agent for agent in claimants if rewards[agent] < top] or claimants or best
        seen = self._evidence.get(wrong[0])
        holder = (
            seen.state["holder"][task] if seen and self._plan.algorithm is DPBRAGAsync else None
        )
        return (
            self._tie(best, claimants)
            or self._worthless(task, best)
            or self._split(best, wrong, claimants)
            or self._outage(lambda agent: rewards[agent] >= top or agent in (*wrong, holder))
            or self._changed_reward(lambda fault: self._could_mislead(fault, task, best, wrong))
            or self._old_value(task, wrong)
            or self._estimates(task, best, wrong)
            or self._unheard(task, best, wrong)
            or self._small_steps(task, best, wrong)
            or self._interruption(best[0], wrong[0])
            or self._unfinished()
            or _UNKNOWN
        )

    @cached_property
    def _of_whole_allocation(self) -> Cause:
        """Under a capacity each task's fate hangs on the others', so they share one cause."""
        if len(self.parts) > 1:
            return self._lasting_split("its parts cannot agree")
        plan, first = self._plan, self._live[0]
        ways = (pair for agent in self._live for pair in ((first, agent), (agent, first)))
        cause = (
            self._outage(lambda _: True)
            or self._changed_reward(lambda _: True)
            or next(filter(None, (self._interruption(*pair) for pair in ways)), None)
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
        if (busy or shared) and not (self._plan.timing.is_ample or self._plan.agrees_on_top_two):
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
        hearing = reached(self._breaks.graph.edges, best[0])
        deaf = [agent for agent in wrong if agent not in hearing]
        if deaf:
            gap = f"{self._agents(deaf)} cannot hear {self._agents(best[:1])}, which is the best"
        elif not claimants and all(receiver != best[0] for _, receiver in self._breaks.graph.edges):
            gap = f"the best, {self._agents(best[:1])}, hears nobody"
        else:
            return None
        return self._lasting_split(gap)

    def _lasting_split(self, gap: str) -> Cause:
        if self._breaks.is_split_by_outages_alone:
            return Cause("crash", f"with {self._agents(self._breaks.down)} down, {gap}")
        return Cause("partition", f"the network is split: {gap}")

    def _outage(self, matters: Callable[[int], bool]) -> Cause | None:
        for agent in filter(matters, self._breaks.recent_outages):
            change = "went down" if agent in self._breaks.down else "came back"
            return Cause("crash", f"{self._agents([agent])} {change} during the last period")
        return None

    def _interruption(self, source: int, agent: int) -> Cause | None:
        way = f"the way from {self._agents([source])} to {self._agents([agent])}"
        if kind := self._breaks.recent_cut_between(source, agent):
            return Cause("partition", f"a {kind} reached into the last period, and closed {way}")
        if self._breaks.recent_outage_between(source, agent):
            outages = self._agents(self._breaks.recent_outages)
            return Cause("crash", f"in the last period, an outage of {outages} closed {way}")
        return None

    def _could_mislead(self, change: Fault, task: int, best: list[int], wrong: list[int]) -> bool:
        sampled = self._sampled(task)
        has_new_leader = not sampled or max(sampled, key=sampled.__getitem__) not in best
        return change.task == task and (has_new_leader or change.agents[0] in best + wrong)

    def _changed_reward(self, matters: Callable[[Fault], bool]) -> Cause | None:
        for fault in self._plan.faults:
            times = (fault.at, fault.until or 0)
            is_recent = any(
                self._breaks.period_began < time < self._plan.timing.end for time in times
            )
            if fault.kind == "reward" and is_recent and matters(fault):
                return Cause(
                    "change",
                    f"the reward of {self._agents(fault.agents)} changed in the last period",
                )
        return None

    def _old_value(self, task: int, wrong: list[int]) -> Cause | None:
        if not self._plan.agrees_on_top_two or self._plan.settings.algorithm.stale != "accept":
            return None
        sampled = self._sampled(task)
        top = max(sampled.values(), default=np.inf)
        for agent in filter(self._evidence.__contains__, wrong):
            M, state = self._state(agent, "M", task), self._evidence[agent].state
            held = f"{self._agents([agent])} holds M = {self._shown(M)} from a stale message"
            if top < M:
                beyond = "below" if self._plan.problem.are_costs else "above"
                limit = f"no estimate of the last period is {beyond} {self._shown(top)}"
                return Cause("stale", f"{held}, though {limit}")
            if "holder" in state and sampled.get(holder := int(state["holder"][task]), -np.inf) < M:
                return Cause("stale", f"{held}, as a value that {self._agents([holder])} once had")
        return None

    def _estimates(self, task: int, best: list[int], wrong: list[int]) -> Cause | None:
        sampled = self._sampled(task)
        if self._plan.estimate == "exact" or not sampled:
            return None
        leader = max(sampled, key=sampled.__getitem__)
        # Only dpbrag can leave a task unclaimed through wrong estimates alone.
        had_effect = self._plan.algorithm is DPBRAG or self._claims[leader, task]
        if had_effect and leader not in best and best[0] in sampled:
            return Cause(
                "estimates",
                f"the estimates had not converged: {self._agents([leader])} led with "
                f"{self._shown(sampled[leader])} "
                f"(truly {self._shown(self._rewards[leader, task])}), ahead of "
                f"{self._agents(best[:1])} with {self._shown(sampled[best[0]])} "
                f"(truly {self._shown(self._rewards[best[0], task])})",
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
                    f"{self._shown(z)}, across (M + S)/2 = {self._shown(bar)}",
                )
        return None

    def _unheard(self, task: int, best: list[int], wrong: list[int]) -> Cause | None:
        sampled, timing = self._sampled(task), self._plan.timing
        if not self._plan.agrees_on_top_two or not sampled:
            return None
        leader, last = (pick(sampled, key=sampled.__getitem__) for pick in (max, min))
        for agent in filter(self._evidence.__contains__, wrong):
            evidence, who = self._evidence[agent], self._agents([agent])
            M, S = self._state(agent, "M", task), self._state(agent, "S", task)
            holder = self._state(agent, "holder", task) if "holder" in evidence.state else leader
            if sampled[leader] > M or holder != leader:
                source, gap = leader, f"{who} did not hear from {self._agents([leader])} in time"
            elif M == S and sampled[last] < M and agent in best:
                source, gap = last, f"{who} heard no second value in time"
            elif evidence.ticks * self._plan.clocks[agent].tick <= timing.window * timing.tick:
                source, gap = agent, f"the window of {who} had not ended"
            else:
                continue
            if cause := self._interruption(source, agent):
                return cause
            if timing.is_ample:
                return Cause("links", f"messages were later or scarcer than allowed for, and {gap}")
            return Cause("period", f"a period of {timing.period} ticks was too short: {gap}")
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

    def _sampled(self, task: int) -> dict[int, float]:
        return {agent: float(g.first_estimate[task]) for agent, g in self._evidence.items()}

    def _state(self, agent: int, name: str, task: int) -> float:
        if agent not in self._evidence:
            return np.nan
        row: Table = self._evidence[agent].state[name]
        return float(row[task])

    def _shown(self, reward: float) -> str:
        return f"{self._plan.problem.sign * reward + 0:.6g}"

    def _agents(self, agents: Sequence[int]) -> str:
        return named("agent", [self._names[agent] for agent in agents])
