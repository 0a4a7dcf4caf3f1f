"""From the [rewards] section to a problem, and other settings with a number for each reward."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import LARGEST, Table
from allocsim.network._base import stream
from allocsim.scenarios._common import (
    SLOT_CELLS,
    Key,
    Problem,
    SettingError,
    blaming,
    check_count,
    check_size,
    clean_name,
    counted,
    first_repeat,
    index_of,
    listing,
    numbered,
    quote,
)
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._readers import Source, range_problem, read_rewards
from allocsim.scenarios._settings import RandomRewards, Rewards


def read_problem(scenario: Scenario, nodes: Sequence[str] | None, notes: list[str]) -> Problem:
    """Read or draw the rewards. A graph's `nodes` become the agents of random ones."""
    rewards = scenario.settings.rewards
    if rewards.file is not None:
        problem = _table_in_file(scenario, ("rewards", "file"), rewards, "rewards", notes)
    elif rewards.values is not None:
        problem = _table_at(scenario, ("rewards", "values"), rewards.values, notes)
        if rewards.layout == "agents-in-columns":
            problem = problem.transposed()
    elif rewards.r is not None or rewards.phi is not None:
        if rewards.r is None or rewards.phi is None:
            raise SettingError("rewards", "r and phi go together; give both, or give f as values")
        problem = _table_at(scenario, ("rewards", "phi"), rewards.phi, notes)
    else:
        problem = _random_problem(scenario, nodes, notes)
    problem = replace(
        problem,
        agents=_renamed(problem.agents, rewards.agents, "agent"),
        tasks=_renamed(problem.tasks, rewards.tasks, "task"),
        are_costs=problem.are_costs if rewards.costs is None else rewards.costs,
    )
    if rewards.r is not None:
        f = problem.values * for_each_reward(scenario, ("rewards", "r"), rewards.r, problem, notes)
        if (f > LARGEST).any():
            raise SettingError("rewards.r", f"r × phi must stay below {LARGEST:g}; scale them down")
        problem = replace(problem, values=f)
    if np.isnan(problem.values).all():
        raise SettingError("rewards", "every cell is empty; give at least one reward")
    return with_capacities(problem, rewards)


def with_capacities(problem: Problem, rewards: Rewards) -> Problem:
    with blaming("rewards.capacity"):
        return replace(problem, capacity=_capacities(rewards.capacity, problem))


def _capacities(given: Any, problem: Problem) -> NDArray[np.int64] | None:
    """Return each agent's limit from a number, a list or a table by name. None is no limit."""
    agents, tasks = problem.values.shape
    if isinstance(given, dict):
        by_name, given = given, [tasks] * agents
        for name, limit in by_name.items():
            given[index_of(clean_name(name), problem.agents, "agent")] = limit
    if not isinstance(given, list):
        given = [tasks if given is None else given] * agents
    if len(given) != agents:
        raise ValueError(
            f"has {counted(len(given), 'number')} for {agents} agents; give one for each"
        )
    if min(given) >= tasks:
        return None
    if not any(given):
        raise ValueError("no agent may take any task; give a limit of 1 or more")
    capacity = np.array([min(each, tasks) for each in given], dtype=np.int64)
    check_count(int(capacity.sum()) * tasks, SLOT_CELLS, "pairs of a slot and a task")
    return capacity


def for_each_reward(
    scenario: Scenario, key: Key, numbers: Any, problem: Problem, notes: list[str]
) -> Table:
    """Spread one number, one row, one column or a whole table over all agents and tasks."""
    table = _table_at(
        scenario, key, numbers if isinstance(numbers, list | str) else [numbers], notes
    )
    shape, values = problem.values.shape, table.values
    if any(size not in (1, wanted) for size, wanted in zip(values.shape, shape, strict=True)):
        raise SettingError(
            key,
            f"has {counted(len(values), 'row')} of {counted(values.shape[1], 'number')}, but there "
            f"are {counted(shape[0], 'agent')} and {counted(shape[1], 'task')}; "
            "give a row for each agent, or one row for all",
        )
    if np.isnan(values).any():
        raise SettingError(key, "has an empty cell; give a number for each")
    for axis, given, names in ((0, table.agents, problem.agents), (1, table.tasks, problem.tasks)):
        if len(given) != len(names) or given in (names, numbered(len(given))):
            continue  # there are no names to put in order
        if set(given) != set(names):
            strangers = listing(name for name in given if name not in names)
            raise SettingError(key, f"names {strangers}, which the rewards do not; use their names")
        values = values.take([given.index(name) for name in names], axis)
    return np.broadcast_to(values, shape)


def _table_in_file(
    scenario: Scenario, key: Key, options: Rewards, section: str | None, notes: list[str]
) -> Problem:
    def read(notes: list[str]) -> Problem:
        return read_rewards(Source(scenario.file(*key), options, section, notes), options)

    return scenario.understand(key, read, notes)


def _table_at(scenario: Scenario, key: Key, numbers: Any, notes: list[str]) -> Problem:
    """Return the table that a setting holds as rows, or names as a file."""
    are_values = key == ("rewards", "values")
    costs = scenario.settings.rewards.costs if are_values else False
    if isinstance(numbers, str):
        return _table_in_file(scenario, key, Rewards(costs=costs), None, notes)
    if not isinstance(numbers, list):
        raise SettingError(key, "must be a list of rows, such as [[3, 1], [2, 4]]")
    rows = numbers if any(isinstance(row, list) for row in numbers) else [numbers]
    for at, row in enumerate(rows, 1):
        if not isinstance(row, list) or not row:
            raise SettingError(key, f"row {at} must be a list of numbers, such as [3, 1]")
        if len(row) != len(rows[0]):
            raise SettingError(
                key,
                f"row {at} has {counted(len(row), 'number')}, but row 1 has {len(rows[0])}; "
                "give each row a number for each task",
            )
        for column, cell in enumerate(row, 1):
            problem: str | None = 'must be a number, or "" if the agent cannot do the task'
            if type(cell) in (int, float):
                problem = range_problem(cell, are_costs=bool(costs), may_be_costs=are_values)
            if problem and cell != "":
                raise SettingError(key, f"row {at}, column {column}: {cell!r} {problem}")
    with blaming(key):
        check_size(len(rows), len(rows[0]))
    cells = [[np.nan if cell == "" else cell for cell in row] for row in rows]
    values = np.array(cells, dtype=float) + 0.0  # the sum turns -0.0 into 0.0
    values[np.isinf(values)] = np.nan
    return Problem(numbered(len(rows)), numbered(len(rows[0])), values)


def _random_problem(scenario: Scenario, nodes: Sequence[str] | None, notes: list[str]) -> Problem:
    settings = scenario.settings
    shape = settings.rewards.random or RandomRewards()
    names = settings.rewards.agents or nodes or ()
    if not (shape.agents or names):
        raise SettingError(
            "rewards",
            "there are no rewards; give a file, values or random = { agents = 5, tasks = 8 }",
        )
    with blaming("rewards.random"):
        check_size(shape.agents or len(names), shape.tasks)
    agents = numbered(shape.agents) if shape.agents else tuple(names)
    if settings.rewards.random is None:
        notes.append(
            f"No rewards were given, so they are random: {counted(shape.tasks, 'task')}, "
            f"uniform from 0 to 1, from seed {settings.seed}."
        )
    values = stream(settings.seed, "rewards").random((len(agents), shape.tasks))
    return Problem(agents, numbered(shape.tasks), values)


def _renamed(old: tuple[str, ...], names: list[str] | None, noun: str) -> tuple[str, ...]:
    if names is None:
        return old
    key = f"rewards.{noun}s"
    if len(names) != len(old):
        raise SettingError(
            key,
            f"has {counted(len(names), 'name')} for {counted(len(old), noun)}; give one for each",
        )
    if "" in names:
        raise SettingError(key, "a name is empty; give each one")
    repeat = first_repeat(names)
    if repeat:
        raise SettingError(key, f"the name {quote(names[repeat[0]])} is repeated; rename one")
    return tuple(names)
