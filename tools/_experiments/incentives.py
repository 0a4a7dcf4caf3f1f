"""What each agent could gain by lying, and spoil by withholding. Each figure is a real run's."""

import copy
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from allocsim.agents._protocol import LARGEST
from allocsim.network._graphs import Edge, Graph
from allocsim.scenarios._common import AlgorithmError, InputError, Problem, quote
from allocsim.scenarios._judging import Record
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning import Plan, make_plan
from allocsim.scenarios._runs import claim_folder, safe_name, write_scenario
from allocsim.scenarios._settings import FORMAT
from allocsim.tools._common import Monitor, find_name
from allocsim.tools._experiments.rows import Job, Method
from allocsim.tools._experiments.workers import open_workers

_BID_FACTORS = (2, 1.1, 0.9, 0.5)


class _Deviation(NamedTuple):
    agent: int | None  # None for the run in which all are honest
    name: str


_HONEST = _Deviation(None, "honest")


def run_incentives(
    scenario: Scenario, agents: list[str], workers: int | None, out: Path | None, monitor: Monitor
) -> Record:
    """Let each of these agents, or else each of all, deviate alone from the start of the run."""
    plan = make_plan(scenario)
    if "misreport" in plan.kind.refused_faults:
        raise InputError(
            f"incentives works on a table of rewards, not on a {plan.kind.name}, whose robots "
            f"cannot lie or withhold; give it a scenario without [{plan.kind.name}]"
        )
    monitor.warn_of(plan.notes)
    names = plan.problem.agents
    chosen = [find_name("--agent", name, names, "agent") for name in agents] or range(len(names))
    runs = _Runs(plan, chosen)
    runs.simulate_all(workers, monitor)
    runs.folder = claim_folder(out) if out else None
    verdict, payoffs = runs.rows[_HONEST]["verdict"], runs.rows[_HONEST]["payoffs"]
    if verdict != "optimal":
        monitor.warn(f"even the honest run is {verdict}, so gains may be a matter of luck")
    if plan.estimate != "exact":
        monitor.warn("agents bid their estimates, so a lie may gain just by undoing an error")
    has_price = plan.problem.capacity is None
    found: Record = {"honest": runs.outcome(_HONEST), "agents": {}}
    for agent in chosen:
        found["agents"][names[agent]] = payoffs[names[agent]] | {
            "no_price": runs.best_lie(agent, is_priced=False),
            "second_price": runs.best_lie(agent, is_priced=True) if has_price else None,
            "withholding": runs.withholding(agent),
        }
    return found


class _Runs:
    """The honest run, and a run for each way in which one of the agents may deviate."""

    def __init__(self, plan: Plan, agents: Sequence[int]) -> None:
        self._plan = plan
        self._names = plan.problem.agents
        self._scenarios = {_HONEST: plan.scenario} | {
            _Deviation(agent, name): plan.scenario.with_settings("incentives", settings)
            for agent in agents
            for name, settings in _deviations(plan, agent)
        }
        self.rows: dict[_Deviation, Record] = {}
        self.folder: Path | None = None

    def simulate_all(self, workers: int | None, monitor: Monitor) -> None:
        method = Method(also_kept=("payoffs", "allocation"))
        seed = self._plan.settings.seed
        jobs = (Job(each, {n: seed}, method) for n, each in enumerate(self._scenarios.values()))
        deviations = list(self._scenarios)
        with open_workers(workers, None, monitor.warn) as run_all:
            for number, row in run_all(jobs):
                agent, name = deviations[number]
                if row["error"]:
                    which = "honest run"
                    if agent is not None:
                        which = f"run {name!r} of agent {quote(self._names[agent])}"
                    raise AlgorithmError(f"in the {which}: {row['error']}")
                self.rows[deviations[number]] = row
                monitor.progress(len(self.rows) / len(deviations))

    def outcome(self, deviation: _Deviation) -> Record:
        """Return what became of a run, and save its scenario if there is a folder."""
        row = self.rows[deviation]
        loss = self._plan.problem.sign * (self.rows[_HONEST]["value"] - row["value"])
        saved = str(self._save(deviation, self.folder)) if self.folder else None
        figures = {key: row[key] for key in ("verdict", "value", "digest")}
        return figures | {"team_loss": loss + 0.0, "scenario": saved}  # the loss is never -0.0

    def _save(self, deviation: _Deviation, folder: Path) -> Path:
        agent, stem = deviation
        if agent is not None:
            stem = f"{agent + 1}-{safe_name(self._names[agent])}-{safe_name(stem)}"
        scenario, path = self._scenarios[deviation], folder / f"{stem}.toml"
        make_plan(scenario)  # this reads the input files, which are saved with it
        write_scenario(scenario, {"format": FORMAT} | copy.deepcopy(scenario.raw), path)
        return path

    def best_lie(self, agent: int, *, is_priced: bool) -> Record:
        """Return the lie that gains the agent most, or the honest run if none gains anything."""

        own = [each for each in self._scenarios if each.agent == agent]
        lies = [each for each in own if not each.name.startswith("withhold")]
        paid = {each: self.rows[each]["payoffs"][self._names[agent]] for each in (_HONEST, *lies)}
        utility = {each: p["reward"] - (p["price"] if is_priced else 0) for each, p in paid.items()}
        lie = max(lies, key=lambda each: utility[each])
        gain = float(utility[lie] - utility[_HONEST])
        # A tied task adds as much to the price as to the reward, but the two sums round apart.
        sums = [*paid[_HONEST].values(), *paid[lie].values()]
        rounding = sum(map(math.ulp, sums)) if is_priced else 0
        if gain <= rounding:
            return {"gain": 0.0, "lie": None, **self.outcome(_HONEST)}
        return {"gain": gain, "lie": lie.name, **self.outcome(lie)}

    def withholding(self, agent: int) -> Record:
        """Return what the agent spoils by passing nothing on, and the links that prevent it."""
        alone, bypassed = _Deviation(agent, "withhold"), _Deviation(agent, "withhold, with links")
        spoiled, remedy = self._spoiled_tasks(alone), None
        if spoiled and bypassed in self.rows and not self._spoiled_tasks(bypassed):
            links = self._scenarios[bypassed].raw["network"]["extra_edges"]
            given = self._plan.settings.network.extra_edges or ()
            remedy = {"links": links[len(given) :], **self.outcome(bypassed)}
        return {"spoiled_tasks": spoiled, **self.outcome(alone), "remedy": remedy}

    def _spoiled_tasks(self, deviation: _Deviation) -> list[str]:
        honest, allocation = self.rows[_HONEST]["allocation"], self.rows[deviation]["allocation"]
        return [task for task, holders in allocation.items() if holders != honest[task]]


def _deviations(plan: Plan, agent: int) -> Iterator[tuple[str, Record]]:
    """Yield the name of each way to deviate, with the settings that make the agent do so."""
    names, written = plan.problem.agents, plan.scenario.raw.get("fault", [])

    def doing(*faults: Record) -> Record:
        own = [fault | {"agent": names[agent], "at": "0s"} for fault in faults]
        return {"fault": [*written, *own]}

    yield "bid for just what pays", doing(*_best_bids(plan.problem, agent))
    for factor in _BID_FACTORS:
        yield f"bid {factor:g} times the truth", doing({"kind": "misreport", "factor": factor})
    yield "withhold", doing({"kind": "withhold"})
    links = _links_around(plan.topology.graph, agent) if plan.topology.changing is None else []
    if links:
        given = plan.settings.network.extra_edges or ()
        extra = [*given, *([names[a], names[b]] for a, b in links)]
        yield "withhold, with links", doing({"kind": "withhold"}) | {"network.extra_edges": extra}


def _best_bids(problem: Problem, agent: int) -> list[Record]:
    """Return false bids that win just the tasks that pay. With no price, no lie is better."""
    own = problem.as_rewards(problem.values[agent])
    wanted = np.argsort(-own, kind="stable")[: problem.slots[agent]]
    wanted = wanted[own[wanted] > 0]
    extreme = min(2 * float(np.nanmax(np.abs(problem.values))) or 1.0, LARGEST)
    winning, losing = (-extreme, extreme) if problem.are_costs else (extreme, 0.0)
    if len(wanted) == np.isfinite(own).sum():
        return [{"kind": "misreport", "value": winning}]
    wins = [{"kind": "misreport", "value": winning, "task": problem.tasks[task]} for task in wanted]
    return [{"kind": "misreport", "value": losing}, *wins]


def _links_around(graph: Graph, agent: int) -> list[Edge]:
    """Return links with which the other agents are strongly connected without this one."""
    edges = [edge for edge in graph.edges if agent not in edge]
    parts = [part for part in Graph.of(graph.size, edges).parts if part != [agent]]
    if len(parts) < 2:
        return []
    part_of = {node: at for at, part in enumerate(parts) for node in part}
    crossing = [(a, b) for a, b in edges if part_of[a] != part_of[b]]
    sending = {part_of[sender] for sender, _ in crossing}
    receiving = {part_of[receiver] for _, receiver in crossing}
    near = {node for edge in graph.edges if agent in edge for node in edge}
    # One node stands for each part: a neighbour of the agent, if the part has one.
    ends = [min(near.intersection(part) or part) for part in parts]
    sinks = [end for end in ends if part_of[end] not in sending]
    sources = [end for end in ends if part_of[end] not in receiving]
    if len(sinks) == len(sources) == 1:
        return [(sinks[0], sources[0])]
    ring = list(dict.fromkeys(sinks + sources))
    return [edge for edge in zip(ring, ring[1:] + ring[:1], strict=True) if edge not in graph]
