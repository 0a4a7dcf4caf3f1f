"""Turns a scenario into everything that a run needs, in one pass through the stages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from allocsim.agents._algorithms import BUILT_IN
from allocsim.agents._protocol import Profile, Table
from allocsim.network._base import Clock
from allocsim.network._links import Topology
from allocsim.network._radio import Load, Radio
from allocsim.scenarios._common import Problem
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning.algorithms import find_algorithms
from allocsim.scenarios._planning.draft import Draft
from allocsim.scenarios._planning.faults import Fault, build_faults
from allocsim.scenarios._planning.final_checks import prepare_briefings, review_run
from allocsim.scenarios._planning.kind import Kind
from allocsim.scenarios._planning.missions import MissionKind
from allocsim.scenarios._planning.network import build_clocks, build_radio, build_topology
from allocsim.scenarios._planning.problem import pose_problem
from allocsim.scenarios._planning.roles import Role, Roster
from allocsim.scenarios._planning.table import TableKind
from allocsim.scenarios._planning.timing import Timing, find_timing
from allocsim.scenarios._planning.traffic import Forecast, Latency
from allocsim.scenarios._settings import Settings


@dataclass(frozen=True)
class Plan:
    """All that a run needs, checked, with names as numbers and times as microseconds."""

    scenario: Scenario
    settings: Settings  # the scenario's, with the defaults of its kind
    kind: Kind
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

    def stopped_after(self, periods: int, at: int | None = None) -> "Plan":
        """Return the plan of a run that ended early. `at` is a time within its last period."""
        timing = replace(self.timing, periods=periods, is_cut_short=True, stopped_at=at)
        return replace(self, timing=timing)

    @property
    def is_built_in(self) -> bool:
        """Tell whether all agents run one built-in algorithm, for which shortcuts are safe."""
        options = self.settings.algorithm
        return options.name in BUILT_IN and set(options.agents.values()) <= {options.name}


def make_plan(given: Scenario, *, slack: int = 0) -> Plan:
    """Plan a run of the scenario, or raise InputError with the place of the bad setting.

    `slack` is how late a real process may be, which the automatic period then allows for.
    """
    notes = [*(given.source.notes if given.source else ()), *given.notes]
    with given.locating_errors():
        kind, draft = _choose_kind(Draft(given, notes))
        algorithms = find_algorithms(draft.scenario)
        problem, estimate, graph = pose_problem(kind, draft, algorithms)
        topology = build_topology(kind, draft, graph, problem.agents)
        radio = build_radio(draft, topology)
        clocks = build_clocks(draft.settings, problem.agents, topology)
        faults = build_faults(draft.settings, problem, topology.graph)
        roster = Roster(kind, draft, algorithms, problem, topology)
        forecast = Forecast(draft, roster, radio, clocks, slack)
        latency, timing = find_timing(draft, roster, forecast, faults)
        options, initial_weights = prepare_briefings(draft, roster, timing)
        review_run(draft, roster, timing, clocks, faults)
    return Plan(
        scenario=given,
        settings=draft.settings,
        kind=kind,
        problem=problem,
        estimate=estimate,
        topology=topology,
        radio=radio,
        load=forecast.load,
        clocks=clocks,
        faults=faults,
        roles=roster.of_agents,
        profile=roster.common_profile,
        options=options,
        initial_weights=initial_weights,
        latency=latency,
        timing=timing,
        notes=notes,
    )


def _choose_kind(draft: Draft) -> tuple[Kind, Draft]:
    """Return the scenario's kind of problem, and the draft with that kind's defaults."""
    if draft.settings.mission is None:
        return TableKind(), draft
    kind = MissionKind(draft, draft.settings.mission)
    return kind, Draft(kind.with_defaults(draft.scenario), draft.notes)
