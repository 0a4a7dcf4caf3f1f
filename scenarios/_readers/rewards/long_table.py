"""Reward tables with a row for each sample: agent, task, value."""

import itertools
import math

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.scenarios._common import Problem, limits, listing
from allocsim.scenarios._readers.rewards.cells import are_whole, reward_cells, without_totals
from allocsim.scenarios._readers.tables import Grid, Title, fits, one_spelling
from allocsim.scenarios._readers.text import Source
from allocsim.scenarios._settings import Rewards

_VALUE_TITLE = r"(reward|value|score|cost|profit|utility)s?|f"
_ROWS_PER_ID = 1.3  # the least, on average, for a column's numbers to count as recurring


def is_long(grid: Grid, options: Rewards) -> bool:
    """Tell whether each row is an agent, a task and a value. Warn of a guess; raise if in doubt."""
    if options.layout or options.task_column or options.value_column or options.name_column:
        return options.layout == "long" or bool(options.task_column or options.value_column)
    if grid.width < 3:
        return False

    def has_repeats(column: int) -> bool:
        return len(set(grid.cells[:, column])) < grid.height

    agent, task = grid.titled(Title.AGENT), grid.titled(Title.TASK)
    if agent is not None and task is not None:
        if (grid.numbers[:, task] % 1 > 0).any():  # a wide table may have a task called "target"
            return False
        has_values = grid.titled(_VALUE_TITLE) is not None
        has_named_tasks = bool(grid.is_text[:, task].all())
        return has_values or has_repeats(agent) or has_repeats(task) or has_named_tasks
    source = grid.source
    remedy = source.remedy('layout = "long"', 'layout = "agents-in-rows"')
    for pair in itertools.combinations(range(min(grid.width, 4)), 2):
        if _are_crossed_ids(grid, pair):
            both = " and ".join(map(grid.mention, pair))
            raise source.error(f"{both} may be the ids of agents and tasks, or two tasks; {remedy}")
    if grid.width > 3 or (grid.cells[:, :2] == "").any() or not (has_repeats(0) and has_repeats(1)):
        return False  # with no titles to go by, only two full columns that recur can be the names
    if grid.is_word[:, 0].all() and (grid.is_text[:, 1].all() or grid.header):
        source.note(f"took the columns as agent, task and reward; {remedy} to be sure.")
        return True
    ids, values = grid.numbers[:, :2], grid.numbers[:, 2]
    if not are_whole(ids):
        return False
    is_sorted = len(ids) > 3 and (np.diff(ids[:, 0]) >= 0).all()
    are_distinct_small_pairs = len(set(map(tuple, ids))) == len(ids) and ids.max() <= len(ids)
    if (is_sorted and are_distinct_small_pairs) or (values % 1 > 0).any():
        raise source.error(f"the columns may be agent, task and reward, or three tasks; {remedy}")
    if is_sorted:
        source.note(f"took the columns as three tasks, not as ids; {remedy} to be sure.")
    return False


def _are_crossed_ids(grid: Grid, columns: tuple[int, int]) -> bool:
    """Tell whether two columns look like ids: whole numbers that recur, each with each other."""
    ids = grid.numbers[:, columns]
    if len(ids) < 4 or not are_whole(ids):  # two agents and two tasks take four rows
        return False
    first, second = ({*column.tolist()} for column in ids.T)
    if min(len(first), len(second)) < 2 or max(len(first), len(second)) * _ROWS_PER_ID > len(ids):
        return False
    pairs = len({*map(tuple, ids.tolist())})
    has_every_pair, has_no_pair_twice = pairs == len(first) * len(second), pairs == len(ids)
    ranges_are_apart = max(first) < min(second) or max(second) < min(first)
    if ranges_are_apart and min(first | second) >= 100:  # such as 101, 102 beside 201, 202
        return has_every_pair or has_no_pair_twice
    may_be_chance = pairs <= 4 and max(first | second) <= 9  # two by two, in single digits
    is_likely = ranges_are_apart or (columns == (0, 1) and not may_be_chance)
    return has_every_pair and has_no_pair_twice and is_likely


def read_long(grid: Grid, options: Rewards) -> Problem:
    """Read the mean of each agent's samples of each task, and the errors of the running means."""
    source = grid.source
    naming, task_column, value_column = long_columns(grid, options)
    grid.use([*naming, task_column, value_column])
    owners = one_spelling(source, grid.joined(naming))
    pairs = list(zip(owners, one_spelling(source, grid.column(task_column)), strict=True))
    for line, pair in zip(grid.lines, pairs, strict=True):
        if not all(pair) and not fits(Title.TOTAL, "".join(pair)):
            raise source.error("this row lacks an agent or a task; name both", line)
    rows = [row for row, pair in enumerate(pairs) if all(pair)]
    if len(rows) < len(pairs):
        source.note("left out the rows that are named like totals.")
        grid, pairs = grid.only(rows), [pairs[row] for row in rows]
    is_titled_cost = value_column == grid.titled("costs?") and options.costs is None
    are_costs = is_titled_cost or bool(options.costs)
    samples = reward_cells(grid, [value_column], [agent for agent, _ in pairs], options, are_costs)
    problem = _averaged(source, pairs, samples[:, 0], are_costs)
    if is_titled_cost:
        remedy = source.remedy("costs = false")
        source.note(f"took the values as costs, by their title; if not, {remedy}.")
    return without_totals(source, problem, options.keep or [])


def _averaged(source: Source, pairs: list[tuple[str, str]], samples: Table, costs: bool) -> Problem:
    """Stack the samples as agents × turns × tasks, padded with NaN, and take their means."""
    agents: dict[str, int] = {}
    tasks: dict[str, int] = {}
    last_turn: dict[tuple[str, str], int] = {}
    places = []
    for pair, is_given in zip(pairs, (~np.isnan(samples)).tolist(), strict=True):
        agent, task = agents.setdefault(pair[0], len(agents)), tasks.setdefault(pair[1], len(tasks))
        if is_given:
            turn = last_turn[pair] = last_turn.get(pair, -1) + 1
            places.append((agent, turn, task))
    shape = len(agents), max(last_turn.values(), default=0) + 1, len(tasks)
    source.check_size(len(agents), len(tasks))
    source.check_count(math.prod(shape), limits.REWARDS, "rewards (agents × samples × tasks)")
    table = np.full(shape, np.nan)
    table[tuple(np.array(places, dtype=int).reshape(-1, 3).T)] = samples[~np.isnan(samples)]
    means, errors = _means(table)
    return Problem(tuple(agents), tuple(tasks), means, costs, sample_errors=errors)


def _means(table: Table) -> tuple[Table, Table | None]:
    """Return the means over all turns, and if there are several, each running mean's error."""
    if table.shape[1] == 1:
        return table[:, 0].copy(), None
    counts = np.cumsum(~np.isnan(table), axis=1)
    with np.errstate(invalid="ignore"):  # a pair with no sample has no mean
        running = np.nancumsum(table, axis=1) / counts
        # Summed exactly, so that samples with the same sum tie in whatever order they come.
        means = np.apply_along_axis(math.fsum, 1, np.nan_to_num(table)) / counts[:, -1]
    return means, np.nan_to_num(running - running[:, -1:])


def long_columns(grid: Grid, options: Rewards) -> tuple[list[int], int, int]:
    """Return the columns of the agent's name, the task and the value.

    The user's choice comes first, then the titles. The other columns fill what is open, in order.
    """
    naming = [grid.find(column) for column in options.name_column or ()]
    agent = naming[0] if naming else grid.titled(Title.AGENT)
    task = grid.find(options.task_column) if options.task_column else grid.titled(Title.TASK)
    value = grid.find(options.value_column) if options.value_column else grid.titled(_VALUE_TITLE)
    columns = {"name": agent, "task": task, "value": value}
    free = [c for c in range(grid.width) if c not in (*naming, *columns.values())]
    missing = [role for role, column in columns.items() if column is None]
    if missing and len(free) != len(missing):
        titles = listing(grid.header[c] if grid.header else str(grid.places[c]) for c in free)
        remedy = grid.source.remedy(f"{missing[0]}_column = …")
        remedy += f", to one of {titles}" if free else ""
        raise grid.source.error(f"cannot tell which column is the {missing[0]}; {remedy}")
    agent, task, value = (free.pop(0) if column is None else column for column in columns.values())
    if len({agent, task, value}) < 3:
        raise grid.source.error("agent, task and value need three columns, not one twice")
    return naming or [agent], task, value
