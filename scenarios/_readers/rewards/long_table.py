"""Reward tables with a row for each sample: agent, task, value."""

import itertools
import math

import numpy as np

from allocsim.scenarios._common import REWARDS, Problem, check_count, check_size, listing
from allocsim.scenarios._readers.rewards.cells import reward_cells
from allocsim.scenarios._readers.tables import (
    AGENT_TITLE,
    TASK_TITLE,
    TOTAL_TITLE,
    Grid,
    fits,
    without_totals,
)
from allocsim.scenarios._readers.text import one_spelling
from allocsim.scenarios._settings import Rewards

_VALUE_TITLE = r"(reward|value|score|cost|profit|utility)s?|f"


def is_long(grid: Grid, options: Rewards) -> bool:
    if options.layout or options.task_column or options.value_column or options.name_column:
        return options.layout == "long" or bool(options.task_column or options.value_column)
    if len(grid.places) < 3:
        return False
    agent, task = grid.titled(AGENT_TITLE), grid.titled(TASK_TITLE)
    if agent is not None and task is not None:
        # A wide table may have a task that is called "target".
        has_repeats = any(len(set(grid.cells[:, c])) < len(grid.lines) for c in (agent, task))
        return not (grid.numbers[:, task] % 1 > 0).any() and bool(
            has_repeats or grid.is_text[:, task].all() or grid.titled(_VALUE_TITLE) is not None
        )
    remedy = grid.source.remedy('layout = "long"', 'layout = "agents-in-rows"')
    for pair in itertools.combinations(range(min(len(grid.places), 4)), 2):
        if _are_crossed_ids(grid, pair):
            raise grid.source.error(
                f"{' and '.join(map(grid.title, pair))} may be the ids of agents and tasks, "
                f"or two tasks; {remedy}"
            )
    if len(grid.places) > 3 or not (grid.cells[:, :2] != "").all():
        return False
    repeats = all(len(set(grid.cells[:, column])) < len(grid.lines) for column in (0, 1))
    if repeats and grid.is_word[:, 0].all() and (grid.is_text[:, 1].all() or grid.header):
        grid.source.note(f"took the columns as agent, task and reward; {remedy} to be sure.")
        return True
    ids, values = grid.numbers[:, :2], grid.numbers[:, 2]
    are_pairs = len({*map(tuple, ids)}) == len(ids) and (ids == ids.round()).all()
    is_listed = len(ids) > 3 and (np.diff(ids[:, 0]) >= 0).all() and ids.max() <= len(ids)
    if (
        repeats
        and (ids == ids.round()).all()
        and ((are_pairs and is_listed) or (values % 1 > 0).any())
    ):
        raise grid.source.error(
            f"the columns may be agent, task and reward, or three tasks; {remedy}"
        )
    if repeats and len(ids) > 3 and (ids == ids.round()).all() and (np.diff(ids[:, 0]) >= 0).all():
        grid.source.note(f"took the columns as three tasks, not as ids; {remedy} to be sure.")
    return False


def _are_crossed_ids(grid: Grid, columns: tuple[int, int]) -> bool:
    """Whole numbers that recur, and pair up as rewards would hardly do by chance."""
    ids = grid.numbers[:, columns]
    if len(ids) < 4 or not (ids == ids.round()).all():
        return False
    first, second = ({*column.tolist()} for column in ids.T)
    if min(len(first), len(second)) < 2 or max(len(first), len(second)) * 1.3 > len(ids):
        return False
    pairs = len({*map(tuple, ids.tolist())})
    is_complete = pairs == len(first) * len(second)
    is_apart = max(first) < min(second) or max(second) < min(first)
    if is_apart and min(first | second) >= 100:
        return is_complete or pairs == len(ids)
    is_likely = is_apart or (columns == (0, 1) and (pairs > 4 or max(first | second) > 9))
    return is_complete and pairs == len(ids) and is_likely


def read_long(grid: Grid, options: Rewards) -> Problem:
    source = grid.source
    naming, task_column, value_column = long_columns(grid, options)
    grid.use([*naming, task_column, value_column])
    names = [" ".join(filter(None, part)) for part in zip(*map(grid.column, naming), strict=True)]
    pairs = list(
        zip(*(one_spelling(source, x) for x in (names, grid.column(task_column))), strict=True)
    )
    for row, pair in enumerate(pairs):
        if not all(pair) and not fits(TOTAL_TITLE, "".join(pair)):
            raise source.error("this row lacks an agent or a task; name both", grid.lines[row])
    rows = [row for row, pair in enumerate(pairs) if all(pair)]
    if len(rows) < len(pairs):
        source.note("left out the rows that are named like totals.")
        grid, pairs = grid.only(rows), [pairs[row] for row in rows]
    is_titled_cost = value_column == grid.titled("costs?") and options.costs is None
    are_costs = is_titled_cost or bool(options.costs)
    owners = tuple(agent for agent, _ in pairs)
    samples = reward_cells(grid, [value_column], owners, options, are_costs=are_costs)[:, 0]

    agents: dict[str, int] = {}
    tasks: dict[str, int] = {}
    seen: dict[tuple[str, str], int] = {}
    places = []
    for pair, is_given in zip(pairs, (~np.isnan(samples)).tolist(), strict=True):
        agent, task = agents.setdefault(pair[0], len(agents)), tasks.setdefault(pair[1], len(tasks))
        if is_given:
            turn = seen[pair] = seen.get(pair, -1) + 1
            places.append((agent, turn, task))
    shape = len(agents), max(seen.values(), default=0) + 1, len(tasks)
    with source.blamed():
        check_size(len(agents), len(tasks))
        check_count(shape[0] * shape[1] * shape[2], REWARDS, "rewards (agents × samples × tasks)")
    table = np.full(shape, np.nan)
    table[tuple(np.array(places, dtype=int).reshape(-1, 3).T)] = samples[~np.isnan(samples)]

    counts = np.cumsum(~np.isnan(table), axis=1)
    with np.errstate(invalid="ignore"):  # a pair with no sample has no mean
        means = np.nancumsum(table, axis=1) / counts
        # Summed exactly, so that samples with the same sum tie in whatever order they come.
        sums = (
            table[:, 0]
            if shape[1] == 1
            else np.apply_along_axis(math.fsum, 1, np.nan_to_num(table))
        )
        final = sums / counts[:, -1]
    errors = np.nan_to_num(means - means[:, -1:]) if shape[1] > 1 else None
    if is_titled_cost:
        source.note(
            f"took the values as costs, by their title; if not, {source.remedy('costs = false')}."
        )
    problem = Problem(tuple(agents), tuple(tasks), final, are_costs, sample_errors=errors)
    return without_totals(source, problem, options.keep or [])


def long_columns(grid: Grid, options: Rewards) -> tuple[list[int], int, int]:
    naming = [grid.find(column) for column in options.name_column or ()]
    chosen = {
        "name_column": naming[0] if naming else grid.titled(AGENT_TITLE),
        "task_column": grid.find(options.task_column)
        if options.task_column
        else grid.titled(TASK_TITLE),
        "value_column": grid.find(options.value_column)
        if options.value_column
        else grid.titled(_VALUE_TITLE),
    }
    free = [c for c in range(len(grid.places)) if c not in (*naming, *chosen.values())]
    open_keys = [key for key, column in chosen.items() if column is None]
    if open_keys and len(free) != len(open_keys):
        titles = listing(grid.header[c] if grid.header else str(grid.places[c]) for c in free)
        raise grid.source.error(
            f"cannot tell which column is the {open_keys[0].removesuffix('_column')}; "
            f"{grid.source.remedy(f'{open_keys[0]} = …')}{f', to one of {titles}' if free else ''}"
        )
    agent, task, value = (free.pop(0) if column is None else column for column in chosen.values())
    if len({agent, task, value}) < 3:
        raise grid.source.error("agent, task and value need three columns, not one twice")
    return naming or [agent], task, value
