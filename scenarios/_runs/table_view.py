"""The view of a finished run on a table of rewards."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from allocsim.scenarios._common import listing, milliseconds, named, quote
from allocsim.scenarios._runs.view import Fact, RunView
from allocsim.scenarios._summary import describe_split

_MOST_PARTS = 8


class TableView(RunView):
    kind = "table"
    agent_noun = "agent"
    good_verdict = "optimal"
    outcome_titles = ("Task", "Agents")

    def outcome(self) -> dict[str, list[str]]:
        return dict(self.summary["allocation"])

    def tasks_by_agent(self) -> dict[str, list[str]]:
        tasks: dict[str, list[str]] = {agent: [] for agent in self.summary["agent_names"]}
        for task, claimants in self.summary["allocation"].items():
            for agent in claimants:
                tasks[agent].append(task)
        return tasks

    def score(self, digits: int = 10) -> str:
        return f"{self.summary['value']:.{digits}g} of {self.summary['optimum']:.{digits}g}"

    def reference(self) -> tuple[str, list[float]]:
        return "optimum", [period["optimum"] for period in self.summary["periods"]]

    def task_to_explain(self, find_wasted_visit: Callable[[], str | None] = lambda: None) -> str:
        last = self.summary["periods"][-1]
        return str((last["unclaimed"] or last["shared"] or self.summary["task_names"])[0])

    def uncounted_agents(self) -> Sequence[str]:
        return list(self.summary["agents_down"])

    def _own_facts(self) -> Iterator[Fact]:
        summary = self.summary
        score = f"{self.value_noun} {summary['value']:.10g}, optimum {summary['optimum']:.10g}"
        yield "Verdict", f"{summary['verdict']}: {score}"
        for cause in summary["causes"]:
            yield "Cause", cause
        if summary["parts"] and not summary["causes"]:
            yield "Split", describe_split(summary["parts"])
        for part in summary["parts"][:_MOST_PARTS]:
            yield "Part", f"{listing(part['agents'])}: {part['verdict']} by itself"
        if summary["agents_down"]:
            yield "Down", named("agent", summary["agents_down"])
        if summary["impossible_tasks"]:
            yield "Left", f"no live agent can do {named('task', summary['impossible_tasks'])}"
        yield "Nash", _describe_equilibrium(summary["equilibrium"])
        yield self._settling()
        over_time = summary.get("over_time")
        if over_time and (over_time["shared_ms"] or summary["faults"]):
            yield "Overall", _describe_over_time(over_time)

    def _settling(self) -> Fact:
        """Tell when the allocation last changed, and whether it has come to rest."""
        summary = self.summary
        last, settled = summary["periods"][-1], summary["settled"]
        when = f"at {milliseconds(settled['time_ms'])} of {milliseconds(last['time_ms'])}"
        if summary["period"] is None:
            return ("Settled", when) if summary["is_settled"] else ("Changed", f"last {when}")
        when = f"in period {settled['period']} of {last['period']}, {when}"
        has_stayed = settled["period"] < last["period"]
        if summary.get("is_settled", has_stayed):
            return "Settled", when
        if has_stayed:
            return "Changed", f"last {when}, but the weights still move"
        if self.is_good:  # under stop = "optimal", more periods change nothing
            return "Changed", f"last {when}; the run ended there, at the optimum"
        return "Changed", f"last {when}; more periods would show whether it stays"

    def _recovery_from(self, fault: dict[str, Any]) -> str:
        recovery = fault["recovery_ms"]
        if recovery is None:
            return "not recovered"
        if fault["until_ms"] is None or fault["until_ms"] >= self.end_ms:
            response = f"adapted in {milliseconds(recovery)}" if recovery else "stayed optimal"
            return f"it lasts to the end, and the allocation {response}"
        return f"recovered in {milliseconds(recovery)}" if recovery else "nothing to recover from"


def _describe_equilibrium(equilibrium: dict[str, Any]) -> str:
    if equilibrium["is_nash"]:
        return "yes: no agent gains by changing its own weights"
    return f"no: {quote(equilibrium['agent'] or '')} could gain {equilibrium['largest_gain']:.6g}"


def _describe_over_time(over_time: dict[str, float]) -> str:
    return (
        f"optimal for {over_time['optimal_share']:.0%} of the time; some task was claimed twice "
        f"for {milliseconds(over_time['shared_ms'])}, and by nobody for "
        f"{milliseconds(over_time['unclaimed_ms'])}"
    )
