"""Reads a reward file of any kind, and refuses one that is too large before it is built."""

import re
from contextlib import suppress
from functools import partial

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.scenarios._common import Problem, counted, limits
from allocsim.scenarios._readers import arrays
from allocsim.scenarios._readers.rewards.cells import bare_problem, without_spreads
from allocsim.scenarios._readers.rewards.long_table import is_long, long_columns, read_long
from allocsim.scenarios._readers.rewards.or_library import read_or_library
from allocsim.scenarios._readers.rewards.wide_table import has_header, read_wide
from allocsim.scenarios._readers.tables import Grid, Title, fits, json_grid, previews, read_grid
from allocsim.scenarios._readers.text import TABLES, Source, accounted, read_json
from allocsim.scenarios._settings import Rewards

_BY_ROWS, _BY_COLUMNS = (limits.AGENTS, "agents"), (limits.TASKS, "tasks")
_CELLS = "rewards (agents × tasks)"
_SPARE_ROWS, _SPARE_NAMES = 30, 3  # that may prove to be titles or totals
_count = partial(previews.count_up_to, 3 * limits.TASKS)  # more are not worth counting


@accounted
def read_rewards(source: Source, options: Rewards) -> Problem:
    """Read rewards in the format that their content shows, unless `options.format` names it."""
    source.check_format("rewards", (*TABLES, "npy", "Matrix Market"))
    if source.format == "npy":
        return bare_problem(source, options, arrays.read_npy(source), are_costs=False)
    if source.format == "Matrix Market":
        return bare_problem(source, options, _dense_matrix_market(source, options), are_costs=False)
    if source.format == "text" and options.format != "table":
        problem = read_or_library(source, options)
        if problem is not None:
            return problem
    _refuse_too_large(source, options)
    is_json = source.format == "JSON" and options.format is None
    grid = json_grid(source, read_json(source)) if is_json else read_grid(source)
    grid = without_spreads(grid)
    grid = grid.with_header(has_header(grid))
    return read_long(grid, options) if is_long(grid, options) else read_wide(grid, options)


def _dense_matrix_market(source: Source, options: Rewards) -> Table:
    shape = arrays.matrix_market_shape(source)
    source.check_size(*(shape[::-1] if options.layout == "agents-in-columns" else shape))
    matrix = arrays.read_matrix_market(source)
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
    with previews.previewing(source):
        if source.format == "JSON" and len(source.data) >= 4 * limits.AGENTS:  # a row takes 4 bytes
            _check_json_object(source, options)
        preview = previews.preview_of(source)
        if preview:
            is_titled = False
            with suppress(ValueError):  # a doubt about one line does not change the size
                is_titled = has_header(preview.grid)
            grid = preview.grid.with_header(is_titled)
            check = _check_size_of_long if is_long(grid, options) else _check_size_of_wide
            check(preview, grid, options)


def _check_size_of_wide(preview: previews.Preview, grid: Grid, options: Rewards) -> None:
    if grid.width == 3 and grid.is_word[:, 0].all() and options.layout is None:
        names, others = ({*grid.column(column)} for column in (0, 1))
        if len(names) < grid.height or (len(others) == 1 and grid.is_word[:, 1].all()):
            return  # further down, it may yet prove to be long
    is_titled_turned = options.layout is None and fits(Title.TASK, grid.title(0))
    is_turned = options.layout == "agents-in-columns" or is_titled_turned
    rows = preview.count_rows()
    previews.check_at_least(rows, *(_BY_COLUMNS if is_turned else _BY_ROWS))
    if rows * grid.width > limits.REWARDS:
        width = read_wide(grid, options).values.size // grid.height
        previews.check_at_least((rows - _SPARE_ROWS) * width, limits.REWARDS, _CELLS)


def _check_size_of_long(preview: previews.Preview, grid: Grid, options: Rewards) -> None:
    naming, task, _ = long_columns(grid, options)
    agents: set[object] = set()
    tasks: set[object] = set()
    for some_agents, some_tasks in preview.columns([grid.places[naming[0]], grid.places[task]]):
        agents.update(some_agents)
        tasks.update(some_tasks)
        previews.check_at_least(len(agents), *_BY_ROWS)
        previews.check_at_least(len(tasks), *_BY_COLUMNS)
        cells = (len(agents) - _SPARE_NAMES) * (len(tasks) - _SPARE_NAMES)
        previews.check_at_least(cells, limits.REWARDS, _CELLS)
    # Just past a limit, the names must be counted with care.
    if grid.source.format == "text" and options.skip_rows is None:
        limits.check_size(_count_names(agents, grid, naming[0]), _count_names(tasks, grid, task))


def _count_names(cells: set[object], grid: Grid, column: int) -> int:
    names = {" ".join(str(cell).split()) for cell in (*cells, *grid.column(column))}
    is_total = re.compile(Title.TOTAL, re.IGNORECASE).fullmatch
    return sum(not is_total(name) for name in names if name)


def _check_json_object(source: Source, options: Rewards) -> None:
    """Count the first row and the names in JSON, for the shapes that have no preview."""
    is_turned = options.layout == "agents-in-columns"
    first_row = re.search(rb'\[\s*\[|^\s*\{\s*"[^"]*"\s*:\s*\{', source.data[:100_000])
    if first_row:
        items = _count(previews.first_items(source, first_row.end()))
        cells = items // 2 if first_row[0].endswith(b"{") else items  # keys are items too
        previews.check_at_least(cells, *(_BY_ROWS if is_turned else _BY_COLUMNS))
    previews.check_at_least(_count(previews.items_of_list(source, "tasks|columns")), *_BY_COLUMNS)
    is_told_long = options.layout == "long" or options.task_column or options.value_column
    has_task_title = re.search(rf'(?i)"({Title.TASK})"\s*(?!:\s*\[)[,:\]]', source.start)
    if source.start.lstrip().startswith("{") and not (is_told_long or has_task_title):
        rows = _count(previews.items_of_list(source, "agents|index|values|rewards|data"))
        outer_items = previews.first_items(source, source.data.index(b"{") + 1)
        rows = rows or _count(outer_items) // 2
        previews.check_at_least(rows, *(_BY_COLUMNS if is_turned else _BY_ROWS))
