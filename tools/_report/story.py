"""What the report tells of a run: what was set up, what went wrong, and how it ended."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from operator import attrgetter, itemgetter
from typing import Any, ClassVar

from allocsim.network._graphs import Moving, is_generator
from allocsim.network._links import NO_DELAY
from allocsim.scenarios._common import counted, in_a_sentence, listing, named, quote
from allocsim.scenarios._engines import Simulation
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import Result, view_of
from allocsim.tools._report.holdings import Holdings, Spell
from allocsim.tools._report.log_lines import short
from allocsim.tools._report.scene import scene_of

Data = dict[str, Any]
_MOST_TOLD = 3  # of faults, of spells, and of the tasks in a spell
_MOST_CAUSES = 2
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
_TROUBLES = {
    "twice": "claimed more than once",
    "nobody": "claimed by nobody",
    "lie": "held by a liar",
    "wrong": "held by an agent that was not the best",
}


class Story(ABC):
    """The parts of a report that depend on the kind of problem. Each kind has a subclass."""

    template: ClassVar[str] = "page.html"
    animation_formats: ClassVar[tuple[str, ...]] = ()  # in which its map can be saved
    verb: str  # what the agents did with the tasks
    tasks_on_map: Sequence[int] = ()

    def __init__(self, result: Result) -> None:
        self.result = result
        self.summary = result.summary
        self.view = view_of(result.summary)

    @abstractmethod
    def new_holdings(self) -> Holdings:
        """Return an empty record of who held each task."""

    @abstractmethod
    def ending(self) -> str:
        """Tell how the run ended."""

    @abstractmethod
    def outcome_rows(self, left_out: list[str]) -> list[list[str]]:
        """Return the cells of the table of who does what."""

    def agents_to_follow(self, plan: Plan) -> dict[int, list[int]]:
        """Return the tasks whose agreement is shown tick by tick, each with the agents to show."""
        return {}

    def watch(self, simulation: Simulation) -> None:  # noqa: B027
        """Prepare a replay that has not yet begun to record what `scene` needs."""

    def scene(self, simulation: Simulation, left_out: list[str]) -> Data:
        """Return what the page's map draws, from a finished replay."""
        return scene_of(simulation.plan, None, left_out) | {"routes": None}

    def trouble_times(
        self, holdings: Holdings, spells: Sequence[Spell], scene: Data
    ) -> list[float]:
        """Return the times to which the button "Next trouble" leads, beside those of faults."""
        return [spell.start for spell in spells]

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
        return f"{text}, {_graph(plan)}. {links.format(in_a_sentence(list(_qualities(plan))))}"

    def faults(self) -> list[Data]:
        """Return the faults that began before the run ended."""
        return [fault for fault in self.summary["faults"] if fault["at_ms"] < self.view.end_ms]

    def course(self, holdings: Holdings, spells: Sequence[Spell]) -> Iterator[str]:
        """Tell of the first faults, and then of what went wrong."""
        faults = sorted(self.faults(), key=itemgetter("at_ms"))
        for fault in faults[:_MOST_TOLD]:
            span = _span(fault["at_ms"], fault["until_ms"], holdings.end)
            yield f"{span.capitalize()}, {self.describe_fault(fault)}."
        if len(faults) > _MOST_TOLD:
            yield f"The timeline shows {counted(len(faults) - _MOST_TOLD, 'more fault')}."
        yield from self._troubles(holdings, spells)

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

    def _troubles(self, holdings: Holdings, spells: Sequence[Spell]) -> Iterator[str]:
        """Tell of the longest spells of trouble, in the order of their beginning."""
        longest = sorted(spells, key=lambda spell: spell.start - spell.end)[:_MOST_TOLD]
        for spell in sorted(longest, key=attrgetter("start")):
            span = _span(spell.start, spell.end, holdings.end)
            length = f", for {when(spell.end - spell.start)}" if spell.end > spell.start else ""
            trouble = f"{_was(len(spell.tasks))} {_TROUBLES[spell.state]}"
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


def _graph(plan: Plan) -> str:
    """Word who can hear whom."""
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


def _qualities(plan: Plan) -> Iterator[str]:
    """Word each thing that the links do to messages."""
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
    chances = {
        "garbled": network.corrupt,
        "doubled": network.duplicate,
        "held back": network.reorder,
    }
    yield from (f"{100 * chance:.3g}% {fate}" for fate, chance in chances.items() if chance)
    if network.bandwidth:
        yield f"{network.bandwidth} on each link"
    if network.radio:
        yield f"one shared radio channel of {network.radio.rate}"
