"""What a cell of a reward table may hold: a reward or a cost, a gap, or a total of the others."""

import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from allocsim.agents._protocol import LARGEST, Table
from allocsim.scenarios._common import Problem, numbered, quote
from allocsim.scenarios._readers.tables import Grid, Title, fits
from allocsim.scenarios._readers.text import Source, parse_number
from allocsim.scenarios._settings import Rewards

_UNBOUNDED = re.compile(r"(?P<sign>[-+−]?)(?:(?P<infinity>inf|infinity|∞)|nan)", re.IGNORECASE)
_WITH_SPREAD = re.compile(r"(\S+?) ?(\((?:± ?)?[\d.,]+%?\)|(?:±|\+/?-) ?[\d.,]+%?)")


def range_problem(value: float, *, are_costs: bool, may_be_costs: bool = True) -> str | None:
    """Say what is wrong with a reward or a cost, if anything is."""
    if not _is_out_of_range(value, are_costs):
        return None
    problem = f"must be from {-LARGEST if are_costs else 0:g} to {LARGEST:g}; mend it"
    if may_be_costs and not are_costs and (value < 0 or value == math.inf):
        problem += ". If the values are costs, set rewards.costs = true"
    return problem


def _range_problem(source: Source, options: Rewards, value: float, are_costs: bool) -> str | None:
    may_be_costs = source.section is not None or options.costs is None
    return range_problem(value, are_costs=are_costs, may_be_costs=may_be_costs)


def _is_out_of_range(values: Any, are_costs: bool) -> Any:
    """Test a number or an array. The infinity that no agent would choose is an empty cell."""
    least, empty = (-LARGEST, math.inf) if are_costs else (0, -math.inf)
    return ((values < least) | (values > LARGEST)) & (values != empty)


def bare_problem(source: Source, options: Rewards, values: Table, *, are_costs: bool) -> Problem:
    """Make a problem of an array without names. `are_costs` holds unless the options say."""
    if options.skip_rows or options.skip_columns or options.name_column or options.layout == "long":
        raise source.error("a bare array has no rows or columns to pick; cut it before you save it")
    is_transposed = options.layout == "agents-in-columns"
    source.check_size(*(values.T if is_transposed else values).shape)
    are_costs = are_costs if options.costs is None else options.costs
    values = values.astype(float, order="C") + 0.0
    for marker in options.missing or ():
        values[values == parse_number(marker)] = np.nan
    is_bad = _is_out_of_range(values, are_costs)
    if is_bad.any():
        row, column = np.argwhere(is_bad)[0].tolist()
        value = values[row, column]
        problem = _range_problem(source, options, value, are_costs)
        raise source.error(f"row {row + 1}, column {column + 1}: {value:g} {problem}")
    values[np.isinf(values)] = np.nan
    whole = Problem(numbered(values.shape[0]), numbered(values.shape[1]), values, are_costs)
    return whole.transposed() if is_transposed else whole


def reward_cells(
    grid: Grid,
    columns: list[int],
    names: Sequence[str],
    options: Rewards,
    are_costs: bool,
    exempt: Any = False,
) -> Table:
    """Return the values in these columns, with NaN where the agent cannot do the task.

    `names` are the rows', for messages. Any other text is refused, unless its cell is `exempt`.
    """
    values, cells = grid.numbers[:, columns].copy(), grid.cells[:, columns]
    bad = grid.is_text[:, columns]
    for row, column in np.argwhere(bad).tolist():
        match = _UNBOUNDED.fullmatch(str(cells[row, column]))
        bad[row, column] = not match
        if match and match["infinity"]:
            values[row, column] = math.inf if match["sign"] in ("", "+") else -math.inf
    bad |= _is_out_of_range(values, are_costs)
    for marker in options.missing or ():
        is_missing = (cells == marker) | (values == parse_number(marker))
        bad &= ~is_missing
        values[is_missing] = np.nan
    bad &= np.logical_not(exempt)
    if bad.any():
        row, column = np.argwhere(bad)[0].tolist()
        as_missing = grid.source.remedy(f"missing = [{quote(str(cells[row, column]))}]")
        remedy = f"If the agent cannot do the task, leave the cell empty or {as_missing}"
        problem = _range_problem(grid.source, options, values[row, column], are_costs)
        problem = problem or f"is not a finite number; mend it. {remedy}"
        if str(cells[row, column]).startswith("="):
            problem = "is a formula with no saved value; open the workbook and save it again"
        raise grid.cell_error(row, columns[column], problem, names[row])
    values[np.isinf(values)] = np.nan
    return values


def without_spreads(grid: Grid) -> Grid:
    """Read cells such as "9.0 (0.5)" and "9.0 ± 0.5" as 9.0, except in a column of names."""
    means, spreads = grid.with_suffixed(_WITH_SPREAD)
    if not spreads:
        return grid
    titles = grid.header or grid.row(0)
    naming = [column for column, title in enumerate(titles) if title and fits(Title.NAME, title)]
    means.numbers[:, naming] = grid.numbers[:, naming]
    read = [grid.cells[row, column] for row, column in spreads if column not in naming]
    if read:
        outcome = "the first number is used, and the spread is not"
        grid.source.note(f"of cells such as {quote(read[0])}, {outcome}.")
    return replace(grid, numbers=means.numbers)


def are_whole(numbers: Table) -> bool:
    return bool((numbers == numbers.round()).all())


def without_totals(source: Source, problem: Problem, keep: list[str]) -> Problem:
    """Drop the rows and columns that sum up the others. `problem` still lies as in the file."""
    totals = {name for name in (*problem.agents, *problem.tasks) if fits(Title.TOTAL, name)}
    rows = [at for at, name in enumerate(problem.agents) if name in keep or name not in totals]
    columns = [at for at, name in enumerate(problem.tasks) if name in keep or name not in totals]
    if not rows or not columns:
        return problem
    rows = _lines_to_keep(source, "row", problem.agents, problem.values[:, columns], rows, keep)
    columns = _lines_to_keep(source, "column", problem.tasks, problem.values[rows].T, columns, keep)
    is_whole = (len(rows), len(columns)) == problem.values.shape
    return problem if is_whole else problem.only(rows, columns)


def _lines_to_keep(
    source: Source, noun: str, names: Sequence[str], lines: Table, plain: list[int], keep: list[str]
) -> list[int]:
    """Return the rows or columns that are no totals. `plain` are those not named like one.

    A total is left out only where its name and its numbers agree. Otherwise the user is asked.
    """
    titled = set(range(len(names))) - set(plain)
    for at in sorted(titled | {plain[0], plain[-1]}):
        name, is_titled = names[at], at in titled
        others = [other for other in plain if other != at]
        if name in keep or not (is_titled or _adds_up_unmistakably(lines[at], lines[others])):
            continue
        if not name or (is_titled and _is_sum_or_mean(lines[at], lines[others])):
            source.note(f"left out the {noun} {quote(name)}, which sums up the others.")
            plain = others
        elif is_titled and not fits(Title.SURELY_TOTAL, name):
            source.note(f"kept the {noun} {quote(name)}, which is not the others' sum or mean.")
            plain = sorted([*plain, at])
        else:
            doubt = "is named like a total" if is_titled else "is the sum of the others"
            skip = f"skip_{noun}s = [{quote(name) if is_titled or not name.isdigit() else '…'}]"
            remedy = source.remedy(skip, f"keep = [{quote(name)}]")
            raise source.error(f"the {noun} {quote(name)} {doubt}; {remedy}")
    return plain


def _is_sum_or_mean(line: Table, others: Table) -> bool:
    """Tell whether `line` is the others' sum or mean, to within 0.5% and its own last digit."""
    given = ~np.isnan(line)
    values = line[given]
    with warnings.catch_warnings(action="ignore"):  # a task that nobody can do has no mean
        summaries = (np.nansum(others, axis=0), np.nanmean(others, axis=0))
    digits = next((d for d in range(9) if np.allclose(values, values.round(d), 0, 1e-12)), 9)
    return any(np.allclose(values, x[given], rtol=0.005, atol=10.0**-digits) for x in summaries)


def _adds_up_unmistakably(line: Table, others: Table) -> bool:
    """Tell whether `line` is the others' sum, and not by chance among a few small whole numbers."""
    is_no_fluke = len(others) > 2 or not are_whole(line) or line.min() > 20
    if min(len(others), len(line)) < 2 or not is_no_fluke or (others > 0).sum(axis=0).max() < 2:
        return False
    return bool(np.allclose(line, np.nansum(others, axis=0), rtol=1e-3, atol=0))
