"""Why a task ended wrongly, from what each agent knew when it last committed its claims."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from allocsim.agents._protocol import (
    CHANGE,
    CRASH,
    ESTIMATES,
    LINKS,
    PARTITION,
    PERIOD,
    STALE,
    UNKNOWN,
    Cause,
    FailedTask,
)
from allocsim.network._graphs import reached
from allocsim.scenarios._common import named
from allocsim.scenarios._engines import FinalState
from allocsim.scenarios._judging import judge
from allocsim.scenarios._planning import Fault
from allocsim.scenarios._summary.connectivity import Connectivity


class Diagnosis:
    """Each test looks at one link of the chain from true rewards to claims, in that order."""

    def __init__(self, final: FinalState) -> None:
        plan, referee = final.plan, final.referee
        self._referee = referee
        self._plan = plan
        self._names = plan.problem.agents
        self._live: list[int] = referee.live.nonzero()[0].tolist()
        self._claims = referee.claims
        self._rewards = plan.problem.as_rewards(referee.true_values)
        self._evidence = final.evidence
        self._connectivity = Connectivity(final)
        self.parts = self._connectivity.parts

    def of(self, task: int) -> Cause:
        if self._plan.problem.capacity is not None:
            return self._of_whole_allocation
        failed, profile = self._failed(task), self._plan.profile
        best, wrong = failed.best[0], failed.at_fault[0]
        holder = failed.state(wrong, "holder") if profile.agrees_on_top_two else None
        involved = {*failed.at_fault, holder}
        return (
            profile.tie(failed)
            or self._split(failed)
            or self._outage(lambda a: failed.rewards[a] >= failed.rewards[best] or a in involved)
            or self._changed_reward(partial(_could_mislead, failed))
            or self._old_value(failed)
            or self._estimates(failed)
            or self._unheard(failed)
            or (self._plan.estimate != "exact" and profile.misled(failed))
            or profile.unmoved(failed)
            or self._interruption(best, wrong)
            or self._unfinished()
            or UNKNOWN
        )

    def _failed(self, task: int) -> FailedTask:
        rewards = self._rewards[:, task]
        top = rewards[self._live].max()
        best = [agent for agent in self._live if rewards[agent] == top]
        claimants = [agent for agent in self._live if self._claims[agent, task]]
        return FailedTask(
            task=task,
            rewards=rewards,
            weights=self._referee.weights[:, task],
            live=self._live,
            best=best,
            claimants=claimants,
            at_fault=[agent for agent in claimants if rewards[agent] < top] or claimants or best,
            evidence=self._evidence,
            named=self._agents,
            shown=self._shown,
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
            return cause or UNKNOWN
        estimates = plan.problem.values.copy()
        for agent, evidence in self._evidence.items():
            estimates[agent] = plan.problem.sign * evidence.first_estimate
        estimates[np.isinf(estimates)] = np.nan
        by_estimates = judge(plan.problem, estimates, self._claims, self._referee.live)
        if by_estimates.verdict == "optimal":
            return ESTIMATES.because("it is optimal for the estimates, which had not converged")
        is_shared = bool(by_estimates.shared.any())
        return plan.profile.shortfall(by_estimates.verdict, is_shared=is_shared) or UNKNOWN

    def _unfinished(self) -> Cause | None:
        """The rivals say when they have finished. Of any other, only a short period is known."""
        busy = [
            a for a, evidence in self._evidence.items() if evidence.state.get("finished") is False
        ]
        if busy and self._plan.timing.is_ample:
            return LINKS.because(f"{self._agents(busy)} had not finished when the period ended")
        shared = self._referee.judgement.shared.any()
        if (busy or shared) and not (
            self._plan.timing.is_ample or self._plan.profile.agrees_on_top_two
        ):
            return PERIOD.because(
                f"a period of {self._plan.timing.period} ticks was too short to finish"
            )
        return None

    def _split(self, failed: FailedTask) -> Cause | None:
        best, wrong, claimants = failed.best, failed.at_fault, failed.claimants
        if len(self.parts) < 2:
            return None
        hearing = reached(self._connectivity.graph.edges, best[0])
        deaf = [agent for agent in wrong if agent not in hearing]
        if deaf:
            gap = f"{self._agents(deaf)} cannot hear {self._agents(best[:1])}, which is the best"
        elif not claimants and all(
            receiver != best[0] for _, receiver in self._connectivity.graph.edges
        ):
            gap = f"the best, {self._agents(best[:1])}, hears nobody"
        else:
            return None
        return self._lasting_split(gap)

    def _lasting_split(self, gap: str) -> Cause:
        if self._connectivity.is_split_by_outages_alone:
            return CRASH.because(f"with {self._agents(self._connectivity.down)} down, {gap}")
        return PARTITION.because(f"the network is split: {gap}")

    def _outage(self, matters: Callable[[int], bool]) -> Cause | None:
        for agent in filter(matters, self._connectivity.recent_outages):
            change = "went down" if agent in self._connectivity.down else "came back"
            return CRASH.because(f"{self._agents([agent])} {change} during the last period")
        return None

    def _interruption(self, source: int, agent: int) -> Cause | None:
        way = f"the way from {self._agents([source])} to {self._agents([agent])}"
        if kind := self._connectivity.recent_cut_between(source, agent):
            return PARTITION.because(f"a {kind} reached into the last period, and closed {way}")
        if self._connectivity.recent_outage_between(source, agent):
            outages = self._agents(self._connectivity.recent_outages)
            return CRASH.because(f"in the last period, an outage of {outages} closed {way}")
        return None

    def _changed_reward(self, matters: Callable[[Fault], bool]) -> Cause | None:
        for fault in self._plan.faults:
            times = (fault.at, fault.until or 0)
            is_recent = any(
                self._connectivity.period_began < time < self._plan.timing.end for time in times
            )
            if fault.kind == "reward" and is_recent and matters(fault):
                return CHANGE.because(
                    f"the reward of {self._agents(fault.agents)} changed in the last period",
                )
        return None

    def _old_value(self, failed: FailedTask) -> Cause | None:
        if (
            not self._plan.profile.agrees_on_top_two
            or self._plan.settings.algorithm.stale != "accept"
        ):
            return None
        sampled = failed.sampled
        top = max(sampled.values(), default=np.inf)
        for agent in filter(self._evidence.__contains__, failed.at_fault):
            M, state = failed.state(agent, "M"), self._evidence[agent].state
            held = f"{self._agents([agent])} holds M = {self._shown(M)} from a stale message"
            if top < M:
                beyond = "below" if self._plan.problem.are_costs else "above"
                limit = f"no estimate of the last period is {beyond} {self._shown(top)}"
                return STALE.because(f"{held}, though {limit}")
            if (
                "holder" in state
                and sampled.get(holder := int(state["holder"][failed.task]), -np.inf) < M
            ):
                return STALE.because(f"{held}, as a value that {self._agents([holder])} once had")
        return None

    def _estimates(self, failed: FailedTask) -> Cause | None:
        sampled, best = failed.sampled, failed.best[0]
        if self._plan.estimate == "exact" or best not in sampled:
            return None
        leader = max(sampled, key=sampled.__getitem__)
        # Only estimates that are followed at every tick can leave a task unclaimed.
        had_effect = self._plan.profile.follows_estimates or leader in failed.claimants
        if not had_effect or leader in failed.best:
            return None
        return ESTIMATES.because(
            f"the estimates had not converged: {self._agents([leader])} led with "
            f"{self._shown(sampled[leader])} (truly {self._shown(failed.rewards[leader])}), "
            f"ahead of {self._agents([best])} with {self._shown(sampled[best])} "
            f"(truly {self._shown(failed.rewards[best])})"
        )

    def _unheard(self, failed: FailedTask) -> Cause | None:
        sampled, timing = failed.sampled, self._plan.timing
        if not self._plan.profile.agrees_on_top_two or not sampled:
            return None
        leader, last = (pick(sampled, key=sampled.__getitem__) for pick in (max, min))
        for agent in filter(self._evidence.__contains__, failed.at_fault):
            evidence, who = self._evidence[agent], self._agents([agent])
            M, S = failed.state(agent, "M"), failed.state(agent, "S")
            holder = failed.state(agent, "holder") if "holder" in evidence.state else leader
            if sampled[leader] > M or holder != leader:
                source, gap = leader, f"{who} did not hear from {self._agents([leader])} in time"
            elif M == S and sampled[last] < M and agent in failed.best:
                source, gap = last, f"{who} heard no second value in time"
            elif evidence.ticks * self._plan.clocks[agent].tick <= timing.window * timing.tick:
                source, gap = agent, f"the window of {who} had not ended"
            else:
                continue
            if cause := self._interruption(source, agent):
                return cause
            if timing.is_ample:
                return LINKS.because(f"messages were later or scarcer than allowed for, and {gap}")
            return PERIOD.because(f"a period of {timing.period} ticks was too short: {gap}")
        return None

    def _shown(self, reward: float) -> str:
        return f"{self._plan.problem.sign * reward + 0:.6g}"

    def _agents(self, agents: Sequence[int]) -> str:
        return named("agent", [self._names[agent] for agent in agents])


def _could_mislead(failed: FailedTask, change: Fault) -> bool:
    sampled = failed.sampled
    has_new_leader = not sampled or max(sampled, key=sampled.__getitem__) not in failed.best
    is_involved = change.agents[0] in failed.best + failed.at_fault
    return change.task == failed.task and (has_new_leader or is_involved)
