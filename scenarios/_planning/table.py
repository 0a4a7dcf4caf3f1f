"""The kind of problem that a table of rewards poses, and settings with a number for each reward."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from allocsim.agents._algorithms import BUILT_IN
from allocsim.agents._protocol import LARGEST, Algorithm, Table
from allocsim.network._base import stream
from allocsim.scenarios._common import (
    Key,
    Problem,
    SettingError,
    blaming,
    clean_name,
    counted,
    first_repeat,
    limits,
    listing,
    named,
    numbered,
    quote,
)
from allocsim.scenarios._planning.draft import Draft, graph_key, index_at
from allocsim.scenarios._planning.kind import Algorithms, Defaults, Kind
from allocsim.scenarios._planning.network import DEFAULT_GRAPH
from allocsim.scenarios._readers import NamedGraph, range_problem, read_rewards
from allocsim.scenarios._settings import RandomRewards, Rewards, Settings


class TableKind(Kind):
    """Each agent has a reward for each task, and the best agent should claim it."""

    name = "table"
    engines = ("trio", "arrays", "live")
    absent_sections = ("mission",)

    def read_problem(self, draft: Draft, graph: NamedGraph | None) -> Problem:
        rewards, problem = draft.settings.rewards, _given_table(draft, graph)
        agents = _renamed(problem.agents, rewards.agents, "agent")
        tasks = _renamed(problem.tasks, rewards.tasks, "task")
        are_costs = problem.are_costs if rewards.costs is None else rewards.costs
        problem = replace(problem, agents=agents, tasks=tasks, are_costs=are_costs)
        if rewards.r is not None:
            f = problem.values * for_each_reward(draft, problem, "rewards", "r")
            if (f > LARGEST).any():
                message = f"r × phi must stay below {LARGEST:g}; scale them down"
                raise SettingError("rewards.r", message)
            problem = replace(problem, values=f)
        if np.isnan(problem.values).all():
            raise SettingError("rewards", "every cell is empty; give at least one reward")
        return with_capacities(problem, rewards.capacity)

    def saved_defaults(self, settings: Settings, problem: Problem, estimate: str) -> Defaults:
        defaults: Defaults = {("rewards", "estimate"): estimate}
        defaults["rewards", "costs"] = problem.are_costs
        if settings.network.graph is None and graph_key(settings.network) == ("network", "graph"):
            defaults["network", "graph"] = DEFAULT_GRAPH
        return defaults

    def problem_for(self, draft: Draft, algorithms: Algorithms, problem: Problem) -> Problem:
        one_each = [name for name, algorithm in algorithms.items() if algorithm.one_task_each]
        if one_each and problem.capacity is None and len(problem.tasks) > 1:
            reason = f"{one_each[0]} gives each agent one task"
            draft.note(f"{reason}, so it is judged with rewards.capacity = 1.")
            problem = replace(problem, capacity=np.ones(len(problem.agents), dtype=np.int64))
        for name in [*one_each, *algorithms]:
            _check_capacity(name, algorithms[name], problem)
        _note_empty_cells(draft, problem)
        return problem


def _check_capacity(name: str, algorithm: type[Algorithm], problem: Problem) -> None:
    """Refuse an algorithm that cannot keep to the problem's limit on tasks, and name others."""

    def keeps_to_limit(candidate: type[Algorithm]) -> bool:
        is_one_each = bool((problem.slots == 1).all())
        return candidate.respects_capacity or (candidate.one_task_each and is_one_each)

    if problem.capacity is None or keeps_to_limit(algorithm):
        return
    on_tables = [profile for profile in BUILT_IN.values() if not profile.needs_mission]
    able = listing(profile.name for profile in on_tables if keeps_to_limit(profile.algorithm))
    message = f"{name} cannot work to this limit; {able} can, so use one of those"
    raise SettingError("rewards.capacity", message)


def _note_empty_cells(draft: Draft, problem: Problem) -> None:
    empty = np.isnan(problem.values)
    count = int(empty.sum())
    if count:
        cells = f"{counted(count, 'cell')} {'is' if count == 1 else 'are'}"
        draft.note(f"{cells} empty: that agent cannot do that task.")
    orphans = [problem.tasks[task] for task in np.flatnonzero(empty.all(axis=0))]
    if orphans:
        draft.note(f"No agent can do {named('task', orphans)}; the verdict is on the others.")


def _given_table(draft: Draft, graph: NamedGraph | None) -> Problem:
    """Read or draw the rewards. A graph's nodes become the agents of random ones."""
    rewards = draft.settings.rewards
    if rewards.file is not None:
        return draft.read(("rewards", "file"), read_rewards, rewards, "rewards")
    if rewards.values is not None:
        problem = _table_at(draft, ("rewards", "values"), rewards.values)
        return problem.transposed() if rewards.layout == "agents-in-columns" else problem
    if rewards.r is None and rewards.phi is None:
        return _random_problem(draft, None if graph is None else graph.nodes)
    if rewards.r is None or rewards.phi is None:
        raise SettingError("rewards", "r and phi go together; give both, or give f as values")
    return _table_at(draft, ("rewards", "phi"), rewards.phi)


def with_capacities(problem: Problem, given: Any) -> Problem:
    """Add each agent's limit, from a number, a list or a table by name. None is no limit."""
    key = "rewards", "capacity"
    agents, tasks = problem.values.shape
    if isinstance(given, dict):
        by_name, given = given, [tasks] * agents
        for name, limit in by_name.items():
            given[index_at(key, clean_name(name), problem.agents)] = limit
    if not isinstance(given, list):
        given = [tasks if given is None else given] * agents
    if len(given) != agents:
        numbers = counted(len(given), "number")
        raise SettingError(key, f"has {numbers} for {agents} agents; give one for each")
    if min(given) >= tasks:
        return replace(problem, capacity=None)
    if not any(given):
        raise SettingError(key, "no agent may take any task; give a limit of 1 or more")
    capacity = np.array([min(each, tasks) for each in given], dtype=np.int64)
    pairs = int(capacity.sum()) * tasks
    with blaming(key):
        limits.check_count(pairs, limits.SLOT_CELLS, "pairs of a slot and a task")
    return replace(problem, capacity=capacity)


def for_each_reward(draft: Draft, problem: Problem, section: str, name: str) -> Table:
    """Spread a setting, which is a number, a row, a column or a table, over all the rewards."""
    key, numbers = (section, name), getattr(getattr(draft.settings, section), name)
    table = _table_at(draft, key, numbers if isinstance(numbers, list | str) else [numbers])
    shape, values = problem.values.shape, table.values
    if any(size not in (1, wanted) for size, wanted in zip(values.shape, shape, strict=True)):
        has = f"{counted(len(values), 'row')} of {counted(values.shape[1], 'number')}"
        needs = f"{counted(shape[0], 'agent')} and {counted(shape[1], 'task')}"
        remedy = "give a row for each agent, or one row for all"
        raise SettingError(key, f"has {has}, but there are {needs}; {remedy}")
    if np.isnan(values).any():
        raise SettingError(key, "has an empty cell; give a number for each")
    for axis, given, names in ((0, table.agents, problem.agents), (1, table.tasks, problem.tasks)):
        if len(given) != len(names) or given in (names, numbered(len(given))):
            continue  # there are no names to put in order
        if set(given) != set(names):
            strangers = listing(each for each in given if each not in names)
            raise SettingError(key, f"names {strangers}, which the rewards do not; use their names")
        values = values.take([given.index(each) for each in names], axis)
    return np.broadcast_to(values, shape)


def _table_at(draft: Draft, key: Key, numbers: Any) -> Problem:
    """Return the table that a setting holds as rows, or names as a file."""
    are_values = key == ("rewards", "values")
    costs = draft.settings.rewards.costs if are_values else False
    if isinstance(numbers, str):
        return draft.read(key, read_rewards, Rewards(costs=costs), None)
    if not isinstance(numbers, list):
        raise SettingError(key, "must be a list of rows, such as [[3, 1], [2, 4]]")
    rows = numbers if any(isinstance(row, list) for row in numbers) else [numbers]
    for at, row in enumerate(rows, 1):
        if not isinstance(row, list) or not row:
            raise SettingError(key, f"row {at} must be a list of numbers, such as [3, 1]")
        if len(row) != len(rows[0]):
            sizes = f"row {at} has {counted(len(row), 'number')}, but row 1 has {len(rows[0])}"
            raise SettingError(key, f"{sizes}; give each row a number for each task")
        for column, cell in enumerate(row, 1):
            problem: str | None = 'must be a number, or "" if the agent cannot do the task'
            if type(cell) in (int, float):
                problem = range_problem(cell, are_costs=bool(costs), may_be_costs=are_values)
            if problem and cell != "":
                raise SettingError(key, f"row {at}, column {column}: {cell!r} {problem}")
    with blaming(key):
        limits.check_size(len(rows), len(rows[0]))
    cells = [[np.nan if cell == "" else cell for cell in row] for row in rows]
    values = np.array(cells, dtype=float) + 0.0  # the sum turns -0.0 into 0.0
    values[np.isinf(values)] = np.nan
    return Problem(numbered(len(rows)), numbered(len(rows[0])), values)


def _random_problem(draft: Draft, nodes: Sequence[str] | None) -> Problem:
    """Draw rewards from 0 to 1. With no count of agents, their names or the nodes serve."""
    settings = draft.settings
    shape = settings.rewards.random or RandomRewards()
    names = settings.rewards.agents or nodes or ()
    if not (shape.agents or names):
        remedy = "give a file, values or random = { agents = 5, tasks = 8 }"
        raise SettingError("rewards", f"there are no rewards; {remedy}")
    with blaming("rewards.random"):
        limits.check_size(shape.agents or len(names), shape.tasks)
    agents = numbered(shape.agents) if shape.agents else tuple(names)
    if settings.rewards.random is None:
        how = f"{counted(shape.tasks, 'task')}, uniform from 0 to 1, from seed {settings.seed}"
        draft.note(f"No rewards were given, so they are random: {how}.")
    values = stream(settings.seed, "rewards").random((len(agents), shape.tasks))
    return Problem(agents, numbered(shape.tasks), values)


def _renamed(old: tuple[str, ...], names: list[str] | None, noun: str) -> tuple[str, ...]:
    """Return the user's `names` for the agents or tasks, once checked, or else the old ones."""
    if names is None:
        return old
    key = f"rewards.{noun}s"
    if len(names) != len(old):
        sizes = f"{counted(len(names), 'name')} for {counted(len(old), noun)}"
        raise SettingError(key, f"has {sizes}; give one for each")
    if "" in names:
        raise SettingError(key, "a name is empty; give each one")
    repeat = first_repeat(names)
    if repeat:
        raise SettingError(key, f"the name {quote(names[repeat[0]])} is repeated; rename one")
    return tuple(names)
