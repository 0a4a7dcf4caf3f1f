"""Reads a reward file of any kind, and refuses one that is too large before it is built."""

import re

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.scenarios._common import AGENTS, REWARDS, TASKS, Problem, check_size, counted
from allocsim.scenarios._readers import tables
from allocsim.scenarios._readers.rewards.cells import bare_problem, without_spreads
from allocsim.scenarios._readers.rewards.labels import TOTAL_TITLE, has_header
from allocsim.scenarios._readers.rewards.long_table import is_long, long_columns, read_long
from allocsim.scenarios._readers.rewards.or_library import read_or_library
from allocsim.scenarios._readers.rewards.wide_table import read_wide
from allocsim.scenarios._readers.tables import Grid, Preview, check_at_least, count_up_to
from allocsim.scenarios._readers.text import (
    TABLES,
    Source,
    accounted,
    first_items,
    items_of_list,
    read_json,
)
from allocsim.scenarios._settings import Rewards

_BY_ROWS, _BY_COLUMNS = (AGENTS, "agents"), (TASKS, "tasks")
_CELLS = "rewards (agents × tasks)"
_SPARE_ROWS, _SPARE_NAMES = 30, 3  # that may prove to be titles or totals
_MOST_ITEMS = 3 * TASKS  # worth counting


@accounted
def read_rewards(source: Source, options: Rewards) -> Problem:
    """Read rewards in the format that their content shows, unless `options.format` names it."""
    source.check_format("rewards", (*TABLES, "npy", "Matrix Market"))
    if source.format == "npy":
        return bare_problem(source, options, tables.read_npy(source), are_costs=False)
    if source.format == "Matrix Market":
        return bare_problem(source, options, _matrix_market(source, options), are_costs=False)
    if source.format == "text" and options.format != "table":
        problem = read_or_library(source, options)
        if problem is not None:
            return problem
    _refuse_too_large(source, options)
    is_json = source.format == "JSON" and options.format is None
    grid = tables.json_grid(source, read_json(source)) if is_json else tables.read_grid(source)
    grid = without_spreads(grid)
    grid = grid.with_header(has_header(grid))
    return read_long(grid, options) if is_long(grid, options) else read_wide(grid, options)


def _matrix_market(source: Source, options: Rewards) -> Table:
    shape = tables.matrix_market_shape(source)
    source.check_size(*(shape[::-1] if options.layout == "agents-in-columns" else shape))
    matrix = tables.read_matrix_market(source)
    if isinstance(matrix, np.ndarray):
        return matrix
    places, counts = np.unique(np.c_[matrix.row, matrix.col], axis=0, return_counts=True)
    if (counts > 1).any():
        row, column = places[counts > 1][0].tolist()
        raise source.error(f"row {row + 1}, column {column + 1} is listed twice; keep one")
    values = np.full(shape, np.nan)
    values[matrix.row, matrix.col] = matrix.data
    absent = values.size - len(places)
    if absent:
        source.note(f"took the {counted(absent, 'cell')} that it does not list as empty, not as 0.")
    return values


def _refuse_too_large(source: Source, options: Rewards) -> None:
    source.check_lines()
    with tables.previewing(source):
        if source.format == "JSON" and len(source.data) >= 4 * AGENTS:
            _check_json_object(source, options)
        preview = tables.preview_of(source)
        if preview:
            grid = preview.grid.with_header(_has_header(preview.grid))
            if is_long(grid, options):
                _check_long(preview, grid, options)
            else:
                _check_wide(preview, grid, options)


def _has_header(grid: Grid) -> bool:
    try:
        return has_header(grid)
    except ValueError:  # a doubt about one line does not change the size
        return False


def _check_wide(preview: Preview, grid: Grid, options: Rewards) -> None:
    """Count the rows of a wide table against the limits."""
    if grid.width == 3 and grid.is_word[:, 0].all() and options.layout is None:
        names, others = ({*grid.column(column)} for column in (0, 1))
        if len(names) < grid.height or (len(others) == 1 and grid.is_word[:, 1].all()):
            return  # further down, it may yet prove to be long
    is_titled_turned = options.layout is None and tables.fits(tables.TASK_TITLE, grid.title(0))
    is_turned = options.layout == "agents-in-columns" or is_titled_turned
    rows = preview.count_rows()
    check_at_least(rows, *(_BY_COLUMNS if is_turned else _BY_ROWS))
    if rows * grid.width > REWARDS:
        width = read_wide(grid, options).values.size // grid.height
        check_at_least((rows - _SPARE_ROWS) * width, REWARDS, _CELLS)


def _check_long(preview: Preview, grid: Grid, options: Rewards) -> None:
    """Count the distinct agents and tasks of a long table against the limits."""
    naming, task, _ = long_columns(grid, options)
    agents: set[object] = set()
    tasks: set[object] = set()
    for some_agents, some_tasks in preview.columns([grid.places[naming[0]], grid.places[task]]):
        agents.update(some_agents)
        tasks.update(some_tasks)
        check_at_least(len(agents), *_BY_ROWS)
        check_at_least(len(tasks), *_BY_COLUMNS)
        check_at_least((len(agents) - _SPARE_NAMES) * (len(tasks) - _SPARE_NAMES), REWARDS, _CELLS)
    # Just past a limit, the names must be counted with care.
    if grid.source.format == "text" and options.skip_rows is None:
        check_size(_count_names(agents, grid, naming[0]), _count_names(tasks, grid, task))


def _count_names(cells: set[object], grid: Grid, column: int) -> int:
    names = {" ".join(str(cell).split()) for cell in (*cells, *grid.column(column))}
    is_total = re.compile(TOTAL_TITLE, re.IGNORECASE).fullmatch
    return sum(not is_total(name) for name in names if name)


def _check_json_object(source: Source, options: Rewards) -> None:
    """Count the first row and the names in JSON, for the shapes that have no preview."""
    is_turned = options.layout == "agents-in-columns"
    first_row = re.search(rb'\[\s*\[|^\s*\{\s*"[^"]*"\s*:\s*\{', source.data[:100_000])
    if first_row:
        items = count_up_to(_MOST_ITEMS, first_items(source, first_row.end()))
        cells = items // 2 if first_row[0].endswith(b"{") else items  # keys are items too
        check_at_least(cells, *(_BY_ROWS if is_turned else _BY_COLUMNS))
    check_at_least(count_up_to(_MOST_ITEMS, items_of_list(source, "tasks|columns")), *_BY_COLUMNS)
    is_told_long = options.layout == "long" or options.task_column or options.value_column
    has_task_title = re.search(rf'(?i)"({tables.TASK_TITLE})"\s*(?!:\s*\[)[,:\]]', source.start)
    if source.start.lstrip().startswith("{") and not (is_told_long or has_task_title):
        rows = count_up_to(_MOST_ITEMS, items_of_list(source, "agents|index|values|rewards|data"))
        outer_items = first_items(source, source.data.index(b"{") + 1)
        rows = rows or count_up_to(_MOST_ITEMS, outer_items) // 2
        check_at_least(rows, *(_BY_COLUMNS if is_turned else _BY_ROWS))
