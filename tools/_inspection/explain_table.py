"""One task of a table in words: who led, how the best value travelled, and who claimed it."""

from collections.abc import Iterator, Sequence

import numpy as np

from allocsim.agents._protocol import Cause, causes
from allocsim.network._graphs import reached
from allocsim.scenarios._common import counted, listing, milliseconds, named, quote
from allocsim.scenarios._engines import Simulation
from allocsim.scenarios._insight import Hop, TaskTrace, leading_agents, observed
from allocsim.scenarios._judging import Record, TableReferee
from allocsim.scenarios._runs import Fact, OutdatedError
from allocsim.scenarios._summary import Diagnosis, trouble
from allocsim.tools._inspection.inspector import Finding, Inspector
from allocsim.tools._inspection.table_causes import find_causes

_MOST_FOLLOWED = 8  # agents whose every tick is traced
_MOST_LEADERS = 3
_MOST_HOPS = 10
_HOPS_AT_EACH_END = 4  # of a path that has more


class TableInspector(Inspector):
    def explain(self, task: int, asked: int | None) -> Record:
        """Replay the run while tracing the task, and find the causes if it ended wrongly."""
        run, monitor, result = self.run, self.monitor, self.run.result()
        try:
            plan = run.plan()
        except OutdatedError as error:
            monitor.warn(f"{error} Only what was recorded can be told.")
            return self._as_recorded(task)
        rewards = plan.problem.as_rewards(result.rewards)
        followed = set(leading_agents(rewards, result.weights, task, _MOST_FOLLOWED))
        if asked is not None:
            followed.add(asked)
        trace = TaskTrace(task, run.tasks[task], follows_maximum=plan.profile.agrees_on_top_two)
        # The period before the last shows what any stale messages held.
        start = max(0, plan.timing.periods - 2) * plan.timing.period_time
        simulation = observed(plan, [trace], followed, monitor.on_progress)
        simulation.set_verbose_at(start, range(len(run.agents)))
        simulation.run()
        monitor.warn_of(run.doubts_about(simulation))

        story, finding = _Story(simulation, trace, task, followed), Finding()
        if story.is_wrong:
            finding = find_causes(plan, Diagnosis(simulation.final_state()), task, monitor)
        lines = story.lines(asked, finding.causes)
        return self.explanation(task, story.claimant_names, lines, finding)

    def _as_recorded(self, task: int) -> Record:
        name, recorded = self.run.tasks[task], self.run.summary["causes"]
        claimants = self.run.summary["allocation"][name]
        lines = [("Outcome", f"task {quote(name)} went to {listing(claimants) or 'nobody'}")]
        lines += [("Recorded", cause) for cause in recorded]
        explanation = self.explanation(task, claimants, lines, Finding())
        return explanation | {"cause": causes.UNKNOWN.kind if recorded else None}


class _Story:
    """What befell a task in a replay that has ended. Only the `followed` were traced throughout."""

    def __init__(
        self, simulation: Simulation, trace: TaskTrace, task: int, followed: set[int]
    ) -> None:
        referee = simulation.referee
        assert isinstance(referee, TableReferee)
        self._simulation = simulation
        self._trace = trace
        self._task = task
        self._followed = followed
        self._referee = referee
        self._problem = simulation.plan.problem
        self._names = self._problem.agents
        self._rewards = rewards = self._problem.as_rewards(referee.true_values)[:, task]
        best_first: list[int] = np.argsort(-rewards, kind="stable").tolist()
        self._ranked = [a for a in best_first if referee.live[a] and rewards[a] > -np.inf]
        best_live = rewards[self._ranked].max(initial=-np.inf)
        self._better_but_down = [self._names[a] for a in best_first if rewards[a] > best_live]
        self._claimants = [a for a in best_first if referee.claims[a, task]]
        self.claimant_names = [self._names[agent] for agent in self._claimants]
        judgement = referee.judgement
        differs = judgement.ideal is not None and (judgement.ideal != referee.claims)[:, task].any()
        self.is_wrong = judgement.wrong[task] or (differs and judgement.verdict != "optimal")

    def lines(self, asked: int | None, found: Sequence[Cause]) -> Iterator[Fact]:
        yield "Outcome", self._describe_outcome()
        yield from self._leaders()
        if self._better_but_down:
            yield "Down", f"{named('agent', self._better_but_down)} would be best"
        if self._ranked:
            focus = self._focus() if asked is None else asked
            yield from self._route(focus, found)
            first = (self._claimants or self._ranked)[0]
            for agent in dict.fromkeys([first, focus]):
                yield from self._describe_weight(agent)
        yield "Claims", self._describe_claims()

    def _describe_outcome(self) -> str:
        judgement = self._referee.judgement
        task = f"task {quote(self._problem.tasks[self._task])}"
        if judgement.wrong[self._task]:
            who = f": {listing(self.claimant_names)}" if self._claimants else ""
            return f"{task} is {trouble(judgement, self._task)}{who}"
        if not self._claimants:
            return f"{task} is left over: {self._why_left_over()}"
        went = f"{task} went to {named('agent', self.claimant_names)}"
        if self.is_wrong:
            return f"{went}: the optimum has it otherwise"
        if self._rewards[self._claimants[0]] == self._rewards[self._ranked[0]]:
            return f"{went}: rightly"
        return f"{went}: not its best agent, which serves better elsewhere"

    def _why_left_over(self) -> str:
        referee = self._referee
        if referee.judgement.impossible[self._task]:
            return "no live agent can do it"
        has_room = referee.live & (referee.claims.sum(axis=1) < self._problem.slots)
        if not has_room.any():
            return "every slot is taken"
        free = named("agent", [self._names[agent] for agent in np.flatnonzero(has_room)])
        if (self._rewards[has_room] > -np.inf).any():
            return f"it is worth nothing to {free} with a free slot"
        return f"{free} with a free slot cannot do it"

    def _leaders(self) -> Iterator[Fact]:
        """Tell whose estimates were best at the last reset, and the truth where it differs."""
        estimates = {}
        for agent in self._ranked:
            evidence = self._simulation.agents[agent].evidence
            if evidence:
                estimates[agent] = float(evidence.first_estimate[self._task])
        parts = []
        for agent in sorted(estimates, key=lambda agent: -estimates[agent])[:_MOST_LEADERS]:
            estimate, truth = map(self._problem.shown, (estimates[agent], self._rewards[agent]))
            correction = "" if estimate == truth else f" (truly {truth})"
            parts.append(f"{quote(self._names[agent])} {estimate}{correction}")
        if parts:
            yield "Leaders", f"{', '.join(parts)}, as they saw it at the last reset"

    def _focus(self) -> int:
        """Choose whose view tells most: a wrong claimant's, a missing one's, or the runner-up's."""
        best = self._ranked[0]
        if self.is_wrong:
            return next((agent for agent in self._claimants if agent != best), best)
        return next((agent for agent in self._ranked if agent not in self._claimants), best)

    def _route(self, agent: int, found: Sequence[Cause]) -> Iterator[Fact]:
        """Tell how an agent got the best value that it knows, and if the period was too short."""
        name, best = self._names[agent], self._ranked[0]
        if not self._referee.live[agent]:
            yield "Route", f"agent {quote(name)} is down at the end"
            return
        last_hop = self._trace.hops.get(name)
        if last_hop is None:
            return
        path, value = last_hop.path(), self._problem.shown(last_hop.value)
        if len(path) == 1 and last_hop.sender is None:
            yield "Route", f"{quote(name)} heard of nothing better than its own {value}"
        else:
            hops = counted(sum(hop.sender is not None for hop in path), "hop")
            yield "Route", f"{value} reached {quote(name)} in {hops}: {_describe_path(path)}"
        timing, graph = self._simulation.plan.timing, self._simulation.plan.topology.graph
        is_late = any(cause.kind == "period" for cause in found) and not timing.is_ample
        if is_late and agent != best and agent in reached(graph.edges, best):
            hops = counted(graph.hops(best, agent), "hop")
            lack = f"has {timing.period} ticks, and this network needs {timing.needed_period}"
            yield "Path", f"from {quote(self._names[best])} it is {hops} away; the period {lack}"

    def _describe_weight(self, agent: int) -> Iterator[Fact]:
        weight = self._trace.weights.get(self._names[agent])
        if weight is None or not self._referee.live[agent]:
            return
        weight.see(float(self._simulation.agents[agent].weights[self._task]))
        if weight.value not in (0, 1):
            course = f"is {weight.value:.4g} at the end"
        elif weight.since_ms is not None:
            course = f"hit {weight.value:g} at {milliseconds(weight.since_ms)}, and stayed there"
        elif agent in self._followed:
            course = f"never left {weight.value:g}"
        else:
            course = f"has for two periods been {weight.value:g}"
        yield "Weight", f"w of {quote(self._names[agent])} {course}"

    def _describe_claims(self) -> str:
        earlier = self._trace.claim_count - len(self._trace.claims)
        parts = [counted(earlier, "earlier change")] if earlier else []
        for event in self._trace.claims:
            verb = "claimed" if event["event"] == "claim" else "released"
            parts.append(f"{quote(event['agent'])} {verb} it at {milliseconds(event['time_ms'])}")
        return "; ".join(parts) or "none, at any time"


def _describe_path(path: list[Hop]) -> str:
    steps = [f"{quote(hop.agent)} at {milliseconds(hop.time_ms)}" for hop in path]
    if len(steps) > _MOST_HOPS:
        kept = _HOPS_AT_EACH_END
        steps[kept:-kept] = [f"{len(steps) - 2 * kept} more"]
    first = path[0]
    if first.sender is not None:
        message = "stale message" if first.is_stale else "message"
        steps.insert(0, f"{quote(first.sender)}, by the {message} {first.message}")
    return " → ".join(steps)
