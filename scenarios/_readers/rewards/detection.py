"""Reads a reward file of any kind."""

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.scenarios._common import Problem, counted
from allocsim.scenarios._readers import tables
from allocsim.scenarios._readers.rewards.cells import bare_problem, without_spreads
from allocsim.scenarios._readers.rewards.labels import has_header
from allocsim.scenarios._readers.rewards.long_table import is_long, read_long
from allocsim.scenarios._readers.rewards.or_library import read_or_library
from allocsim.scenarios._readers.rewards.sizes import refuse_too_large
from allocsim.scenarios._readers.rewards.wide_table import read_wide
from allocsim.scenarios._readers.text import TABLES, Source, accounted, read_json
from allocsim.scenarios._settings import Rewards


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
    refuse_too_large(source, options)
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
