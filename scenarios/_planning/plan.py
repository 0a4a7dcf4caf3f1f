"""Turns a scenario into everything that a run needs. All bad input is refused here."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from allocsim.agents._algorithms import BUILT_IN
from allocsim.agents._protocol import Algorithm, Profile, Table
from allocsim.network._base import Clock, format_duration, stream
from allocsim.network._graphs import Edge, Moving, Rotation
from allocsim.network._links import Topology, hopeless_edges
from allocsim.network._radio import Contention, Load, Radio
from allocsim.scenarios._common import Mission, Problem, SettingError, named
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning.clocks import build_clocks
from allocsim.scenarios._planning.faults import Fault, build_faults
from allocsim.scenarios._planning.length import check_length, late_faults, with_mission_length
from allocsim.scenarios._planning.missions import (
    build_mission,
    has_length,
    news_size,
    problem_of,
    with_mission_defaults,
)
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
    with_capacities,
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
from allocsim.scenarios._readers import NamedGraph
from allocsim.scenarios._settings import Settings


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    settings: Settings  # the scenario's, with the defaults of its mission
    problem: Problem
    mission: Mission | None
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

    def stopped_after(self, periods: int) -> "Plan":
        return replace(self, timing=replace(self.timing, periods=periods, is_cut_short=True))

    @property
    def is_built_in(self) -> bool:
        """Only then is it known which shortcuts leave a run as it is."""
        options = self.settings.algorithm
        return options.name in BUILT_IN and set(options.agents.values()) <= {options.name}


def make_plan(given: Scenario, *, slack: int = 0) -> Plan:
    """`slack` is how late a real process may be, which the automatic period then allows for."""
    notes = [*(given.source.notes if given.source else ()), *given.notes]
    with given.locating_errors():
        mission = build_mission(given, notes)
        scenario = given if mission is None else with_mission_defaults(given, mission)
        settings, algorithms = scenario.settings, find_algorithms(scenario)
        graph, problem = _graph_and_problem(scenario, mission, algorithms, notes)
        estimate = choose_estimate(settings.rewards, problem, notes)
        topology = build_topology(scenario, graph, problem.agents, mission, notes)
        has_places = topology.points is not None or isinstance(topology.changing, Moving)
        radio = build_radio(settings, notes, has_places=has_places)
        clocks = build_clocks(settings, problem.agents)
        faults = build_faults(settings, problem, topology.graph)
        _check_dwell(topology, clocks)

        roles, agents_roles = assign_roles(algorithms, scenario, problem, topology, mission, notes)
        profile = roles[0].profile
        sending = how_agents_send(settings, clocks, topology.graph, [r.profile for r in roles])
        sending = replace(sending, slack=slack)
        if mission and mission.executes:
            sending = replace(sending, frame_size=sending.frame_size + news_size(mission))
        links, load = topology, None
        if radio is not None:
            contention = Contention(topology, radio, sending, [each.real_tick for each in clocks])
            (links, sending), load = contention.as_links(), contention.load
            if advice := lighter_settings(settings, load, profile):
                notes.append(overload_warning(load, advice, problem.agents))
        _note_hopeless_links(hopeless_edges(links, sending), problem.agents, notes)
        measure = partial(measure_latency, settings, links, clocks, sending)
        latency, timing = find_timing(
            settings, faults, measure, partial(ticks_needed, roles), notes
        )
        if mission and not has_length(given):
            timing = with_mission_length(timing, mission, faults, profile.periods_to_plan, notes)
            settings = settings.model_copy(update={"periods": timing.periods})
        crossing = latency.crossing + latency.skew
        if mission is None:
            notes += [text for r in roles for text in r.profile.doubts(timing.window, crossing)]
        options = options_of_agents(roles, agents_roles, crossing)
        _note_unused_coordinator(settings, notes)
        check_length(settings, timing, clocks, [] if mission and mission.executes else notes)
        initial = _initial_weights(scenario, problem, notes)
    notes += late_faults(scenario, faults, timing.end)
    is_mixed = any(type(role.profile) is not type(profile) for role in roles)
    return Plan(
        scenario=given,
        settings=settings,
        problem=problem,
        mission=mission,
        estimate=estimate,
        topology=topology,
        radio=radio,
        load=load,
        clocks=clocks,
        faults=faults,
        roles=agents_roles,
        profile=Profile(profile.setup) if is_mixed else profile,
        options=options,
        initial_weights=initial,
        latency=latency,
        timing=timing,
        notes=notes,
    )


def _graph_and_problem(
    scenario: Scenario,
    mission: Mission | None,
    algorithms: Mapping[str, type[Algorithm]],
    notes: list[str],
) -> tuple[NamedGraph | None, Problem]:
    settings, graph = scenario.settings, read_named_graph(scenario, notes)
    if mission is None:
        problem = read_problem(scenario, None if graph is None else graph.nodes, notes)
    elif settings.network.disconnected == "largest-part":
        raise SettingError("network.disconnected", 'a mission keeps all its robots; use "run"')
    else:
        problem = with_capacities(problem_of(mission, notes), settings.rewards)
    if graph is not None:
        graph, problem = match_agents(settings.network, graph, problem, notes)
    if mission is None:  # on a mission, the route keeps to the capacity
        for name, each in sorted(algorithms.items(), key=lambda item: not item[1].one_task_each):
            problem = problem_for(each, name, problem, notes)
        note_gaps(problem, notes)
    return graph, problem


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
