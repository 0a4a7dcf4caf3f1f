"""Refuses a table of too many agents or tasks before it is built."""

import itertools
import re
from collections.abc import Iterator

from allocsim.scenarios._common import AGENTS, REWARDS, TASKS, check_size
from allocsim.scenarios._readers.rewards.header import has_header
from allocsim.scenarios._readers.rewards.long_table import is_long, long_columns
from allocsim.scenarios._readers.rewards.wide_table import read_wide
from allocsim.scenarios._readers.tables import (
    TASK_TITLE,
    TOTAL_TITLE,
    Grid,
    Preview,
    check_at_least,
    check_lines,
    fits,
    preview_of,
    previewing,
)
from allocsim.scenarios._readers.text import Source, first_items, format_of, items_of_list
from allocsim.scenarios._settings import Rewards

_BY_ROWS, _BY_COLUMNS = (AGENTS, "agents"), (TASKS, "tasks")
_CELLS = "rewards (agents × tasks)"


def refuse_too_large(source: Source, options: Rewards) -> None:
    kind = format_of(source)
    if kind == "text":
        check_lines(source)
    with previewing(source):
        if kind == "JSON":
            _check_json(source, options)
        if preview := preview_of(source):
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
    if len(grid.places) == 3 and grid.is_word[:, 0].all() and options.layout is None:
        names, others = ({*grid.column(column)} for column in (0, 1))
        if len(names) < len(grid.lines) or (len(others) == 1 and grid.is_word[:, 1].all()):
            return  # further down, it may yet prove to be long
    corner = grid.header[0] if grid.header else ""
    is_turned = options.layout == "agents-in-columns" or (
        options.layout is None and fits(TASK_TITLE, corner)
    )
    limit, what = _BY_COLUMNS if is_turned else _BY_ROWS
    rows = preview.count_rows()
    check_at_least(rows, limit, what)
    if rows * len(grid.places) > REWARDS:
        width = read_wide(grid, options).values.size // len(grid.lines)
        check_at_least((rows - 30) * width, REWARDS, _CELLS)


def _check_long(preview: Preview, grid: Grid, options: Rewards) -> None:
    naming, task, _ = long_columns(grid, options)
    agents, tasks = set[object](), set[object]()
    for some_agents, some_tasks in preview.columns([grid.places[naming[0]], grid.places[task]]):
        agents.update(some_agents)
        tasks.update(some_tasks)
        check_at_least(len(agents), *_BY_ROWS)
        check_at_least(len(tasks), *_BY_COLUMNS)
        check_at_least((len(agents) - 3) * (len(tasks) - 3), REWARDS, _CELLS)
    # Just past a limit, the names must be counted with care.
    if format_of(grid.source) == "text" and options.skip_rows is None:
        check_size(_count_names(agents, grid, naming[0]), _count_names(tasks, grid, task))


def _count_names(cells: set[object], grid: Grid, column: int) -> int:
    names = {" ".join(str(cell).split()) for cell in (*cells, *grid.column(column))}
    is_total = re.compile(TOTAL_TITLE, re.IGNORECASE).fullmatch
    return sum(not is_total(name) for name in names if name)


def _check_json(source: Source, options: Rewards) -> None:
    """The shapes that are no list of rows."""

    def count(items: Iterator[object]) -> int:
        return sum(1 for _ in itertools.islice(items, 3 * TASKS))

    if len(source.data) < 4 * AGENTS:
        return
    is_turned = options.layout == "agents-in-columns"
    if first_row := re.search(rb'\[\s*\[|^\s*\{\s*"[^"]*"\s*:\s*\{', source.data[:100_000]):
        cells = count(first_items(source, first_row.end()))
        cells //= 2 if first_row[0].endswith(b"{") else 1
        check_at_least(cells, *(_BY_ROWS if is_turned else _BY_COLUMNS))
    check_at_least(count(items_of_list(source, "tasks|columns")), *_BY_COLUMNS)
    is_told_long = options.layout == "long" or options.task_column or options.value_column
    may_be_long = is_told_long or re.search(
        rf'(?i)"({TASK_TITLE})"\s*(?!:\s*\[)[,:\]]', source.start
    )
    if source.start.lstrip().startswith("{") and not may_be_long:
        rows = count(items_of_list(source, "agents|index|values|rewards|data"))
        rows = rows or count(first_items(source, source.data.index(b"{") + 1)) // 2
        check_at_least(rows, *(_BY_COLUMNS if is_turned else _BY_ROWS))
