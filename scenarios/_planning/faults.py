"""From the [[fault]] tables to checked faults, with times and agents as numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from allocsim.network._base import parse_duration, stream
from allocsim.network._graphs import Edge, Graph
from allocsim.network._links import LinkFault, parse_delay
from allocsim.scenarios._common import Key, Problem, SettingError, first_repeat, quote
from allocsim.scenarios._planning.draft import edges_between, index_at
from allocsim.scenarios._settings import Cut, FaultSettings, OnLinks, Settings

Span = tuple[int, int | None]  # from, until; None is for good


@dataclass(frozen=True)
class Fault:
    """Something that goes wrong for a while. A late join is an outage from time 0."""

    kind: str
    at: int
    until: int | None
    details: dict[str, Any]  # as written, for logs and the summary
    agents: tuple[int, ...] = ()  # those that it strikes, whose logs show it
    link_fault: LinkFault | None = None
    edges: frozenset[Edge] | None = None  # those under the link fault; None is all
    sides: dict[int, int] = field(default_factory=dict)  # of a partition: agent → group
    task: int | None = None
    value: float | None = None
    factor: float | None = None
    mean_up: int = 0
    mean_down: int = 0

    @property
    def written_at(self) -> int:
        """Return the scenario's `at`, which for a join is when the outage ends."""
        return (self.until or 0) if self.kind == "join" else self.at

    @property
    def stops_agents(self) -> bool:
        return self.kind in ("crash", "pause", "join", "churn")

    @property
    def changes_rewards(self) -> bool:
        return self.kind in ("reward", "misreport")

    @property
    def cuts_links(self) -> bool:
        return self.link_fault is not None and self.link_fault.loss == 1

    @property
    def slows_links(self) -> bool:
        return self.kind in ("delay", "loss", "coordinator-down") and not self.cuts_links

    def covers(self, edge: Edge) -> bool:
        if self.sides:
            return self.sides.get(edge[0]) != self.sides.get(edge[1])
        return self.edges is None or edge in self.edges

    def is_active(self, time: int) -> bool:
        return self.at <= time and (self.until is None or time < self.until)

    def churn_spans(self, seed: int, agent: str) -> Iterator[Span]:
        """Yield the random spans of time in which this churn takes the agent down."""
        rng, up_at = stream(seed, "churn", agent, self.at), self.at
        while True:
            down_at = up_at + 1 + int(rng.exponential(self.mean_up))
            if self.until is not None and down_at >= self.until:
                return
            up_at = down_at + 1 + int(rng.exponential(self.mean_down))
            yield down_at, up_at if self.until is None else min(up_at, self.until)


def build_faults(settings: Settings, problem: Problem, graph: Graph) -> list[Fault]:
    tick, tables = parse_duration(settings.tick), enumerate(settings.fault)
    return [_build(("fault", at), written, problem, graph, tick) for at, written in tables]


def _build(key: Key, written: FaultSettings, problem: Problem, graph: Graph, tick: int) -> Fault:
    """Check one [[fault]] table, which stands at `key`, and turn its names into numbers."""

    def agent(name: str, at: str = "agent") -> int:
        return index_at((*key, at), name, problem.agents)

    def task(name: str) -> int:
        return index_at((*key, "task"), name, problem.tasks, "task")

    common_keys = {"kind", "at", "until"}
    details = written.model_dump(by_alias=True, exclude_defaults=True, exclude=common_keys)
    fault = Fault(written.kind, *_span(key, written), details)
    if details.get("value", 0) < 0 and not problem.are_costs:
        raise SettingError((*key, "value"), "only a cost can be negative; give 0 or more")
    match written.kind:
        case "crash" | "pause" | "join" | "withhold":
            return replace(fault, agents=(agent(written.agent),))
        case "churn":
            up, down = parse_duration(written.up), parse_duration(written.down)
            if up + down < tick:
                raise SettingError((*key, "up"), "up + down is shorter than a tick; lengthen them")
            agents = tuple(agent(name, "agents") for name in dict.fromkeys(written.agents or ()))
            everyone = tuple(range(graph.size))
            return replace(fault, agents=agents or everyone, mean_up=up, mean_down=down)
        case "reward":
            row, column = agent(written.agent), task(written.task)
            if np.isnan(problem.values[row, column]):
                message = "the agent cannot do this task; give it a reward to start from"
                raise SettingError((*key, "task"), message)
            return replace(fault, agents=(row,), task=column, value=written.value)
        case "misreport":
            if (written.factor is None) == (written.value is None):
                raise SettingError(key, "give either factor or value, such as factor = 2")
            fault = replace(fault, task=None if written.task is None else task(written.task))
            liar = agent(written.agent)
            return replace(fault, agents=(liar,), value=written.value, factor=written.factor)
        case "partition":
            names = [name for group in written.groups for name in group]
            repeat = first_repeat(names)
            if repeat:
                twice = quote(names[repeat[0]])
                raise SettingError((*key, "groups"), f"{twice} stands twice; keep one")
            groups = enumerate(written.groups)
            sides = {agent(name, "groups"): side for side, group in groups for name in group}
            if len({sides.get(node) for node in range(graph.size)}) < 2:
                raise SettingError((*key, "groups"), "this splits nothing; give two groups or more")
            return _on_links(replace(fault, sides=sides), LinkFault("partition", loss=1.0), graph)
        case "cut" | "delay" | "loss":
            fault = replace(fault, edges=_named_edges(key, written, problem.agents, graph))
            return _on_links(fault, _link_fault(written), graph)
        case "coordinator-down":
            return fault


def _span(key: Key, written: FaultSettings) -> Span:
    """Return when a fault begins and ends. A join is an outage from the start until its `at`."""
    at = parse_duration(written.at)
    if written.kind == "join":
        return 0, at
    until = None if written.until is None else parse_duration(written.until)
    if until is not None and until <= at:
        remedy = "give a later time, or leave it out for a fault that lasts"
        message = f"{written.until} is not after at = {written.at}; {remedy}"
        raise SettingError((*key, "until"), message)
    return at, until


def _link_fault(written: FaultSettings) -> LinkFault:
    if written.kind == "delay":
        return LinkFault("delay", delay=parse_delay(written.delay))
    if written.kind == "loss":
        return LinkFault("loss-spell", loss=written.loss)
    return LinkFault("cut", loss=1.0)


def _named_edges(
    key: Key, ends: Cut | OnLinks, agents: Sequence[str], graph: Graph
) -> frozenset[Edge] | None:
    """Return the links that a fault names, or None if it holds for all."""
    if ends.sender is None and ends.receiver is None:
        return None
    if ends.sender is None or ends.receiver is None:
        raise SettingError(key, "give both from and to for one link, or neither for all links")
    return frozenset(edges_between(key, ends.sender, ends.receiver, ends.two_way, agents, graph))


def _on_links(fault: Fault, link_fault: LinkFault, graph: Graph) -> Fault:
    touched = {end for edge in graph.edges if fault.covers(edge) for end in edge}
    return replace(fault, link_fault=link_fault, agents=tuple(sorted(touched)))
