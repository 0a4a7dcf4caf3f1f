"""What the report tells of a run: what was set up, what went wrong, and how it ended."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from operator import attrgetter, itemgetter
from typing import ClassVar

import numpy as np

from allocsim.network._base import Event
from allocsim.network._graphs import Moving, is_generator
from allocsim.network._links import NO_DELAY
from allocsim.scenarios._common import counted, in_a_sentence, listing, named, quote
from allocsim.scenarios._insight import leading_agents
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import Result, RunView
from allocsim.tools._report.holdings import TROUBLES, Holdings
from allocsim.tools._report.recorders import AGENTS_FOR_A_TASK, MOST_TASKS, Data, short

_MOST_TOLD = 3  # of faults, of spells, and of the tasks in a spell
_MOST_CAUSES, _MOST_ROWS, _MOST_CLAIMANTS = 2, 1000, 5
_FAULTS = {
    "crash": "{agent} was down",
    "pause": "{agent} was paused",
    "join": "{agent} had not yet joined",
    "partition": "a partition cut {groups}",
    "cut": "{links} was cut",
    "delay": "{links} had an extra delay of {delay}",
    "loss": "{links} lost a further {loss:.0%}",
    "reward": "the reward of {agent} for task {task} was {value:g}",
    "misreport": "{agent} lied about its rewards",
    "withhold": "{agent} passed nothing on",
    "coordinator-down": "the coordinator was down",
    "churn": "agents went down and came back at random",
}


class Story(ABC):
    """The parts of a report that depend on the kind of problem. Each kind has a subclass."""

    template: ClassVar[str] = "page.html"
    is_replayed: ClassVar[bool] = True  # for the page's details; if not, it has `draw_saved`
    verb: str  # what the agents did with the tasks
    holdings: Holdings  # the record of who held each task, which begins empty
    tasks_on_map: Sequence[int] = ()
    saved_lines: Sequence[Event] = ()  # which stand in for the logs, if `draw_saved` finds some

    def __init__(self, result: Result, view: RunView) -> None:
        self.result, self.summary, self.view = result, result.summary, view
        self.left_out: list[str] = []  # a sentence on each thing that the page has no room for
        self.caveats: list[str] = []  # a warning on each thing that the page cannot be sure of
        self.faults = [fault for fault in self.summary["faults"] if fault["at_ms"] < view.end_ms]

    @abstractmethod
    def ending(self) -> str:
        """Tell how the run ended."""

    @abstractmethod
    def outcome_rows(self) -> list[list[str]]:
        """Return the cells of the table of who does what."""

    def agents_to_follow(self, plan: Plan) -> dict[int, list[int]]:
        """Return the tasks whose agreement is shown tick by tick, each with the agents to show."""
        return {}

    def draw_saved(self) -> tuple[Plan | None, Data]:
        """Fill in the holdings from what the run saved. Return its plan and the page's data."""
        raise NotImplementedError

    def trouble_times(self, scene: Data) -> list[float]:
        """Return the times to which the button "Next trouble" leads, beside those of faults."""
        return [spell.start for spell in self.holdings.spells]

    def set_up(self, plan: Plan | None) -> str:
        """Tell who ran what, and over which network if the plan is known."""
        summary = self.summary
        team = counted(summary["agents"], self.view.agent_noun)
        text = f"{team} {self.verb} {counted(summary['tasks'], 'task')} with {summary['algorithm']}"
        links = "Messages had {}."
        if "live" in summary:
            text += ", as real processes"
            links = "The scenario added {} to the real network."
        if plan is None:
            return f"{text}."
        effects = in_a_sentence(list(_link_effects(plan)))
        return f"{text}, {_describe_network(plan)}. {links.format(effects)}"

    def course(self) -> Iterator[str]:
        """Tell of the first faults, and then of what went wrong."""
        faults = sorted(self.faults, key=itemgetter("at_ms"))
        for fault in faults[:_MOST_TOLD]:
            span = _span(fault["at_ms"], fault["until_ms"], self.view.end_ms)
            yield f"{span.capitalize()}, {self.describe_fault(fault)}."
        if len(faults) > _MOST_TOLD:
            yield f"The timeline shows {counted(len(faults) - _MOST_TOLD, 'more fault')}."
        yield from self._troubles()

    def describe_fault(self, fault: Data) -> str:
        groups = [listing(group, 4) for group in fault.get("groups", [])]
        words = {
            "agent": f"{self.view.agent_noun} {quote(fault.get('agent', ''))}",
            "task": quote(fault.get("task", "")),
            "links": "every link",
            "groups": " off from ".join(groups if len(groups) > 1 else [*groups, "the rest"]),
        }
        if "from" in fault:
            words["links"] = f"the link {quote(fault['from'])} → {quote(fault['to'])}"
        return _FAULTS[fault["kind"]].format_map(fault | words)

    def _troubles(self) -> Iterator[str]:
        """Tell of the longest spells of trouble, in the order of their beginning."""
        spells = self.holdings.spells
        longest = sorted(spells, key=lambda spell: spell.start - spell.end)[:_MOST_TOLD]
        for spell in sorted(longest, key=attrgetter("start")):
            span = _span(spell.start, spell.end, self.view.end_ms)
            length = f", for {when(spell.end - spell.start)}" if spell.end > spell.start else ""
            trouble = f"{_was(len(spell.tasks))} {TROUBLES[spell.state]}"
            yield f"{self._subject(spell.tasks)} {trouble} {span}{length}."
        more = len(spells) - len(longest)
        if more:
            yield f"There {_was(more)} {counted(more, 'shorter spell')} of trouble."

    def _subject(self, tasks: set[int]) -> str:
        """Name or count some tasks, as the opening of a sentence."""
        if 1 < len(tasks) == self.summary["tasks"]:
            return f"All {len(tasks):,} tasks"
        if len(tasks) > _MOST_TOLD:
            return f"{len(tasks):,} tasks"
        return named("Task", [self.summary["task_names"][task] for task in sorted(tasks)])

    def _with_causes(self, sentence: str) -> str:
        return " ".join([sentence, *self.summary["causes"][:_MOST_CAUSES]])


class TableStory(Story):
    verb = "shared out"

    def __init__(self, result: Result, view: RunView) -> None:
        super().__init__(result, view)
        summary, rewards = self.summary, None
        # Only with no capacity and no change of rewards do the final ones tell who is best.
        if not summary["capacity"] and all(each["kind"] != "reward" for each in summary["faults"]):
            signed = -result.rewards if summary["costs"] else result.rewards
            rewards = np.nan_to_num(signed, nan=-np.inf)
        self.holdings = Holdings(view, rewards)

    def agents_to_follow(self, plan: Plan) -> dict[int, list[int]]:
        """Choose the tasks that ended wrongly first, and then those that were ever overheld."""
        result, holding = self.result, self.view.holding
        rewards, claims = plan.problem.as_rewards(result.rewards), result.weights == 1
        is_held_by_best = (claims & (rewards == rewards.max(axis=0))).any(axis=0)
        is_right = is_held_by_best & ~holding.overheld(claims)
        was_overheld = holding.overheld(result.history == 1).any(axis=0)
        tasks = np.lexsort([~was_overheld, is_right])[:MOST_TASKS].tolist()
        return {at: leading_agents(rewards, result.weights, at, AGENTS_FOR_A_TASK) for at in tasks}

    def ending(self) -> str:
        summary, end, since = self.summary, self.view.end_ms, self.summary["optimal_since"]
        if not since:
            return self._with_causes(f"The run ended {summary['verdict']} at {when(end)}.")
        span = f"from {when(since['time_ms'])} until" if since["time_ms"] < end else "when"
        value = f"a {self.view.value_noun} of {summary['value']:.8g}"
        return f"The allocation was optimal, with {value}, {span} the run ended at {when(end)}."

    def outcome_rows(self) -> list[list[str]]:
        outcome, rewards = list(self.result.allocation.items()), self.result.rewards
        if len(outcome) > _MOST_ROWS:
            self.left_out.append(f"The allocation shows {_MOST_ROWS:,} of {len(outcome):,} tasks.")
        row_of = {name: row for row, name in enumerate(self.result.agents)}
        rows = []
        for task, (name, claimants) in enumerate(outcome[:_MOST_ROWS]):
            shown = claimants[:_MOST_CLAIMANTS]
            names = [label("agent", agent) for agent in shown]
            if len(shown) < len(claimants):
                names.append("…")
            earnings = [f"{rewards[row_of[agent], task]:.6g}" for agent in shown]
            rows.append([label("task", name), ", ".join(names) or "nobody", ", ".join(earnings)])
        return rows


def when(time_ms: float) -> str:
    """Word a time to three digits, in milliseconds or in seconds."""
    return f"{time_ms:.3g} ms" if time_ms < 999.5 else f"{float(f'{time_ms / 1000:.3g}'):,g} s"


def label(noun: str, name: str) -> str:
    """Shorten a name. One with no letter gets its noun, or it could be taken for a number."""
    return short(name if any(map(str.isalpha, name)) else f"{noun} {name}")


def _was(count: int) -> str:
    return "was" if count == 1 else "were"


def _span(start: float, until: float | None, end: float) -> str:
    if start >= end:
        return "at the end"
    return f"from {when(start)} to {'the end' if until is None or until >= end else when(until)}"


def _describe_network(plan: Plan) -> str:
    topology, name = plan.topology, plan.settings.network.graph
    if isinstance(topology.changing, Moving):
        if plan.radio and plan.radio.path_loss:
            return "moving, with signals that fade over distance"
        return f"each hearing the others within a range of {topology.changing.reach:,.4g}"
    graph = topology.graph
    if topology.changing:
        return "over links that come and go"
    if graph.link_count == graph.size * (graph.size - 1):
        return "all hearing each other"
    kind = f"the graph {name}" if name and is_generator(name) else "a graph"
    links = counted(graph.link_count, "one-way link")
    return f"over {kind} with {links} and diameter {graph.diameter}"


def _link_effects(plan: Plan) -> Iterator[str]:
    network, usual = plan.settings.network, plan.topology.model
    models = [usual, *plan.topology.exceptions.values()]
    if network.measured:
        yield "measured delays"
    elif any(model.delay != usual.delay for model in models):
        yield "delays that differ by link"
    else:
        yield "no delay" if usual.delay == NO_DELAY else f"a delay of {network.delay}"
    losses = {model.loss for model in models}
    if len(losses) > 1:
        yield f"up to {100 * max(losses):.3g}% loss"
    elif usual.loss:
        yield f"{100 * usual.loss:.3g}% loss"
    elif not (network.burst or network.radio):
        yield "no loss"
    if network.burst:
        yield "bursts of loss"
    fates = {"garbled": network.corrupt, "doubled": network.duplicate, "held back": network.reorder}
    yield from (f"{100 * chance:.3g}% {fate}" for fate, chance in fates.items() if chance)
    if network.bandwidth:
        yield f"{network.bandwidth} on each link"
    if network.radio:
        yield f"one shared radio channel of {network.radio.rate}"
