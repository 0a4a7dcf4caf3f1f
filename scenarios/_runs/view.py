"""The view of a finished run, which answers what a summary's readers ask of any kind of problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, ClassVar, cast

from allocsim.scenarios._common import (
    HoldingRule,
    byte_size,
    counted,
    listing,
    milliseconds,
    named,
    quote,
)
from allocsim.scenarios._judging import GOOD
from allocsim.scenarios._summary import Summary, describe_split

Fact = tuple[str, str]  # a label and its text

_MOST_FAULTS, _MOST_PARTS = 40, 8


class RunView(ABC):
    """A run as its summary tells it. Each kind of problem has a subclass, and `view_of` picks it.

    A view needs no plan, since a saved or live run may have none.
    """

    kind: ClassVar[str]  # the `name` of the plan's kind
    agent_noun: ClassVar[str]
    events: ClassVar[tuple[str, ...]] = ()  # the log events that only this kind has
    suggested_commands: ClassVar[tuple[str, ...]] = ("report",)  # after `logs` and `explain`
    animation_formats: ClassVar[tuple[str, ...]] = ()  # in which the report can save its map
    counts_agents_down: ClassVar[bool] = False  # whether their last claims are in the allocation
    refuses_empty_plots: ClassVar[bool] = False  # of a task, since they would mislead the user
    outcome_titles: ClassVar[tuple[str, str]]  # of the keys and the values of `outcome`

    def __init__(self, summary: Summary) -> None:
        self.summary = summary
        self.value_noun = "cost" if summary["costs"] else "value"

    @property
    def is_good(self) -> bool:
        return self.summary["verdict"] in GOOD

    @property
    def end_ms(self) -> float:
        return cast(float, self.summary["periods"][-1]["time_ms"])

    @cached_property
    def holding(self) -> HoldingRule:
        return HoldingRule.one_each(self.summary["tasks"])

    @abstractmethod
    def outcome(self) -> dict[str, list[str]]:
        """Return who does what, arranged in the way that suits this kind."""

    @abstractmethod
    def tasks_by_agent(self) -> dict[str, list[str]]:
        """Return each agent's tasks."""

    @abstractmethod
    def score(self, digits: int = 10) -> str:
        """Word the value beside what it is measured against."""

    @abstractmethod
    def reference(self) -> tuple[str, list[float]]:
        """Return the name of what the value is measured against, and its size in each period."""

    @abstractmethod
    def task_to_explain(self, find_wasted_visit: Callable[[], str | None] = lambda: None) -> str:
        """Return the task that most needs explaining.

        A summary only counts wasted visits, so `find_wasted_visit` looks for one's task elsewhere.
        """

    def remarks(self) -> list[str]:
        """Return sentences on what `outcome` does not show."""
        return []

    def facts(self) -> Iterator[Fact]:
        """Word the run's figures, for the terminal and the report."""
        summary, reference = self.summary, self.reference()[0]
        score = f"{self.value_noun} {summary['value']:.10g}, {reference} {summary['optimum']:.10g}"
        yield "Verdict", f"{summary['verdict']}: {score}"
        yield from (("Cause", cause) for cause in summary["causes"])
        yield from self._own_facts()
        for fault in self.summary["faults"][:_MOST_FAULTS]:
            yield "Fault", self._describe_fault(fault)
        yield "Traffic", _describe_traffic(summary["messages"])
        if self.summary.get("live"):
            yield "Live", _describe_live(self.summary["live"])
        if self.summary.get("radio"):
            yield "Radio", _describe_radio(self.summary["radio"])

    @abstractmethod
    def _own_facts(self) -> Iterator[Fact]:
        """Word the figures that only this kind has."""

    def _recovery_from(self, fault: dict[str, Any]) -> str | None:
        """Word how the run got over a fault, or return None if this kind cannot tell."""
        return None

    def _describe_fault(self, fault: dict[str, Any]) -> str:
        text = fault["kind"]
        if "agent" in fault:
            text += f" of {fault['agent']}"
        if "from" in fault:
            text += f" {fault['from']} → {fault['to']}"
        if "task" in fault:
            text += f" for task {fault['task']}"
        if fault["kind"] == "join":  # it is kept as an outage that ends when the agent joins
            start = fault["until_ms"]
            text += f" at {milliseconds(start)}"
        else:
            start = fault["at_ms"]
            text += f" from {milliseconds(start)}"
            if fault["until_ms"] is not None:
                text += f" to {milliseconds(fault['until_ms'])}"
        outcome = "after the run's end" if start >= self.end_ms else self._recovery_from(fault)
        return f"{text}: {outcome}" if outcome else str(text)


class TableView(RunView):
    kind = "table"
    agent_noun = "agent"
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

    def _own_facts(self) -> Iterator[Fact]:
        summary = self.summary
        if summary["parts"] and not summary["causes"]:
            yield "Split", describe_split(summary["parts"])
        for part in summary["parts"][:_MOST_PARTS]:
            yield "Part", f"{listing(part['agents'])}: {part['verdict']} by itself"
        if summary["agents_down"]:
            yield "Down", named("agent", summary["agents_down"])
        if summary["impossible_tasks"]:
            yield "Left", f"no live agent can do {named('task', summary['impossible_tasks'])}"
        yield "Nash", _describe_equilibrium(summary["equilibrium"])
        yield self._describe_settling()
        over_time = summary.get("over_time")
        if over_time and (over_time["shared_ms"] or summary["faults"]):
            yield "Overall", _describe_over_time(over_time)

    def _describe_settling(self) -> Fact:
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
    twice, never = milliseconds(over_time["shared_ms"]), milliseconds(over_time["unclaimed_ms"])
    optimal = f"optimal for {over_time['optimal_share']:.0%} of the time"
    return f"{optimal}; some task was claimed twice for {twice}, and by nobody for {never}"


def _describe_traffic(messages: dict[str, Any]) -> str:
    if messages["delivered"] is None:  # an unfinished run has only counted what it sent
        return f"{messages['sent']:,} sent ({byte_size(messages['bytes'])})"
    reasons = ", ".join(f"{reason} {n:,}" for reason, n in messages["lost_by_reason"].items())
    duplicated = f"{messages['duplicated']:,} duplicated, " if messages["duplicated"] else ""
    return (
        f"{messages['sent']:,} sent ({byte_size(messages['bytes'])}), {duplicated}"
        f"{messages['delivered']:,} delivered ({messages['stale']:,} stale), "
        f"{messages['lost']:,} lost{f' ({reasons})' if reasons else ''}, "
        f"{messages['in_flight']:,} in flight"
    )


def _describe_live(live: dict[str, Any]) -> str:
    parts = [f"{live['late_share']:.1%} of ticks were late"]
    if live["median_agreed_ms"] is not None:
        parts.append(f"agreement took {milliseconds(round(live['median_agreed_ms']))} (median)")
    parts += [f"{counted(n, 'datagram')} rejected ({why})" for why, n in live["rejected"].items()]
    return "; ".join(parts)


def _describe_radio(radio: dict[str, Any]) -> str:
    busiest = f"agent {quote(radio['busiest_agent'])} sent most, for {radio['busiest_share']:.1%}"
    air = f"the air was busy for up to {radio['channel_share']:.0%} of it"
    return f"{radio['packets']:,} packets; {busiest} of the time; {air}"
