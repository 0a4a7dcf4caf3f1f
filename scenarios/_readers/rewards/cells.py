"""What a cell of a reward table may hold."""

import math
import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import LARGEST, Table
from allocsim.scenarios._common import Problem, check_size, numbered, quote
from allocsim.scenarios._readers.tables import NAME_TITLE, Grid, fits
from allocsim.scenarios._readers.text import Source, parse_number
from allocsim.scenarios._settings import Rewards

_UNBOUNDED = re.compile(r"([-+−]?)(?:(inf|infinity|∞)|nan)", re.IGNORECASE)
_WITH_SPREAD = re.compile(r"(\S+?) ?(\((?:± ?)?[\d.,]+%?\)|(?:±|\+/?-) ?[\d.,]+%?)")


def cannot(*, are_costs: bool) -> float:
    """The infinity that no agent would choose, and so stands for an empty cell."""
    return math.inf if are_costs else -math.inf


def range_problem(value: float, *, are_costs: bool, may_be_costs: bool = True) -> str | None:
    """What is wrong with a value, if anything."""
    least = -LARGEST if are_costs else 0
    if least <= value <= LARGEST or value == cannot(are_costs=are_costs) or value != value:
        return None
    problem = f"must be from {least:g} to {LARGEST:g}; mend it"
    if may_be_costs and not are_costs and (value < 0 or value == math.inf):
        problem += ". If the values are costs, set rewards.costs = true"
    return problem


def bare_problem(source: Source, options: Rewards, values: Table, *, are_costs: bool) -> Problem:
    """From an array without names. `are_costs` is what holds unless the options say."""
    if options.skip_rows or options.skip_columns or options.name_column or options.layout == "long":
        raise source.error("a bare array has no rows or columns to pick; cut it before you save it")
    is_transposed = options.layout == "agents-in-columns"
    with source.blamed():
        check_size(*(values.T if is_transposed else values).shape)
    are_costs = are_costs if options.costs is None else options.costs
    values = values.astype(float, order="C") + 0.0
    for marker in options.missing or ():
        values[values == parse_number(marker)] = np.nan
    for row, column in np.argwhere(_is_out_of_range(values, are_costs))[:1].tolist():
        value = values[row, column]
        problem = _range_problem(source, options, value, are_costs)
        raise source.error(f"row {row + 1}, column {column + 1}: {value:g} {problem}")
    values[np.isinf(values)] = np.nan
    whole = Problem(numbered(values.shape[0]), numbered(values.shape[1]), values, are_costs)
    return whole.transposed() if is_transposed else whole


def reward_cells(
    grid: Grid,
    columns: list[int],
    rows: tuple[str, ...],
    options: Rewards,
    *,
    are_costs: bool,
    exempt: object = False,
) -> Table:
    values, cells = grid.numbers[:, columns].copy(), grid.cells[:, columns]
    bad = grid.is_text[:, columns]
    for row, column in np.argwhere(bad).tolist():
        if match := _UNBOUNDED.fullmatch(str(cells[row, column])):
            bad[row, column] = False
            if match[2]:
                values[row, column] = math.inf if match[1] in "+" else -math.inf
    bad |= _is_out_of_range(values, are_costs)
    for marker in options.missing or ():
        is_missing = (cells == marker) | (values == parse_number(marker))
        bad &= ~is_missing
        values[is_missing] = np.nan
    for row, column in np.argwhere(bad & ~np.asarray(exempt))[:1].tolist():
        as_missing = grid.source.remedy(f"missing = [{quote(str(cells[row, column]))}]")
        problem = _range_problem(grid.source, options, values[row, column], are_costs) or (
            "is not a finite number; mend it. If the agent cannot do the task, "
            f"leave the cell empty or {as_missing}"
        )
        if str(cells[row, column]).startswith("="):
            problem = "is a formula with no saved value; open the workbook and save it again"
        raise grid.cell_error(row, columns[column], problem, rows[row])
    values[np.isinf(values)] = np.nan
    return values


def without_spreads(grid: Grid) -> Grid:
    """Papers give a result as "9.0 (0.5)" or "9.0 ± 0.5"."""
    means, spreads = grid.with_parts(_WITH_SPREAD)
    titles = grid.header or grid.row(0)
    if not spreads:
        return grid
    names = [c for c, title in enumerate(titles) if title and fits(NAME_TITLE, title)]
    numbers = means.numbers
    numbers[:, names] = grid.numbers[:, names]
    for place in [place for place in spreads if place[1] not in names][:1]:
        grid.source.note(
            f"of cells such as {quote(grid.cells[place])}, the first number is used, "
            "and the spread is not."
        )
    return replace(grid, numbers=numbers)


def _is_out_of_range(values: Table, are_costs: bool) -> NDArray[np.bool_]:
    outside = (values < (-LARGEST if are_costs else 0)) | (values > LARGEST)
    return np.asarray(outside & (values != cannot(are_costs=are_costs)))


def _range_problem(source: Source, options: Rewards, value: float, are_costs: bool) -> str | None:
    may_be_costs = source.section is not None or options.costs is None
    return range_problem(value, are_costs=are_costs, may_be_costs=may_be_costs)
