"""Random fault schedules in which every fault ends, and smaller versions of a schedule."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from allocsim.agents._protocol import LARGEST
from allocsim.network._base import SECOND, format_duration, parse_duration, stream
from allocsim.scenarios._planning import Plan

WrittenFault = dict[str, Any]  # as in a scenario file

_MOST_FAULTS = 4
_START_WITHIN, _LAST_UP_TO = 6, 3  # periods


def random_schedule(plan: Plan, attempt: int) -> list[WrittenFault]:
    rng = stream(plan.settings.seed, "hunt", attempt)
    return [_random_fault(plan, rng) for _ in range(rng.integers(1, _MOST_FAULTS + 1))]


def _random_fault(plan: Plan, rng: np.random.Generator) -> WrittenFault:
    def pick(items: Any) -> Any:
        return items[rng.integers(len(items))]

    def ticks(periods: int) -> int:
        return int(rng.integers(1, periods * plan.timing.period + 1)) * plan.timing.tick

    agents, values, edges = plan.problem.agents, plan.problem.values, plan.topology.graph.edges
    within = _START_WITHIN
    if plan.mission and plan.mission.executes:  # anywhere in the work, not only as it begins
        within = max(within, int(plan.mission.time_scale * SECOND / plan.timing.period_time))
    at = ticks(within) - plan.timing.tick
    span = {"at": format_duration(at), "until": format_duration(at + ticks(_LAST_UP_TO))}
    kinds = ["crash", "pause", "join", "reward", "reward", "coordinator-down", "churn"]
    kinds = [kind for kind in kinds if kind != "reward" or not plan.mission]
    kind = pick(kinds + ["partition", "cut", "delay", "loss"] * bool(edges))
    link = (
        dict(zip(("from", "to"), (agents[end] for end in pick(edges)), strict=True))
        if edges
        else {}
    )
    details: WrittenFault = {}
    match kind:
        case "crash" | "pause":
            details = {"agent": pick(agents)}
        case "join":
            details, span = {"agent": pick(agents)}, {"at": span["until"]}
        case "reward":
            agent, task = pick(np.argwhere(~np.isnan(values)))
            value = float(f"{rng.uniform(0, 2) * (np.nanmax(np.abs(values)) or 1):.2g}")
            details = {
                "agent": agents[agent],
                "task": plan.problem.tasks[task],
                "value": min(value, LARGEST),
            }
        case "churn":
            details = {"up": format_duration(ticks(3)), "down": format_duration(ticks(1))}
        case "partition":
            side = rng.permutation(len(agents))[: rng.integers(1, len(agents))]
            details = {"groups": [[agents[agent] for agent in sorted(side)]]}
        case "cut":
            details = link
        case "delay":
            details = {"delay": format_duration(ticks(2)), **pick([link, {}])}
        case "loss":
            details = {"loss": pick([0.5, 0.9, 1.0]), **pick([link, {}])}
    return {"kind": kind, **details, **span}


def smaller_schedules(schedule: list[WrittenFault], tick: int) -> Iterator[list[WrittenFault]]:
    """The biggest cuts come first. Each is strictly smaller, so shrinking ends."""
    if len(schedule) > 2:
        yield from ([fault] for fault in schedule)
    yield from (schedule[:at] + schedule[at + 1 :] for at in range(len(schedule)))
    for at, fault in enumerate(schedule):
        yield from (
            [*schedule[:at], smaller, *schedule[at + 1 :]] for smaller in _smaller(fault, tick)
        )


def _smaller(fault: WrittenFault, tick: int) -> Iterator[WrittenFault]:
    def halvings(time: int) -> Iterator[int]:
        ticks = time // tick
        return ((ticks >> shift) * tick for shift in range(ticks.bit_length()))

    at = parse_duration(fault.get("at", "0s"))
    if "until" not in fault:
        yield from (fault | {"at": format_duration(at - cut)} for cut in halvings(at))
        return
    until = parse_duration(fault["until"])
    spans = [(at - cut, until - cut) for cut in halvings(at)]
    spans += [(at, until - cut) for cut in halvings(until - at - 1)]
    spans += [(at + cut, until) for cut in halvings(until - at - 1)]
    for start, end in spans:
        yield fault | {"at": format_duration(start), "until": format_duration(end)}
