"""Turns a scenario into everything that a run needs. All bad input is refused here."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from allocsim.agents._algorithm import Algorithm
from allocsim.agents._dpbrag import DPBRAG
from allocsim.agents._dpbrag_async import DPBRAGAsync
from allocsim.network._changing import Rotation
from allocsim.network._clock import Clock
from allocsim.network._crossing import hopeless_edges
from allocsim.network._graph import Edge
from allocsim.network._network import Topology
from allocsim.network._randomness import stream
from allocsim.network._units import LONGEST, format_duration
from allocsim.scenarios import _limits as limits
from allocsim.scenarios._algorithms import find_algorithm
from allocsim.scenarios._clocks import build_clocks
from allocsim.scenarios._errors import SettingError, named
from allocsim.scenarios._faults import Fault, build_faults
from allocsim.scenarios._fitting import Fitting, problem_for
from allocsim.scenarios._problem import Problem, Table
from allocsim.scenarios._rewards import choose_estimate, for_each_reward, note_gaps, read_problem
from allocsim.scenarios._scenario import Scenario
from allocsim.scenarios._schema import Settings
from allocsim.scenarios._timing import Pace, Timing, find_timing, how_agents_send, measure_pace
from allocsim.scenarios._topology import build_topology
from allocsim.scenarios._user_graph import read_named_graph, seat_agents

_LONG_RUN = 20_000_000  # steps of all agents together; some minutes


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    problem: Problem
    estimate: str
    topology: Topology
    clocks: Sequence[Clock]
    faults: Sequence[Fault]
    algorithm: type[Algorithm]
    options: Sequence[Mapping[str, Any]]  # for each agent
    initial_weights: Table
    pace: Pace
    timing: Timing
    notes: Sequence[str]  # what the user should hear: warnings, and how input was understood

    @property
    def settings(self) -> Settings:
        return self.scenario.settings

    @property
    def agrees_on_top_two(self) -> bool:
        """Whether agents trade M and S, which causes and routes can then be read from."""
        return self.algorithm in (DPBRAG, DPBRAGAsync)


def make_plan(scenario: Scenario) -> Plan:
    settings = scenario.settings
    notes = list(scenario.source.notes if scenario.source else ())
    with scenario.locating_errors():
        algorithm = find_algorithm(scenario)
        given = read_named_graph(scenario, notes)
        problem = read_problem(scenario, None if given is None else given.nodes, notes)
        if given is not None:
            given, problem = seat_agents(settings.network, given, problem, notes)
        problem = problem_for(algorithm, settings.algorithm.name, problem, notes)
        note_gaps(problem, notes)
        estimate = choose_estimate(settings.rewards, problem, notes)
        topology = build_topology(scenario, given, problem.agents, notes)
        clocks = build_clocks(settings, problem.agents)
        faults = build_faults(settings, problem, topology.graph)
        _check_dwell(topology, clocks)

        fitting = Fitting(algorithm, scenario, problem, topology, notes)
        sending = how_agents_send(settings, clocks, fitting.frame_size)
        _note_hopeless_links(hopeless_edges(topology, sending), problem.agents, notes)
        measure = partial(measure_pace, settings, topology, clocks, sending)
        pace, timing = find_timing(settings, faults, measure, fitting.needs, notes)
        options = fitting.options(pace.crossing + pace.skew)
        _check_length(timing, clocks, notes)
        initial = _initial_weights(scenario, problem, notes)
    notes += _late_faults(scenario, faults, timing.end)
    return Plan(
        scenario,
        problem,
        estimate,
        topology,
        clocks,
        faults,
        algorithm,
        options,
        initial,
        pace,
        timing,
        notes,
    )


def _initial_weights(scenario: Scenario, problem: Problem, notes: list[str]) -> Table:
    settings = scenario.settings
    if settings.algorithm.initial == "random":
        rows = (stream(settings.seed, "initial", name) for name in problem.agents)
        return np.array([row.random(len(problem.tasks)) for row in rows])
    weights = for_each_reward(
        scenario, ("algorithm", "initial"), settings.algorithm.initial, problem, notes
    )
    if weights.max() > 1:
        raise SettingError("algorithm.initial", f"{weights.max():g} is not a weight; use 0 to 1")
    return weights


def _check_dwell(topology: Topology, clocks: Sequence[Clock]) -> None:
    slowest = math.ceil(max(clock.real_tick for clock in clocks))
    if isinstance(topology.changing, Rotation) and topology.changing.dwell < slowest:
        raise SettingError(
            "network.dwell",
            f"a graph could pass between two ticks; give at least {format_duration(slowest)}",
        )


def _note_hopeless_links(edges: Sequence[Edge], agents: Sequence[str], notes: list[str]) -> None:
    if edges:
        names = [f"{agents[a]} → {agents[b]}" for a, b in edges]
        notes.append(
            f"The automatic period does not wait for {named('link', names)}: "
            "too slow or too lossy for this tick."
        )


def _check_length(timing: Timing, clocks: Sequence[Clock], notes: list[str]) -> None:
    ticks = timing.end // min(clock.tick for clock in clocks)
    if ticks > limits.TICKS or timing.end > LONGEST:
        raise SettingError(
            "periods",
            f"{timing.periods:,} periods of {timing.period:,} ticks are over the limit of "
            f"{limits.TICKS:,} ticks for an agent, or 30 years; use fewer or shorter periods",
        )
    if ticks * len(clocks) > _LONG_RUN:
        notes.append(
            f"This is a long run: {ticks:,} ticks for each of {len(clocks):,} agents. "
            "Fewer periods, or a longer tick on slow links, would shorten it."
        )


def _late_faults(scenario: Scenario, faults: Sequence[Fault], end: int) -> list[str]:
    notes = []
    for place, fault in enumerate(faults):
        start = fault.until or 0 if fault.kind == "join" else fault.at
        if start >= end:
            key, time, effect = "at", start, "it never happens"
            effect = "the agent never joins" if fault.kind == "join" else effect
        elif fault.until is not None and fault.until >= end:
            key, time, effect = "until", fault.until, "it lasts to the end"
        else:
            continue
        notes.append(
            f"{scenario.place(('fault', place, key))}: {format_duration(time)} is not before the "
            f"run's end at {format_duration(end)}, so {effect}. Raise periods to get that far."
        )
    return notes
