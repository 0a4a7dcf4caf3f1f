"""`allocsim check`: how the input was understood."""

from collections.abc import Iterator
from typing import Any

from allocsim.network._base import MILLISECOND
from allocsim.network._graphs import Steered
from allocsim.network._radio import Load
from allocsim.scenarios._common import counted, milliseconds
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning import Plan, describe_load, lighter_settings, make_plan
from allocsim.scenarios._runs import Fact
from allocsim.scenarios._summary import opening_summary
from allocsim.tools._cli.output.check_mission import MissionCheck
from allocsim.tools._cli.output.check_problem import ProblemCheck, TableCheck
from allocsim.tools._cli.output.terminal import say, show_json, warn

_CHECKS: dict[str, type[ProblemCheck]] = {"table": TableCheck, "mission": MissionCheck}


def check_scenario(scenario: Scenario, *, as_json: bool) -> None:
    plan = make_plan(scenario)
    for note in plan.notes:
        warn(note)
    problem = _CHECKS[plan.kind.name](plan)
    facts = opening_summary(plan) | problem.facts()
    del facts["finished"]
    facts |= {
        "links": plan.topology.graph.link_count,
        "radio": _radio(plan, plan.load) if plan.load else None,
        "parts": len(plan.topology.graph.parts),
        "end_ms": plan.timing.end / MILLISECOND,
    }
    if as_json:
        show_json(facts)
    else:
        for label, text in _lines(plan, problem, facts):
            say(f"{label:<10}{text}")


def _lines(plan: Plan, problem: ProblemCheck, facts: dict[str, Any]) -> Iterator[Fact]:
    yield from problem.lines(facts)
    yield "Graph", _describe_graph(plan, facts)
    if plan.load:
        yield "Radio", f"needs {describe_load(plan.load, plan.problem.agents)}"
    if "tick_ms" in facts:
        yield "Tick", milliseconds(facts["tick_ms"])
    yield "Crossing", f"news reaches every agent within {counted(plan.latency.crossing, 'tick')}"
    ticks = f"{facts['period']:,} ticks" if facts["period"] else "none"
    yield "Period", f"{ticks} (window {facts['window']:,}) for {facts['algorithm']}"
    periods = counted(plan.timing.periods, "period") if facts["period"] else "no periods"
    length = problem.describe_length(f"{periods}, {milliseconds(facts['end_ms'])}")
    yield "Run", f"{length}, {counted(len(plan.faults), 'fault')}"


def _describe_graph(plan: Plan, facts: dict[str, Any]) -> str:
    changing = plan.topology.changing
    if isinstance(changing, Steered):
        return f"robots hear each other within {changing.reach:.6g}, as they move"
    links = counted(facts["links"], "one-way link")
    connection = "strongly connected" if facts["parts"] == 1 else f"in {facts['parts']} parts"
    changes = ", changing with time" if changing else ""
    return f"{links}, diameter {facts['diameter']}, {connection}{changes}"


def _radio(plan: Plan, load: Load) -> dict[str, Any]:
    return {
        "load": load.highest,
        "agent": plan.problem.agents[load.agent],
        "frame_bytes": load.frame_size,
        "air_ms": load.air_time / MILLISECOND,
        "advice": [
            dict(remedy.settings) for remedy in lighter_settings(plan.settings, load, plan.profile)
        ],
    }
