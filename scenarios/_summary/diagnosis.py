"""Why a task ended wrongly, from what each agent knew when it last committed its claims."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from allocsim.agents._protocol import Cause, FailedAllocation, FailedTask, Table, causes
from allocsim.network._graphs import reached
from allocsim.scenarios._common import counted, named
from allocsim.scenarios._engines import FinalState
from allocsim.scenarios._judging import TableJudgement, TableReferee, judge
from allocsim.scenarios._planning import Fault
from allocsim.scenarios._summary.connectivity import Connectivity, congestion

ROUNDING = Cause("tie", "a tie", evidence="it ties with the optimum, up to rounding")

Causes = Iterator[Cause]


class Diagnosis:
    """Each test looks at one link of the chain from true rewards to claims, in that order."""

    def __init__(self, final: FinalState) -> None:
        plan, referee = final.plan, final.referee
        assert isinstance(referee, TableReferee)
        self.judgement = referee.judgement
        self._plan, self._referee, self._evidence = plan, referee, final.evidence
        self._profile, self._timing = plan.profile, plan.timing
        drops_stale = plan.settings.algorithm.stale == "drop"
        self._dropped = final.traffic.cut_off + final.traffic.stale if drops_stale else 0
        self._live: list[int] = referee.live.nonzero()[0].tolist()
        self._rewards = plan.problem.as_rewards(referee.true_values)
        self._congestion = list(congestion(final))
        self.connectivity = Connectivity(final)

    def causes(self, task: int) -> Causes:
        """Yield all the causes for which there is evidence, the likeliest first."""
        if not self._live:
            yield causes.CRASH.because("every agent is down")
        elif self._plan.problem.capacity is None:
            yield from self._causes_of_task(self._failed_task(task))
        else:
            yield from self._of_whole_allocation
        if self._dropped and not self._plan.is_built_in and self._timing.has_resets:
            unseen = f"the algorithm never saw {counted(self._dropped, 'message')}"
            evidence = f"{unseen}, which a reset had overtaken and which were dropped as stale"
            yield causes.DROPPED.because(evidence)
            yield causes.PERIOD.because(evidence)

    def _causes_of_task(self, failed: FailedTask) -> Causes:
        """Yield the causes of one failed task, where no capacity ties it to the others."""
        profile, best, wrong = self._profile, failed.best[0], failed.at_fault[0]
        holder = failed.state(wrong, "holder") if profile.agrees_on_top_two else None
        involved = {*failed.at_fault, holder}  # with the one that the wrong agent takes for best
        yield from self._blame_lies(lambda lie: _could_mislead(failed, lie))
        yield from _if_any(profile.tie(failed))
        yield from self._blame_split_graph(failed)
        is_as_good_as_best = failed.rewards >= failed.rewards[best]
        yield from self._blame_outage(lambda agent: is_as_good_as_best[agent] or agent in involved)
        yield from self._blame_changed_reward(partial(_could_mislead, failed))
        yield from self._congestion
        if profile.agrees_on_top_two and self._plan.settings.algorithm.stale == "accept":
            yield from self._blame_stale_value(failed)
        yield from self._blame_estimates(failed)
        if profile.agrees_on_top_two and failed.sampled:
            yield from self._blame_missed_news(failed)
        if self._plan.estimate != "exact":
            yield from _if_any(profile.misled(failed))
        yield from _if_any(profile.unmoved(failed))
        yield from self._blame_blocked_path(best, wrong)
        yield from self._blame_unfinished()

    def _failed_task(self, task: int) -> FailedTask:
        """Gather what is known of a task: who is best at it, who claims it, who is at fault."""
        rewards = self._rewards[:, task]
        top = rewards[self._live].max()
        best = [agent for agent in self._live if rewards[agent] == top]
        claimants = [agent for agent in self._live if self._referee.claims[agent, task]]
        return FailedTask(
            task=task,
            rewards=rewards,
            weights=self._referee.weights[:, task],
            live=self._live,
            best=best,
            claimants=claimants,
            at_fault=[agent for agent in claimants if rewards[agent] < top] or claimants or best,
            evidence=self._evidence,
            named=self._named,
            shown=self._plan.problem.shown,
        )

    @cached_property
    def _of_whole_allocation(self) -> list[Cause]:
        """Return the causes that all tasks share under a capacity, where each hangs on the rest."""
        judgement, first = self.judgement, self._live[0]
        found = [*self._shortfall(self._rewards, judgement), *self._blame_lies(lambda _: True)]
        if len(self.connectivity.parts) > 1:
            found.append(self._lasting_split("its parts cannot agree"))
        ways = (pair for agent in self._live for pair in ((first, agent), (agent, first)))
        found += [
            *self._blame_outage(lambda _: True),
            *self._blame_changed_reward(lambda _: True),
            *self._congestion,
            *itertools.islice((c for way in ways for c in self._blame_blocked_path(*way)), 1),
            *self._blame_unfinished(),
        ]
        if self._plan.estimate != "exact" and len(self._evidence) == len(self._live):
            found += self._by_estimates()
        is_close = math.isclose(judgement.value, judgement.optimum, rel_tol=1e-14)
        if not found and judgement.verdict == "suboptimal" and is_close:
            return [ROUNDING]
        return found

    def _by_estimates(self) -> Causes:
        """Judge the claims again by the agents' estimates, in place of the true rewards."""
        problem, referee, estimates = self._plan.problem, self._referee, self._rewards.copy()
        for agent, evidence in self._evidence.items():
            estimates[agent] = evidence.first_estimate
        values = np.where(np.isinf(estimates), np.nan, problem.sign * estimates)
        judgement = judge(problem, values, referee.claims, referee.live)
        if judgement.verdict == "optimal":
            reason = "it is optimal for the estimates, which had not converged"
            yield causes.ESTIMATES.because(reason)
        else:
            yield from self._shortfall(estimates, judgement)

    def _shortfall(self, rewards: Table, judgement: TableJudgement) -> Causes:
        """Ask the algorithm's profile whether its promise allows the claims to fall so short."""
        is_broken = (judgement.shared | judgement.overloaded).any()
        only_leaves_tasks = not is_broken and not self._plan.problem.are_costs
        is_valid = only_leaves_tasks or judgement.verdict == "suboptimal"
        failed = FailedAllocation(
            rewards=rewards[self._live],
            capacities=self._plan.problem.slots[self._live],
            claims=self._referee.claims[self._live],
            shortfall=judgement.shortfall if is_valid else None,
        )
        return _if_any(self._profile.shortfall(failed))

    def _blame_unfinished(self) -> Causes:
        """Blame what kept agents from finishing, as their state or a short period shows."""
        busy = [a for a, seen in self._evidence.items() if seen.state.get("finished") is False]
        is_shared = self.judgement.shared.any()
        if not self._profile.agrees_on_top_two:
            for fault in self.connectivity.recent("withhold"):
                who = self._named(fault.agents)
                yield causes.WITHHOLD.because(f"{who} answered nothing that it heard")
        if not self._timing.has_resets:
            return
        if self._timing.is_ample:
            if busy:
                cause = causes.LINKS if self.connectivity.is_chancy else causes.PERIOD
                yield cause.because(f"{self._named(busy)} had not finished when the period ended")
        elif (busy or is_shared) and not self._profile.agrees_on_top_two:
            yield self._short_period_or_window(" to finish")

    def _short_period_or_window(self, how: str) -> Cause:
        timing = self._timing
        has_own_window = "window" not in timing.automatic
        window = f"window = {timing.window}"
        if has_own_window and timing.window >= timing.period:
            return causes.WINDOW.because(f"{window} outlasts the period, which was too short{how}")
        if has_own_window and timing.window < timing.needed_window:
            return causes.WINDOW.because(f"{window} was too short{how}")
        return causes.PERIOD.because(f"a period of {timing.period} ticks was too short{how}")

    def _blame_split_graph(self, failed: FailedTask) -> Causes:
        if len(self.connectivity.parts) < 2:
            return
        best, edges = failed.best[0], self.connectivity.graph.edges
        hearing, who = reached(edges, best), self._named([best])
        deaf = [agent for agent in failed.at_fault if agent not in hearing]
        if deaf:
            yield self._lasting_split(f"{self._named(deaf)} cannot hear {who}, which is the best")
        elif not failed.claimants and all(receiver != best for _, receiver in edges):
            yield self._lasting_split(f"the best, {who}, hears nobody")

    def _lasting_split(self, gap: str) -> Cause:
        if self.connectivity.is_split_by_outages_alone:
            return causes.CRASH.because(f"with {self._named(self.connectivity.down)} down, {gap}")
        return causes.PARTITION.because(f"the network is split: {gap}")

    def _blame_outage(self, matters: Callable[[int], bool]) -> Causes:
        for agent in filter(matters, self.connectivity.recent_outages):
            change = "went down" if agent in self.connectivity.down else "came back"
            yield causes.CRASH.because(f"{self._named([agent])} {change} during the last period")

    def _blame_lies(self, matters: Callable[[Fault], bool]) -> Causes:
        for lie in filter(matters, self.connectivity.recent("misreport")):
            how = f"{lie.value:g}" if lie.factor is None else f"{lie.factor:g} times the truth"
            yield causes.MISREPORT.because(f"{self._named(lie.agents)} misreports, and bids {how}")

    def _blame_blocked_path(self, source: int, agent: int) -> Causes:
        """Blame a withholder, a cut or an outage that kept the news of `source` from `agent`."""
        way = f"the way from {self._named([source])} to {self._named([agent])}"
        culprits = self.connectivity.withholders_between(source, agent)
        if culprits:
            who = self._named(culprits)
            yield causes.WITHHOLD.because(f"{who} passed nothing on, and lay on {way}")
        kind = self.connectivity.recent_cut_between(source, agent)
        if kind:
            evidence = f"a {kind} reached into the last period, and closed {way}"
            yield causes.PARTITION.because(evidence)
        if self.connectivity.recent_outage_between(source, agent):
            outages = self._named(self.connectivity.recent_outages)
            yield causes.CRASH.because(f"in the last period, an outage of {outages} closed {way}")

    def _blame_changed_reward(self, matters: Callable[[Fault], bool]) -> Causes:
        timing, values = self._timing, self._plan.problem.values
        changes = [f for f in self._plan.faults if f.kind == "reward" and f.at < timing.end]
        altered = {(f.agents, f.task) for f in changes if f.value != values[f.agents[0], f.task]}
        for fault in changes:
            times = (fault.at, fault.until or 0)
            is_recent = any(timing.last_period_began < time < timing.end for time in times)
            if is_recent and (fault.agents, fault.task) in altered and matters(fault):
                who = self._named(fault.agents)
                yield causes.CHANGE.because(f"the reward of {who} changed in the last period")

    def _blame_stale_value(self, failed: FailedTask) -> Causes:
        top = max(failed.sampled.values(), default=np.inf)
        for agent in failed.at_fault:
            M, holder = failed.state(agent, "M"), failed.state(agent, "holder")
            held = f"{self._named([agent])} holds M = {failed.shown(M)} from a stale message"
            if top < M:
                beyond = "below" if self._plan.problem.are_costs else "above"
                limit = f"no estimate of the last period is {beyond} {failed.shown(top)}"
                yield causes.STALE.because(f"{held}, though {limit}")
            elif holder >= 0 and failed.sampled.get(int(holder), -np.inf) < M:
                source = self._named([int(holder)])
                yield causes.STALE.because(f"{held}, as a value that {source} once had")

    def _blame_estimates(self, failed: FailedTask) -> Causes:
        """Blame the estimates if the agent that led by them is not truly the best."""
        sampled, best = failed.sampled, failed.best[0]
        if self._plan.estimate == "exact" or best not in sampled:
            return
        leader = max(sampled, key=sampled.__getitem__)
        # Only estimates that are followed at every tick can leave a task unclaimed.
        had_effect = self._profile.follows_estimates or leader in failed.claimants
        if had_effect and leader not in failed.best:
            yield causes.ESTIMATES.because(
                f"the estimates had not converged: {self._named([leader])} led with "
                f"{failed.shown(sampled[leader])} (truly {failed.shown(failed.rewards[leader])}), "
                f"ahead of {self._named([best])} with {failed.shown(sampled[best])} "
                f"(truly {failed.shown(failed.rewards[best])})"
            )

    def _blame_missed_news(self, failed: FailedTask) -> Causes:
        """Find the first agent at fault that missed some news, and blame what kept it away."""
        sampled, timing = failed.sampled, self._timing
        leader, last = max(sampled, key=sampled.__getitem__), min(sampled, key=sampled.__getitem__)
        for agent in failed.at_fault:
            if agent not in self._evidence:
                continue
            evidence, who = self._evidence[agent], self._named([agent])
            M, S = failed.state(agent, "M"), failed.state(agent, "S")
            holder = failed.state(agent, "holder") if "holder" in evidence.state else leader
            if sampled[leader] > M or holder != leader:
                source, gap = leader, f"{who} did not hear from {self._named([leader])} in time"
            elif M == S and sampled[last] < M and agent in failed.best:
                source, gap = last, f"{who} heard no second value in time"
            elif evidence.ticks * self._plan.clocks[agent].tick <= timing.window * timing.tick:
                source, gap = agent, f"the window of {who} had not ended"
            else:
                continue
            yield from self._blame_blocked_path(source, agent)
            if not timing.is_ample and timing.has_resets:
                yield self._short_period_or_window(f": {gap}")
            elif self.connectivity.is_chancy:
                reason = f"messages were later or scarcer than allowed for, and {gap}"
                yield causes.LINKS.because(reason)
            return

    def _named(self, agents: Sequence[int]) -> str:
        return named("agent", [self._plan.problem.agents[agent] for agent in agents])


def trouble(judgement: TableJudgement, task: int) -> str:
    if judgement.unclaimed[task]:
        return "claimed by nobody"
    if judgement.overloaded[task]:
        return "claimed by an agent that is over its capacity"
    return "claimed more than once" if judgement.shared[task] else "claimed by the wrong agent"


def _if_any(cause: Cause | None) -> Causes:
    return filter(None, [cause])


def _could_mislead(failed: FailedTask, change: Fault) -> bool:
    """Tell whether a lie or a change of reward can have given the task to the wrong agent."""
    sampled = failed.sampled
    has_new_leader = not sampled or max(sampled, key=sampled.__getitem__) not in failed.best
    is_involved = change.agents[0] in failed.best + failed.at_fault
    is_lie = change.kind == "misreport"
    return change.task in (failed.task, None) and (is_involved or (has_new_leader and not is_lie))
