"""Why one task ended where it did."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from allocsim.agents._protocol import UNKNOWN, Cause
from allocsim.network._graphs import reached, shortest_path
from allocsim.scenarios._common import counted, listing, milliseconds, named, quote
from allocsim.scenarios._engines import Simulation
from allocsim.scenarios._insight import Hop, TaskTrace, leading_agents, observed
from allocsim.scenarios._judging import TableReferee
from allocsim.scenarios._loading import algorithms_of_flags
from allocsim.scenarios._runs import OutdatedError, SavedRun, execute_into, plan_with
from allocsim.scenarios._summary import Diagnosis, trouble
from allocsim.tools._common import Monitor, find_name
from allocsim.tools._inspection.explain_mission import explain_on_mission, is_mission
from allocsim.tools._inspection.trials import Finding, Trials

_MOST_HOPS = 10
Line = tuple[str, str]


@contextmanager
def run_folder(path: Path, algorithms: Sequence[str]) -> Iterator[Path]:
    """A scenario file is first run, into a folder that is thrown away afterwards."""
    if path.suffix.lower() != ".toml" or path.is_dir():
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        execute_into(Path(folder), plan_with(path, algorithms_of_flags(algorithms)), "off")
        yield Path(folder)


def explain_task(
    run: SavedRun, task_name: str, agent_name: str | None, monitor: Monitor
) -> dict[str, Any]:
    task = find_name("--task", task_name, run.tasks, "task")
    asked = None if agent_name is None else find_name("--agent", agent_name, run.agents, "agent")
    monitor.warn_of(run.caveats())
    if is_mission(run):
        return explain_on_mission(run, task, asked, monitor)
    result = run.result()
    try:
        plan = run.plan()
    except OutdatedError as error:
        monitor.warn(f"{error} Only what was recorded can be told.")
        return _as_recorded(run, run.tasks[task])
    rewards = plan.problem.as_rewards(result.rewards)
    followed = {
        *leading_agents(rewards, result.weights, task, 8),
        *([] if asked is None else [asked]),
    }
    trace = TaskTrace(task, run.tasks[task], follows_maximum=plan.profile.agrees_on_top_two)
    # The period before the last shows what any stale messages held.
    start = max(0, plan.timing.periods - 2) * plan.timing.period_time
    simulation = observed(
        plan, [trace], followed, all_verbose_from=start, on_progress=monitor.on_progress
    )
    simulation.run()
    monitor.warn_of(run.doubts_about(simulation))

    explanation = _Explanation(simulation, trace, task, followed)
    facts = {"task": run.tasks[task], "claimants": explanation.claimant_names}
    if not explanation.is_wrong:
        return facts | {"cause": None, "remedy": None, "lines": list(explanation.lines(asked, []))}
    finding = Trials(plan, task, monitor).find(Diagnosis(simulation.final_state()))
    return facts | {
        "cause": (finding.causes or [UNKNOWN])[0].kind,
        "remedy": finding.remedy and dict(finding.remedy.settings),
        "lines": [*explanation.lines(asked, finding.causes), *_findings(finding)],
    }


def _as_recorded(run: SavedRun, task: str) -> dict[str, Any]:
    claimants = run.summary["allocation"][task]
    outcome = f"task {quote(task)} went to {listing(claimants) or 'nobody'}"
    lines = [("Outcome", outcome), *(("Recorded", cause) for cause in run.summary["causes"])]
    cause = UNKNOWN.kind if run.summary["causes"] else None
    return {"task": task, "claimants": claimants, "cause": cause, "remedy": None, "lines": lines}


def _findings(finding: Finding) -> Iterator[Line]:
    for cause in finding.causes or [UNKNOWN.because("nothing that was tried mends it")]:
        yield "Cause", f"{cause.title}: {cause.evidence}"
    for text in finding.in_vain:
        yield "Tried", f"{text}: that does not mend it"
    if finding.proof:
        yield "Tried", f"{finding.proof}: that mends it"
    if finding.remedy:
        yield "Remedy", f"{finding.remedy.text}; run again that way, the task is mended"


class _Explanation:
    def __init__(
        self, simulation: Simulation, trace: TaskTrace, task: int, followed: set[int]
    ) -> None:
        self._simulation, self._trace, self._task, self._followed = (
            simulation,
            trace,
            task,
            followed,
        )
        self._problem, referee = simulation.plan.problem, simulation.referee
        self._names = self._problem.agents
        self._rewards = self._problem.as_rewards(referee.true_values)[:, task]
        ranked: list[int] = np.argsort(-self._rewards, kind="stable").tolist()
        self._ranked = [a for a in ranked if referee.live[a] and self._rewards[a] > -np.inf]
        self._better_but_down = [
            a
            for a in ranked
            if not referee.live[a]
            and self._rewards[a] > self._rewards[self._ranked].max(initial=-np.inf)
        ]
        self._claimants = [a for a in ranked if referee.claims[a, task]]
        self.claimant_names = [self._names[agent] for agent in self._claimants]
        assert isinstance(referee, TableReferee)
        judgement = self._judgement = referee.judgement
        differs = judgement.ideal is not None and (judgement.ideal != referee.claims)[:, task].any()
        self.is_wrong = judgement.wrong[task] or (differs and judgement.verdict != "optimal")

    def lines(self, asked: int | None, causes: Sequence[Cause]) -> Iterator[Line]:
        yield "Outcome", self._outcome()
        yield from self._leaders()
        if self._ranked:
            focus = self._focus() if asked is None else asked
            yield from self._route(focus, causes)
            for agent in dict.fromkeys([*(self._claimants or self._ranked)[:1], focus]):
                yield from self._weight(agent)
        yield from self._claims()

    def _outcome(self) -> str:
        judgement = self._judgement
        task = f"task {quote(self._problem.tasks[self._task])}"
        if judgement.wrong[self._task]:
            who = f": {listing(self.claimant_names)}" if self._claimants else ""
            return f"{task} is {trouble(judgement, self._task)}{who}"
        if self._claimants:
            is_best = self._rewards[self._claimants[0]] == self._rewards[self._ranked[0]]
            why = "rightly" if is_best else "not its best agent, which serves better elsewhere"
            why = "the optimum has it otherwise" if self.is_wrong else why
            return f"{task} went to {named('agent', self.claimant_names)}: {why}"
        if judgement.impossible[self._task]:
            return f"{task} is left over: no live agent can do it"
        referee = self._simulation.referee
        has_room = referee.live & (referee.claims.sum(axis=1) < self._problem.slots)
        free = named("agent", [self._names[agent] for agent in np.flatnonzero(has_room)])
        reason = (
            f"{free} with a free slot cannot do it" if has_room.any() else "every slot is taken"
        )
        if (self._rewards[has_room] > -np.inf).any():
            reason = f"it is worth nothing to {free} with a free slot"
        return f"{task} is left over: {reason}"

    def _leaders(self) -> Iterator[Line]:
        sign, agents = self._problem.sign, self._simulation.agents
        estimates = {
            agent: float(evidence.first_estimate[self._task])
            for agent in self._ranked
            if (evidence := agents[agent].evidence)
        }
        parts = []
        for agent in sorted(estimates, key=lambda agent: -estimates[agent])[:3]:
            estimate, truth = (
                f"{sign * x + 0:.6g}" for x in (estimates[agent], self._rewards[agent])
            )
            parts.append(
                f"{quote(self._names[agent])} {estimate}"
                + f" (truly {truth})" * (estimate != truth)
            )
        if parts:
            yield "Leaders", f"{', '.join(parts)}, as they saw it at the last reset"
        if self._better_but_down:
            yield (
                "Down",
                f"{named('agent', [self._names[a] for a in self._better_but_down])} would be best",
            )

    def _focus(self) -> int:
        """Whose view tells most: a wrong claimant's, a missing one's, or else the runner-up's."""
        others = [agent for agent in self._claimants if agent != self._ranked[0]]
        if self.is_wrong:
            return others[0] if others else self._ranked[0]
        return next(
            (agent for agent in self._ranked if agent not in self._claimants), self._ranked[0]
        )

    def _route(self, agent: int, causes: Sequence[Cause]) -> Iterator[Line]:
        name, best = self._names[agent], self._ranked[0]
        if not self._simulation.referee.live[agent]:
            yield "Route", f"agent {quote(name)} is down at the end"
            return
        if (hop := self._trace.hops.get(name)) is None:
            return
        path, value = hop.path(), f"{self._problem.sign * hop.value + 0:.6g}"
        if len(path) == 1 and hop.sender is None:
            yield "Route", f"{quote(name)} heard of nothing better than its own {value}"
        else:
            hops = sum(step.sender is not None for step in path)
            yield "Route", f"{value} reached {quote(name)} in {counted(hops, 'hop')}: {_told(path)}"
        plan = self._simulation.plan
        is_late = any(cause.kind == "period" for cause in causes) and not plan.timing.is_ample
        if is_late and agent != best and agent in reached(plan.topology.graph.edges, best):
            hops = len(shortest_path(plan.topology.graph, best, agent)) - 1
            yield (
                "Path",
                f"from {quote(self._names[best])} it is {counted(hops, 'hop')} away; the "
                f"period has {plan.timing.period} ticks, and this network needs "
                f"{plan.timing.needed_period}",
            )

    def _weight(self, agent: int) -> Iterator[Line]:
        weight = self._trace.weights.get(self._names[agent])
        if weight is None or not self._simulation.referee.live[agent]:
            return
        weight.see(float(self._simulation.agents[agent].weights[self._task]))
        who = f"w of {quote(self._names[agent])}"
        if weight.value not in (0, 1):
            yield "Weight", f"{who} is {weight.value:.4g} at the end"
        elif weight.since_ms is None:
            since = "never left" if agent in self._followed else "has for two periods been"
            yield "Weight", f"{who} {since} {weight.value:g}"
        else:
            yield (
                "Weight",
                f"{who} hit {weight.value:g} at {milliseconds(weight.since_ms)}, and stayed there",
            )

    def _claims(self) -> Iterator[Line]:
        def told(event: dict[str, Any]) -> str:
            verb = "claimed" if event["event"] == "claim" else "released"
            return f"{quote(event['agent'])} {verb} it at {milliseconds(event['time_ms'])}"

        earlier = self._trace.claim_count - len(self._trace.claims)
        before = [f"{counted(earlier, 'earlier change')}"] if earlier else []
        yield "Claims", "; ".join([*before, *map(told, self._trace.claims)]) or "none, at any time"


def _told(path: list[Hop]) -> str:
    steps = [f"{quote(hop.agent)} at {milliseconds(hop.time_ms)}" for hop in path]
    if len(steps) > _MOST_HOPS:
        steps[4:-4] = [f"{len(steps) - 8} more"]
    if path[0].sender is not None:
        message = (
            f"stale message {path[0].message}" if path[0].is_stale else f"message {path[0].message}"
        )
        steps.insert(0, f"{quote(path[0].sender)}, by the {message}")
    return " → ".join(steps)
