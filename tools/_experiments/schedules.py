"""Random fault schedules in which every fault ends, and smaller versions of a schedule."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from allocsim.agents._protocol import LARGEST
from allocsim.network._base import SECOND, format_duration, parse_duration, stream
from allocsim.scenarios._planning import Plan

WrittenFault = dict[str, Any]  # as in a scenario file
Schedule = list[WrittenFault]

_MOST_FAULTS = 4
_START_WITHIN = 6  # periods
_LAST_UP_TO = 3  # periods
# A kind that stands twice is drawn twice as often.
_KINDS = ("crash", "pause", "join", "reward", "reward", "coordinator-down", "churn")
_LINK_KINDS = ("partition", "cut", "delay", "loss")


def random_schedule(plan: Plan, attempt: int) -> Schedule:
    rng = stream(plan.settings.seed, "hunt", attempt)
    return [_random_fault(plan, rng) for _ in range(rng.integers(1, _MOST_FAULTS + 1))]


def _random_fault(plan: Plan, rng: np.random.Generator) -> WrittenFault:
    """Draw a fault of a kind that the plan allows, with its times, as a scenario writes it."""

    def pick(items: Any) -> Any:
        return items[rng.integers(len(items))]

    def random_time(most_periods: int) -> int:  # in whole ticks, and at least one
        return int(rng.integers(1, most_periods * plan.timing.period + 1)) * plan.timing.tick

    agents, values, edges = plan.problem.agents, plan.problem.values, plan.topology.graph.edges
    periods_of_work = int(plan.kind.work_seconds * SECOND / plan.timing.period_time)
    at = random_time(max(_START_WITHIN, periods_of_work)) - plan.timing.tick
    span = {"at": format_duration(at), "until": format_duration(at + random_time(_LAST_UP_TO))}
    kinds = (*_KINDS, *_LINK_KINDS) if edges else _KINDS
    kind = pick([kind for kind in kinds if kind not in plan.kind.refused_faults])
    link = {}
    if edges:
        sender, receiver = pick(edges)
        link = {"from": agents[sender], "to": agents[receiver]}
    one_or_all = [link, {}]  # a fault that names no link strikes all
    details: WrittenFault = {}
    match kind:
        case "crash" | "pause":
            details = {"agent": pick(agents)}
        case "join":
            details = {"agent": pick(agents)}
            span = {"at": span["until"]}  # the agent is absent until then
        case "reward":
            agent, task = pick(np.argwhere(~np.isnan(values)))
            reward = rng.uniform(0, 2) * (np.nanmax(np.abs(values)) or 1)  # up to twice the largest
            value = min(float(f"{reward:.2g}"), LARGEST)
            details = {"agent": agents[agent], "task": plan.problem.tasks[task], "value": value}
        case "churn":
            up, down = random_time(most_periods=3), random_time(most_periods=1)
            details = {"up": format_duration(up), "down": format_duration(down)}
        case "partition":
            side = rng.permutation(len(agents))[: rng.integers(1, len(agents))]
            details = {"groups": [[agents[agent] for agent in sorted(side)]]}
        case "cut":
            details = link
        case "delay":
            details = {"delay": format_duration(random_time(most_periods=2)), **pick(one_or_all)}
        case "loss":
            details = {"loss": pick([0.5, 0.9, 1.0]), **pick(one_or_all)}
    return {"kind": kind, **details, **span}


def smaller_schedules(schedule: Schedule, tick: int) -> Iterator[Schedule]:
    """Yield strictly smaller schedules, so that shrinking ends. The biggest cuts come first."""
    if len(schedule) > 2:
        yield from ([fault] for fault in schedule)
    yield from (schedule[:at] + schedule[at + 1 :] for at in range(len(schedule)))
    for at, fault in enumerate(schedule):
        for smaller in _earlier_or_shorter(fault, tick):
            yield [*schedule[:at], smaller, *schedule[at + 1 :]]


def _earlier_or_shorter(fault: WrittenFault, tick: int) -> Iterator[WrittenFault]:
    at = parse_duration(fault.get("at", "0s"))
    if "until" not in fault:
        yield from (fault | {"at": format_duration(at - cut)} for cut in _halvings(at, tick))
        return
    until = parse_duration(fault["until"])
    spans = [(at - cut, until - cut) for cut in _halvings(at, tick)]
    spans += [(at, until - cut) for cut in _halvings(until - at - 1, tick)]
    spans += [(at + cut, until) for cut in _halvings(until - at - 1, tick)]
    for start, end in spans:
        yield fault | {"at": format_duration(start), "until": format_duration(end)}


def _halvings(time: int, tick: int) -> Iterator[int]:
    """Yield the time, its half, its quarter and so on, each in whole ticks and at least one."""
    ticks = time // tick
    while ticks > 0:
        yield ticks * tick
        ticks //= 2
