"""Turns a scenario into everything that a run needs. All bad input is refused here."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from allocsim.agents._algorithm import Algorithm
from allocsim.agents._dpbrag import DPBRAG
from allocsim.network._changing import Rotation
from allocsim.network._clock import Clock
from allocsim.network._network import Topology
from allocsim.network._randomness import stream
from allocsim.network._units import LONGEST, format_duration
from allocsim.scenarios import _limits as limits
from allocsim.scenarios._algorithms import find_algorithm
from allocsim.scenarios._clocks import build_clocks
from allocsim.scenarios._errors import SettingError
from allocsim.scenarios._faults import Fault, build_faults
from allocsim.scenarios._problem import Problem, Table
from allocsim.scenarios._rewards import read_problem, spread
from allocsim.scenarios._scenario import Scenario
from allocsim.scenarios._schema import Settings
from allocsim.scenarios._step_sizes import build_steps
from allocsim.scenarios._timing import Pace, Timing, choose_timing, measure_pace
from allocsim.scenarios._topology import build_topology, read_named_graph


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    problem: Problem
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


def make_plan(scenario: Scenario) -> Plan:
    settings = scenario.settings
    notes: list[str] = []
    with scenario.locating_errors():
        algorithm = find_algorithm(settings.algorithm, notes)
        given = read_named_graph(scenario)
        problem = read_problem(scenario, None if given is None else given.nodes, notes)
        topology = build_topology(scenario, given, problem.agents, notes)
        clocks = build_clocks(settings, problem.agents)
        faults = build_faults(settings, problem, topology.graph)
        agents, tasks = problem.values.shape
        _check_dwell(topology, clocks)

        pace = measure_pace(settings, topology, clocks, faults, _frame_size(algorithm, tasks))
        options: list[Mapping[str, Any]] = [settings.algorithm.options] * agents
        ticks_after_window = 2
        if algorithm is DPBRAG:
            steps, ticks_after_window = build_steps(scenario, problem, pace.crossing + pace.spread)
            options = [{"steps": own} for own in steps]
        timing = choose_timing(
            settings,
            pace,
            lambda crossing: algorithm.window_needed(crossing, agents, tasks),
            ticks_after_window,
            notes,
        )
        _check_length(timing, clocks)
        initial = _initial_weights(scenario, problem)
    notes += _late_faults(scenario, faults, timing.end)
    return Plan(
        scenario,
        problem,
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


def _frame_size(algorithm: type[Algorithm], tasks: int) -> int:
    return 32 + (16 if algorithm is DPBRAG else 18) * tasks


def _initial_weights(scenario: Scenario, problem: Problem) -> Table:
    settings = scenario.settings
    if settings.algorithm.initial == "random":
        rows = (stream(settings.seed, "initial", name) for name in problem.agents)
        return np.array([row.random(len(problem.tasks)) for row in rows])
    weights = spread(scenario, ("algorithm", "initial"), settings.algorithm.initial, problem)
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


def _check_length(timing: Timing, clocks: Sequence[Clock]) -> None:
    ticks = timing.end // min(clock.tick for clock in clocks)
    if ticks > limits.TICKS or timing.end > LONGEST:
        raise SettingError(
            "periods",
            f"{timing.periods:,} periods of {timing.period:,} ticks are over the limit of "
            f"{limits.TICKS:,} ticks for an agent, or 30 years; use fewer or shorter periods",
        )


def _late_faults(scenario: Scenario, faults: Sequence[Fault], end: int) -> list[str]:
    notes = []
    for place, fault in enumerate(faults):
        start = fault.until or 0 if fault.kind == "join" else fault.at
        if start >= end:
            key, time, effect = "at", start, "it never happens"
        elif fault.until is not None and fault.until >= end:
            key, time, effect = "until", fault.until, "it lasts to the end"
        else:
            continue
        notes.append(
            f"{scenario.place(('fault', place, key))}: {format_duration(time)} is not before the "
            f"run's end at {format_duration(end)}, so {effect}. Raise periods to get that far."
        )
    return notes
