"""Reads a reward file of any kind."""

import re
from contextlib import suppress

import numpy as np

from allocsim.scenarios._common import AGENTS, TASKS, InputError, Problem, check_count
from allocsim.scenarios._readers.rewards.long_table import is_long, read_long
from allocsim.scenarios._readers.rewards.or_library import read_or_library
from allocsim.scenarios._readers.rewards.wide_table import has_header, read_wide
from allocsim.scenarios._readers.tables import (
    is_npy,
    is_workbook,
    json_grid,
    problem_of,
    read_grid,
    read_npy,
)
from allocsim.scenarios._readers.text import (
    InputFile,
    Source,
    looks_like_json,
    parse_number,
    read_json,
)
from allocsim.scenarios._settings import Rewards

_PREVIEW = 200  # lines


def read_rewards(source: Source, options: Rewards) -> Problem:
    """The kind of file is told by its content, unless `options.format` says it."""
    bare = None
    if is_npy(source):
        bare = problem_of(source, read_npy(source))
    elif is_workbook(source):
        grid = read_grid(source)
    elif options.format is None and looks_like_json(source):
        grid = json_grid(source, read_json(source))
    elif options.format == "table" or (bare := read_or_library(source, options)) is None:
        with source.blamed():
            _refuse_too_many_rows(source, options)
        grid = read_grid(source)
    if bare is not None:
        return _trimmed(source, bare, options)
    grid = grid.with_header(has_header(grid))
    return read_long(grid, options) if is_long(grid, options) else read_wide(grid, options)


def _refuse_too_many_rows(source: Source, options: Rewards) -> None:
    """Only a long table may have this many rows, and its first few show whether it is one."""
    if source.text.count("\n") <= AGENTS + _PREVIEW:
        return
    start = "\n".join(source.text.split("\n", _PREVIEW)[:_PREVIEW])
    preview = Source(
        InputFile(source.file.name, start.encode()), options.model_copy(update={"encoding": None})
    )
    with suppress(InputError):
        grid = read_grid(preview)
        grid = grid.with_header(has_header(grid))
        if not is_long(grid, options):
            read_wide(grid, options)
            rows = len(re.findall(r"(?m)^.*?\d", source.text)) - 1
            is_transposed = options.layout == "agents-in-columns"
            limit, what = (TASKS, "tasks") if is_transposed else (AGENTS, "agents")
            check_count(rows if rows > limit + _PREVIEW else 0, limit, what)


def _trimmed(source: Source, problem: Problem, options: Rewards) -> Problem:
    if options.skip_rows or options.skip_columns or options.name_column or options.layout == "long":
        raise source.error("a bare array has no rows or columns to pick; cut it before you save it")
    for marker in options.missing or ():
        problem.values[problem.values == parse_number(marker)] = np.nan
    return problem.transposed() if options.layout == "agents-in-columns" else problem
