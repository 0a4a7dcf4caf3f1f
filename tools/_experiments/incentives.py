"""What each agent could gain by lying, and spoil by withholding. Each figure is a real run's."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from allocsim.agents._protocol import LARGEST
from allocsim.network._graphs import Edge, Graph
from allocsim.scenarios._common import AlgorithmError, InputError, Problem, quote
from allocsim.scenarios._judging import Record
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning import Plan, make_plan
from allocsim.scenarios._runs import safe_name, write_scenario
from allocsim.scenarios._settings import FORMAT
from allocsim.scenarios._summary import Summary
from allocsim.tools._common import Monitor, find_name
from allocsim.tools._experiments.rows import Job, Method
from allocsim.tools._experiments.workers import open_workers

_FACTORS = (2, 1.1, 0.9, 0.5)


class _WithPayoffs(Method):
    def figures(self, summary: Summary) -> Record:
        return super().figures(summary) | {key: summary[key] for key in ("payoffs", "allocation")}


def run_incentives(
    scenario: Scenario,
    agents: Sequence[str],
    workers: int | None,
    folder: Callable[[], Path] | None,
    monitor: Monitor,
) -> Record:
    """For these agents, or else for all. Each deviates alone, from the start of the run."""
    plan = make_plan(scenario)
    if plan.mission:
        raise InputError(
            "incentives works on a table of rewards, not on a mission, whose robots cannot lie "
            "or withhold; give it a scenario without [mission]"
        )
    monitor.warn_of(plan.notes)
    names, method = plan.problem.agents, _WithPayoffs()
    places = [find_name("--agent", name, names, "agent") for name in agents] or range(len(names))
    scenarios = {(-1, "honest"): scenario} | {
        (agent, name): scenario.with_settings("incentives", settings)
        for agent in places
        for name, settings in _deviations(plan, agent)
    }
    keys, rows = list(scenarios), {}
    jobs = (
        Job(each, {at: plan.settings.seed}, method) for at, each in enumerate(scenarios.values())
    )
    with open_workers(workers, None, monitor.warn) as run_all:
        for number, row in run_all(jobs):
            if row["error"]:
                agent, name = keys[number]
                which = (
                    "honest run" if agent < 0 else f"run {name!r} of agent {quote(names[agent])}"
                )
                raise AlgorithmError(f"in the {which}: {row['error']}")
            rows[keys[number]] = row
            monitor.progress(len(rows) / len(keys))
    honest, path = rows[-1, "honest"], folder() if folder else None
    if honest["verdict"] != "optimal":
        monitor.warn(
            f"even the honest run is {honest['verdict']}, so gains may be a matter of luck"
        )
    if plan.estimate != "exact":
        monitor.warn("agents bid their estimates, so a lie may gain just by undoing an error")

    def shown_by(agent: int, name: str) -> Record:
        row, file = rows[agent, name], None
        if path is not None:
            stem = name if agent < 0 else f"{agent + 1}-{safe_name(names[agent])}-{safe_name(name)}"
            file, own = path / f"{stem}.toml", scenarios[agent, name]
            make_plan(own)
            write_scenario(own, {"format": FORMAT} | copy.deepcopy(own.raw), file)
        team_loss = plan.problem.sign * (honest["value"] - row["value"]) + 0.0
        facts = {key: row[key] for key in ("verdict", "value", "digest")}
        return facts | {"team_loss": team_loss, "scenario": file and str(file)}

    def best_lie(agent: int, *, is_priced: bool) -> Record | None:
        def utility(row: Record) -> float:
            payoff = row["payoffs"][names[agent]]
            return float(payoff["reward"] - (payoff["price"] if is_priced else 0))

        if is_priced and plan.problem.capacity is not None:
            return None
        lies = [name for who, name in keys if who == agent and not name.startswith("withhold")]
        lie = max(lies, key=lambda name: utility(rows[agent, name]))
        # A tied task adds as much to the price as to the reward, but the two sums round apart.
        payoffs = [row["payoffs"][names[agent]] for row in (honest, rows[agent, lie])]
        rounding = sum(math.ulp(each) for own in payoffs for each in own.values() if is_priced)
        if (gain := utility(rows[agent, lie]) - utility(honest)) <= rounding:
            return {"gain": 0.0, "lie": None, **shown_by(-1, "honest")}
        return {"gain": gain, "lie": lie, **shown_by(agent, lie)}

    def withholding(agent: int) -> Record:
        spoiled = _spoiled(rows[agent, "withhold"], honest)
        mended = rows.get((agent, "withhold, with links"))
        links = (
            scenarios[agent, "withhold, with links"].raw["network"]["extra_edges"] if mended else []
        )
        remedy = None
        if spoiled and mended and not _spoiled(mended, honest):
            own = len(plan.settings.network.extra_edges or ())
            remedy = {"links": links[own:], **shown_by(agent, "withhold, with links")}
        return {"spoiled_tasks": spoiled, **shown_by(agent, "withhold"), "remedy": remedy}

    return {
        "honest": shown_by(-1, "honest"),
        "agents": {
            names[agent]: {
                **honest["payoffs"][names[agent]],
                "no_price": best_lie(agent, is_priced=False),
                "second_price": best_lie(agent, is_priced=True),
                "withholding": withholding(agent),
            }
            for agent in places
        },
    }


def _spoiled(row: Record, honest: Record) -> list[str]:
    return [
        task for task, owners in row["allocation"].items() if owners != honest["allocation"][task]
    ]


def _deviations(plan: Plan, agent: int) -> Iterator[tuple[str, Record]]:
    names, written = plan.problem.agents, plan.scenario.raw.get("fault", [])

    def doing(*faults: Record) -> Record:
        return {
            "fault": [*written, *(each | {"agent": names[agent], "at": "0s"} for each in faults)]
        }

    yield "bid for just what pays", doing(*_best_bids(plan.problem, agent))
    for factor in _FACTORS:
        yield f"bid {factor:g} times the truth", doing({"kind": "misreport", "factor": factor})
    yield "withhold", doing({"kind": "withhold"})
    if plan.topology.changing is None and (links := _links_around(plan.topology.graph, agent)):
        extra = [
            *(plan.settings.network.extra_edges or ()),
            *([names[a], names[b]] for a, b in links),
        ]
        yield "withhold, with links", doing({"kind": "withhold"}) | {"network.extra_edges": extra}


def _best_bids(problem: Problem, agent: int) -> list[Record]:
    """With no price, none is better than to win every task that pays, and no other."""
    own = problem.as_rewards(problem.values[agent])
    wanted = np.argsort(-own, kind="stable")[: problem.slots[agent]]
    wanted = wanted[own[wanted] > 0]
    beyond = min(2 * float(np.nanmax(np.abs(problem.values))) or 1.0, LARGEST)
    winning, losing = (-beyond, beyond) if problem.are_costs else (beyond, 0.0)
    if len(wanted) == np.isfinite(own).sum():
        return [{"kind": "misreport", "value": winning}]
    return [{"kind": "misreport", "value": losing}] + [
        {"kind": "misreport", "value": winning, "task": problem.tasks[task]} for task in wanted
    ]


def _links_around(graph: Graph, agent: int) -> list[Edge]:
    """Links with which the other agents are strongly connected without this one."""
    edges = [edge for edge in graph.edges if agent not in edge]
    parts = [part for part in Graph.of(graph.size, edges).parts if part != [agent]]
    if len(parts) < 2:
        return []
    part_of = {node: at for at, part in enumerate(parts) for node in part}
    between = {(part_of[a], part_of[b]) for a, b in edges if part_of[a] != part_of[b]}
    near = {node for edge in graph.edges if agent in edge for node in edge}
    ends = [min(part, key=lambda node: (node not in near, node)) for part in parts]
    sinks, sources = (
        [end for at, end in enumerate(ends) if all(pair[side] != at for pair in between)]
        for side in (0, 1)
    )
    if len(sinks) == len(sources) == 1:
        return [(sinks[0], sources[0])]
    ring = list(dict.fromkeys(sinks + sources))
    return [edge for edge in zip(ring, ring[1:] + ring[:1], strict=True) if edge not in graph]
