"""Turns a scenario into everything that a run needs. All bad input is refused here."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from allocsim.agents._algorithms import BUILT_IN
from allocsim.agents._protocol import Profile, Table
from allocsim.network._base import LONGEST, Clock, format_duration, stream
from allocsim.network._graphs import Edge, Moving, Rotation
from allocsim.network._links import Topology, hopeless_edges
from allocsim.network._radio import Contention, Load, Radio
from allocsim.scenarios._common import TICKS, Key, Problem, SettingError, counted, named
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning.clocks import build_clocks
from allocsim.scenarios._planning.faults import Fault, build_faults
from allocsim.scenarios._planning.profiles import (
    Role,
    assign_roles,
    find_algorithms,
    options_of_agents,
    problem_for,
    ticks_needed,
)
from allocsim.scenarios._planning.radio import build_radio, lighter_settings, overload_warning
from allocsim.scenarios._planning.rewards import (
    choose_estimate,
    for_each_reward,
    note_gaps,
    read_problem,
)
from allocsim.scenarios._planning.timing import (
    Latency,
    Timing,
    find_timing,
    how_agents_send,
    measure_latency,
)
from allocsim.scenarios._planning.topology import build_topology
from allocsim.scenarios._planning.user_graph import match_agents, read_named_graph
from allocsim.scenarios._settings import Settings

_LONG_RUN = 20_000_000  # steps of all agents together; some minutes


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    problem: Problem
    estimate: str
    topology: Topology
    radio: Radio | None
    load: Load | None
    clocks: Sequence[Clock]
    faults: Sequence[Fault]
    roles: Sequence[Role]  # for each agent
    profile: Profile  # for the run as a whole
    options: Sequence[Mapping[str, Any]]  # for each agent
    initial_weights: Table
    latency: Latency
    timing: Timing
    notes: Sequence[str]  # what the user should hear: warnings, and how input was understood

    @property
    def settings(self) -> Settings:
        return self.scenario.settings

    def stopped_after(self, periods: int) -> "Plan":
        return replace(self, timing=replace(self.timing, periods=periods, is_cut_short=True))

    @property
    def is_built_in(self) -> bool:
        """Only then is it known which shortcuts leave a run as it is."""
        options = self.settings.algorithm
        return options.name in BUILT_IN and set(options.agents.values()) <= {options.name}


def make_plan(scenario: Scenario) -> Plan:
    settings = scenario.settings
    notes = [*(scenario.source.notes if scenario.source else ()), *scenario.notes]
    with scenario.locating_errors():
        algorithms = find_algorithms(scenario)
        given = read_named_graph(scenario, notes)
        problem = read_problem(scenario, None if given is None else given.nodes, notes)
        if given is not None:
            given, problem = match_agents(settings.network, given, problem, notes)
        for name, algorithm in sorted(
            algorithms.items(), key=lambda item: not item[1].one_task_each
        ):
            problem = problem_for(algorithm, name, problem, notes)
        note_gaps(problem, notes)
        estimate = choose_estimate(settings.rewards, problem, notes)
        topology = build_topology(scenario, given, problem.agents, notes)
        has_places = topology.points is not None or isinstance(topology.changing, Moving)
        radio = build_radio(settings, notes, has_places=has_places)
        clocks = build_clocks(settings, problem.agents)
        faults = build_faults(settings, problem, topology.graph)
        _check_dwell(topology, clocks)

        roles, agents_roles = assign_roles(algorithms, scenario, problem, topology, notes)
        sending = how_agents_send(
            settings, clocks, topology.graph, [role.profile for role in roles]
        )
        links, load = topology, None
        if radio is not None:
            contention = Contention(topology, radio, sending, [each.real_tick for each in clocks])
            (links, sending), load = contention.as_links(), contention.load
            if advice := lighter_settings(settings, load, roles[0].profile):
                notes.append(overload_warning(load, advice, problem.agents))
        _note_hopeless_links(hopeless_edges(links, sending), problem.agents, notes)
        measure = partial(measure_latency, settings, links, clocks, sending)
        needs = partial(ticks_needed, roles)
        latency, timing = find_timing(settings, faults, measure, needs, notes)
        crossing = latency.crossing + latency.skew
        notes += [doubt for role in roles for doubt in role.profile.doubts(timing.window, crossing)]
        options = options_of_agents(roles, agents_roles, crossing)
        _note_unused_coordinator(settings, notes)
        _check_length(settings, timing, clocks, notes)
        initial = _initial_weights(scenario, problem, notes)
    notes += _late_faults(scenario, faults, timing.end)
    profile = roles[0].profile
    if any(type(role.profile) is not type(profile) for role in roles):
        profile = Profile(profile.setup)
    return Plan(
        scenario,
        problem,
        estimate,
        topology,
        radio,
        load,
        clocks,
        faults,
        agents_roles,
        profile,
        options,
        initial,
        latency,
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


def _note_unused_coordinator(settings: Settings, notes: list[str]) -> None:
    is_set = settings.coordinator.model_dump(exclude_defaults=True)
    if is_set and settings.algorithm.period == "none":
        notes.append("A run with no periods has no coordinator, so [coordinator] is not used.")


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


def _check_length(
    settings: Settings, timing: Timing, clocks: Sequence[Clock], notes: list[str]
) -> None:
    ticks = timing.end // min(clock.tick for clock in clocks)
    if ticks > TICKS or timing.end > LONGEST:
        raise SettingError(
            "periods" if settings.duration is None else "duration",
            f"{timing.periods:,} periods of {timing.period:,} ticks are over the limit of "
            f"{TICKS:,} ticks for an agent, or 30 years; use fewer or shorter periods",
        )
    if ticks * len(clocks) > _LONG_RUN:
        notes.append(
            f"This is a long run: {ticks:,} ticks for each of {len(clocks):,} agents. "
            "Fewer periods, or a longer tick on slow links, would shorten it."
        )


def _late_faults(scenario: Scenario, faults: Sequence[Fault], end: int) -> list[str]:
    late: dict[str, list[tuple[Key, int]]] = defaultdict(list)
    for place, fault in enumerate(faults):
        start = fault.until or 0 if fault.kind == "join" else fault.at
        if start >= end:
            effect = "the agent never joins" if fault.kind == "join" else "it never happens"
            late[effect].append((("fault", place, "at"), start))
        elif fault.until is not None and fault.until >= end:
            late["it lasts to the end"].append((("fault", place, "until"), fault.until))
    return [
        f"{scenario.place(key)}: {format_duration(time)} is not before the run's end at "
        f"{format_duration(end)}, so {effect}. "
        + (f"The same holds for {counted(len(others), 'more fault')}. " if others else "")
        + f"Raise {'duration' if scenario.settings.duration else 'periods'} to get that far."
        for effect, ((key, time), *others) in late.items()
    ]
