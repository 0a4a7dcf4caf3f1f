"""The kind of problem that a table of rewards poses."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from allocsim.agents._algorithms import BUILT_IN
from allocsim.agents._protocol import Algorithm
from allocsim.scenarios._common import Key, Problem, SettingError, counted, listing, named
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning.kind import Kind
from allocsim.scenarios._planning.rewards import read_problem
from allocsim.scenarios._planning.topology import DEFAULT_GRAPH
from allocsim.scenarios._planning.user_graph import graph_key
from allocsim.scenarios._readers import NamedGraph
from allocsim.scenarios._settings import Settings


class TableKind(Kind):
    """Each agent has a reward for each task, and the best agent should claim it."""

    name = "table"
    engines = ("trio", "arrays", "live")
    absent_sections = ("mission",)

    def read_problem(
        self, scenario: Scenario, graph: NamedGraph | None, notes: list[str]
    ) -> Problem:
        return read_problem(scenario, None if graph is None else graph.nodes, notes)

    def saved_defaults(
        self, settings: Settings, problem: Problem, estimate: str
    ) -> Mapping[Key, object]:
        defaults: dict[Key, object] = {
            ("rewards", "estimate"): estimate,
            ("rewards", "costs"): problem.are_costs,
        }
        if settings.network.graph is None and graph_key(settings.network) == ("network", "graph"):
            defaults["network", "graph"] = DEFAULT_GRAPH
        return defaults

    def problem_for(
        self, algorithms: Mapping[str, type[Algorithm]], problem: Problem, notes: list[str]
    ) -> Problem:
        one_each = [name for name, algorithm in algorithms.items() if algorithm.one_task_each]
        if one_each and problem.capacity is None and len(problem.tasks) > 1:
            notes.append(
                f"{one_each[0]} gives each agent one task, so it is judged with "
                "rewards.capacity = 1."
            )
            problem = replace(problem, capacity=np.ones(len(problem.agents), dtype=np.int64))
        for name in [*one_each, *algorithms]:
            _check_capacity(name, algorithms[name], problem)
        _note_gaps(problem, notes)
        return problem


def _check_capacity(name: str, algorithm: type[Algorithm], problem: Problem) -> None:
    """Refuse an algorithm that cannot keep to the problem's limit on tasks, and name others."""

    def keeps_to_limit(candidate: type[Algorithm]) -> bool:
        is_one_each = bool((problem.slots == 1).all())
        return candidate.respects_capacity or (candidate.one_task_each and is_one_each)

    if problem.capacity is None or keeps_to_limit(algorithm):
        return
    able = [
        profile.name
        for profile in BUILT_IN.values()
        if keeps_to_limit(profile.algorithm) and not profile.needs_mission
    ]
    raise SettingError(
        "rewards.capacity",
        f"{name} cannot work to this limit; {listing(able)} can, so use one of those",
    )


def _note_gaps(problem: Problem, notes: list[str]) -> None:
    empty = np.isnan(problem.values)
    if empty.any():
        count = int(empty.sum())
        verb = "is" if count == 1 else "are"
        notes.append(f"{counted(count, 'cell')} {verb} empty: that agent cannot do that task.")
    orphans = [problem.tasks[task] for task in np.flatnonzero(empty.all(axis=0))]
    if orphans:
        notes.append(f"No agent can do {named('task', orphans)}; the verdict is on the others.")
