"""`allocsim check`: how the input was understood."""

from typing import Any

import numpy as np

from allocsim.network._base import MILLISECOND
from allocsim.network._graphs import Steered
from allocsim.network._radio import Load
from allocsim.scenarios._common import counted, listing, milliseconds
from allocsim.scenarios._judging import judge
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning import Plan, describe_load, lighter_settings, make_plan
from allocsim.scenarios._summary import opening_summary
from allocsim.tools._cli.output.check_mission import mission_facts, mission_lines
from allocsim.tools._cli.output.terminal import say, show_json, warn


def check_scenario(scenario: Scenario, *, as_json: bool) -> None:
    plan = make_plan(scenario)
    for note in plan.notes:
        warn(note)
    facts = _facts(plan)
    if as_json:
        show_json(facts)
        return
    connection = "strongly connected" if facts["parts"] == 1 else f"in {facts['parts']} parts"
    period = facts["period"]
    changes = ", changing with time" if plan.topology.changing else ""
    links = counted(facts["links"], "one-way link")
    graph = f"{links}, diameter {facts['diameter']}, {connection}{changes}"
    if isinstance(steered := plan.topology.changing, Steered):
        graph = f"robots hear each other within {steered.reach:.6g}, as they move"
    ticks = f"{period:,} ticks" if period else "none"
    periods = counted(plan.timing.periods, "period") if period else "no periods"
    length = f"{periods}, {milliseconds(facts['end_ms'])}"
    if plan.mission:
        length = (
            f"executed for at most {length}" if plan.mission.executes else f"planned in {length}"
        )
    for label, text in (
        *(
            mission_lines(plan.mission, facts["mission"])
            if plan.mission
            else _table_lines(plan, facts)
        ),
        ("Graph", graph),
        *(
            [("Radio", f"needs {describe_load(plan.load, plan.problem.agents)}")]
            if plan.load
            else []
        ),
        *([("Tick", milliseconds(facts["tick_ms"]))] if plan.mission else []),
        ("Crossing", f"news reaches every agent within {counted(plan.latency.crossing, 'tick')}"),
        ("Period", f"{ticks} (window {facts['window']:,}) for {facts['algorithm']}"),
        ("Run", f"{length}, {counted(len(plan.faults), 'fault')}"),
    ):
        say(f"{label:<10}{text}")


def _table_lines(plan: Plan, facts: dict[str, Any]) -> list[tuple[str, str]]:
    noun, tied = "Costs" if facts["costs"] else "Rewards", facts["tied_tasks"]
    return [
        ("Agents", f"{facts['agents']:,}: {listing(facts['agent_names'])}"),
        ("Tasks", f"{facts['tasks']:,}: {listing(facts['task_names'])}"),
        (
            noun,
            f"{facts['least']:.6g} to {facts['greatest']:.6g}, "
            f"{counted(facts['empty_cells'], 'empty cell')}, estimate {plan.estimate}",
        ),
        ("Optimum", f"{facts['optimum']:.10g}"),
        ("Ties", f"{len(tied):,} for the best: {listing(tied)}" if tied else "none for the best"),
    ]


def _facts(plan: Plan) -> dict[str, Any]:
    facts = opening_summary(plan)
    del facts["finished"]
    if plan.mission:
        facts |= {
            "mission": mission_facts(plan, plan.mission),
            "tick_ms": plan.timing.tick / MILLISECOND,
        }
    else:
        facts |= _table_facts(plan)
    return facts | {
        "links": plan.topology.graph.link_count,
        "radio": plan.load and _radio(plan, plan.load),
        "parts": len(plan.topology.graph.parts),
        "end_ms": plan.timing.end / MILLISECOND,
    }


def _table_facts(plan: Plan) -> dict[str, Any]:
    problem = plan.problem
    rewards, values = problem.as_rewards(problem.values), problem.values
    ties = ((rewards == rewards.max(axis=0)) & np.isfinite(rewards)).sum(axis=0) > 1
    nobody, everybody = np.zeros(values.shape, dtype=bool), np.ones(len(values), dtype=bool)
    return {
        "least": float(np.nanmin(values)),
        "greatest": float(np.nanmax(values)),
        "empty_cells": int(np.isnan(values).sum()),
        "optimum": judge(problem, values, nobody, everybody).optimum,
        "tied_tasks": [problem.tasks[task] for task in ties.nonzero()[0]],
    }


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
