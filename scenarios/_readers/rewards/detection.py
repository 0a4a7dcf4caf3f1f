"""Reads a reward file of any kind."""

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.scenarios._common import Problem, check_size, counted
from allocsim.scenarios._readers.rewards.cells import bare_problem, without_spreads
from allocsim.scenarios._readers.rewards.header import has_header
from allocsim.scenarios._readers.rewards.long_table import is_long, read_long
from allocsim.scenarios._readers.rewards.or_library import read_or_library
from allocsim.scenarios._readers.rewards.sizes import refuse_too_large
from allocsim.scenarios._readers.rewards.wide_table import read_wide
from allocsim.scenarios._readers.tables import (
    json_grid,
    matrix_market_shape,
    read_grid,
    read_matrix_market,
    read_npy,
)
from allocsim.scenarios._readers.text import TABLES, Source, accounted, read_json, supported_format
from allocsim.scenarios._settings import Rewards


@accounted
def read_rewards(source: Source, options: Rewards) -> Problem:
    """The kind of file is told by its content, unless `options.format` says it."""
    kind = supported_format(source, "rewards", (*TABLES, "npy", "Matrix Market"))
    if kind in ("npy", "Matrix Market"):
        values = read_npy(source) if kind == "npy" else _matrix_market(source, options)
        return bare_problem(source, options, values, are_costs=False)
    if kind == "text" and options.format != "table":
        problem = read_or_library(source, options)
        if problem is not None:
            return problem
    refuse_too_large(source, options)
    is_json = kind == "JSON" and options.format is None
    grid = without_spreads(json_grid(source, read_json(source)) if is_json else read_grid(source))
    grid = grid.with_header(has_header(grid))
    return read_long(grid, options) if is_long(grid, options) else read_wide(grid, options)


def _matrix_market(source: Source, options: Rewards) -> Table:
    shape = matrix_market_shape(source)
    with source.blamed():
        check_size(*(shape[::-1] if options.layout == "agents-in-columns" else shape))
    matrix = read_matrix_market(source)
    if isinstance(matrix, np.ndarray):
        return matrix
    places, counts = np.unique(np.c_[matrix.row, matrix.col], axis=0, return_counts=True)
    for row, column in places[counts > 1][:1].tolist():
        raise source.error(f"row {row + 1}, column {column + 1} is listed twice; keep one")
    values = np.full(shape, np.nan)
    values[matrix.row, matrix.col] = matrix.data
    if absent := values.size - len(places):
        source.note(f"took the {counted(absent, 'cell')} that it does not list as empty, not as 0.")
    return values
