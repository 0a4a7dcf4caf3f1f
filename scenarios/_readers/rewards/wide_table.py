"""Reward tables with a cell for each agent and task."""

import numpy as np

from allocsim.agents._protocol import LARGEST, Table
from allocsim.scenarios._common import (
    Problem,
    check_size,
    first_repeat,
    listing,
    named,
    numbered,
    quote,
)
from allocsim.scenarios._readers.tables import (
    ID_TITLE,
    NAME_TITLE,
    TASK_TITLE,
    TOTAL_TITLE,
    Grid,
    are_labels,
    fits,
    without_totals,
)
from allocsim.scenarios._readers.text import parse_number
from allocsim.scenarios._settings import Rewards


def has_header(grid: Grid) -> bool:
    source, first = grid.source, grid.row(0)
    if grid.header is not None or source.options.header is not None:
        return bool(source.options.header)
    text, below = grid.is_text[0], grid.is_text[1:]
    if len(grid.lines) == 1:
        return bool(text[-1])
    names_below = below.mean(axis=0) > 0.5
    over_numbers = text & ~names_below
    has_corner = fits(NAME_TITLE, first[0]) and (bool(first[0]) or names_below[0])
    if has_corner or text.all() or over_numbers[1:].sum() * 2 > len(first[1:]):
        return True
    columns = ~names_below & ~(text | (grid.cells[0] == ""))
    verdict = are_labels(grid.numbers[0, columns], grid.numbers[1:, columns])
    labels = grid.numbers[0, columns]
    could_be_names = len(set(labels)) == len(labels) and (labels == labels.round()).all()
    if could_be_names and (over_numbers.any() or (not first[0] and verdict != "no")):
        return True
    if names_below.any() and verdict == "no":
        rises = len(labels) > 1 and (np.diff(labels) > 0).all()
        verdict = "maybe" if rises and (could_be_names or len(labels) > 3) else "no"
    remedy = source.remedy("header = true", "header = false")
    if verdict == "maybe":
        raise source.error(f"these numbers may be names or rewards; {remedy}", grid.lines[0])
    if verdict == "yes":
        source.note(f"took the numbers on line {grid.lines[0]} as names; {remedy} to be sure.")
    elif names_below.any() or (labels[:2].tolist() == [0, 1] and np.nanmax(grid.numbers) > 1):
        source.note(f"took line {grid.lines[0]} as rewards, not as a header; {remedy} to be sure.")
    return verdict == "yes"


def read_wide(grid: Grid, options: Rewards) -> Problem:
    source = grid.source
    naming = _name_columns(grid, options)
    grid = _without_units(grid, naming)
    parts = zip(*map(grid.column, naming), strict=True)
    rows = tuple(" ".join(filter(None, part)) for part in parts) or numbered(len(grid.lines))
    columns = _value_columns(grid, naming, options)
    titles = tuple(grid.header[c] for c in columns) if grid.header else numbered(len(columns))
    is_transposed = _is_transposed(grid, naming, titles, options)
    with source.blamed():
        check_size(*((len(titles), len(rows)) if is_transposed else (len(rows), len(titles))))

    totals = [[fits(TOTAL_TITLE, name) for name in names] for names in (rows, titles)]
    exempt = np.logical_or.outer(*totals) & grid.is_text[:, columns]  # such as "=SUM(B2:B9)"
    values = reward_cells(grid, columns, rows, options, exempt)
    problem = without_totals(source, Problem(rows, titles, values), options.keep or [])
    _check_names(grid, rows, problem)
    _note_outsized(grid, problem)
    return problem.transposed() if is_transposed else problem


def reward_cells(
    grid: Grid, columns: list[int], rows: tuple[str, ...], options: Rewards, exempt: object = False
) -> Table:
    values, cells = grid.numbers[:, columns].copy(), grid.cells[:, columns]
    bad = grid.is_text[:, columns] | (values < 0) | (values > LARGEST)
    for marker in options.missing or ():
        is_missing = (cells == marker) | (values == parse_number(marker))
        bad &= ~is_missing
        values[is_missing] = np.nan
    for row, column in np.argwhere(bad & ~np.asarray(exempt))[:1].tolist():
        problem = f"must be from 0 to {LARGEST:g}; mend it"
        if np.isnan(values[row, column]):
            as_missing = grid.source.remedy(f"missing = [{quote(str(cells[row, column]))}]")
            problem = (
                "is not a finite number; mend it. If the agent cannot do the task, "
                f"leave the cell empty or {as_missing}"
            )
        if str(cells[row, column]).startswith("="):
            problem = "is a formula with no saved value; open the workbook and save it again"
        raise grid.cell_error(row, columns[column], problem, rows[row])
    return values


def _name_columns(grid: Grid, options: Rewards) -> list[int]:
    if options.name_column is not None:
        return [grid.find(column) for column in options.name_column]
    text_share = grid.is_text.sum(axis=0) / np.maximum(1, (grid.cells != "").sum(axis=0))
    titled = grid.titled(f"(?!(?:{ID_TITLE})?$)(?:{NAME_TITLE})")
    if titled is not None and (titled == 0 or text_share[titled] > 0.5):
        return [titled]
    wordy = [c for c in (text_share > 0.5).nonzero()[0].tolist() if not _is_gaps(grid, c, options)]
    if grid.header and fits(NAME_TITLE, grid.header[0]) and wordy[:1] != [1]:
        return [0]
    if wordy:
        return [next((c for c in wordy if not first_repeat(grid.column(c))), wordy[0])]
    first = grid.numbers[:, 0][~grid.is_text[:, 0]]
    verdict = are_labels(first, grid.numbers[:, 1:])
    remedy = grid.source.remedy("name_column = 1", "name_column = false")
    if verdict == "maybe" and not (grid.header and grid.header[0] in (options.keep or ())):
        raise grid.source.error(f"the numbers in {grid.title(0)} may be names or rewards; {remedy}")
    if verdict == "yes":
        grid.source.note(f"took the numbers in {grid.title(0)} as names; {remedy} to be sure.")
    return [0] if verdict == "yes" else []


def _is_gaps(grid: Grid, column: int, options: Rewards) -> bool:
    return set(grid.cells[grid.is_text[:, column], column]) <= set(options.missing or ())


def _without_units(grid: Grid, naming: list[int]) -> Grid:
    is_wordy = grid.header and len(grid.lines) > 1 and np.isnan(grid.numbers[0]).all()
    if not (is_wordy and naming and fits(r"\W*(units?|text)?\W*", grid.row(0)[naming[0]])):
        return grid
    grid.source.note(f"left out line {grid.lines[0]}, which looks like units.")
    return grid.only(list(range(1, len(grid.lines))))


def _value_columns(grid: Grid, naming: list[int], options: Rewards) -> list[int]:
    columns, left_out = [], []
    has_no_number = np.isnan(grid.numbers).all(axis=0) & (grid.is_text.sum(axis=0) > 1)
    for column in range(len(grid.places)):
        title = grid.header[column] if grid.header else None
        numbers = grid.numbers[:, column]
        if column in naming:
            continue
        is_id = (
            title is not None and fits(f"|{ID_TITLE}", title) and (numbers == numbers.round()).all()
        )
        is_words = has_no_number[column] and not _is_gaps(grid, column, options)
        is_words = is_words and not any(
            fits(r"[-+]?(inf.*|nan|n/?a|#.*|=.*)", c) for c in grid.column(column)
        )
        if title not in (options.keep or ()) and (is_id or is_words):
            left_out.append(grid.title(column))
        else:
            columns.append(column)
    if not columns:
        raise grid.source.error(
            "found no column of rewards; give a row for each agent and a column for each task"
        )
    if left_out:
        grid.source.note(f"left out {', '.join(left_out[:8])}: words or ids, not rewards.")
    for column in columns[:1] if naming and grid.header else ():
        name = (grid.header or [])[column]
        if (
            name not in (options.keep or ())
            and are_labels(grid.numbers[:, column], grid.numbers[:, columns[1:]]) == "yes"
        ):
            remedy = grid.source.remedy(
                f"skip_columns = [{quote(name)}]", f"keep = [{quote(name)}]"
            )
            raise grid.source.error(f"{grid.title(column)} only counts the rows; {remedy}")
    return columns


def _is_transposed(
    grid: Grid, naming: list[int], titles: tuple[str, ...], options: Rewards
) -> bool:
    corner = grid.header[naming[0]] if grid.header and naming else ""
    if options.layout is not None or not fits(TASK_TITLE, corner):
        return options.layout == "agents-in-columns"
    remedy = grid.source.remedy('layout = "agents-in-rows"', 'layout = "agents-in-columns"')
    if all(title.isdigit() for title in titles):
        raise grid.source.error(f"{quote(corner)} may title the rows or the columns; {remedy}")
    grid.source.note(
        f"took the rows as tasks, by their title {quote(corner)}; {remedy} to be sure."
    )
    return True


def _check_names(grid: Grid, rows: tuple[str, ...], problem: Problem) -> None:
    source = grid.source
    if "" in problem.agents:
        raise source.error("this row has no name; give it one", grid.lines[rows.index("")])
    if "" in problem.tasks:
        raise source.error(
            f"column {problem.tasks.index('') + 1} of the rewards has no name; give it one"
        )
    if repeat := first_repeat(problem.tasks):
        raise source.error(
            f"the column name {quote(problem.tasks[repeat[0]])} is repeated; rename one"
        )
    if repeat := first_repeat(problem.agents):
        name = problem.agents[repeat[0]]
        first, second = [line for line, row in zip(grid.lines, rows, strict=True) if row == name][
            :2
        ]
        raise source.error(
            f"the name {quote(name)} is repeated from line {first}; rename one. If several columns "
            f"name a row, {source.remedy('name_column = […]')}; for one reward a row, "
            f"{source.remedy('task_column = …')}",
            second,
        )


def _note_outsized(grid: Grid, problem: Problem) -> None:
    """A column in another unit, such as a size or a year, is often no task at all."""
    peaks = np.nan_to_num(problem.values).max(axis=0)
    outsized = [
        task
        for task, is_large in zip(problem.tasks, peaks > 200 * np.median(peaks), strict=True)
        if is_large
    ]
    if len(peaks) > 4 and outsized and np.median(peaks) > 0 and grid.header:
        remedy = grid.source.remedy(f"skip_columns = [{listing(outsized).replace(' and ', ', ')}]")
        grid.source.note(
            f"{named('column', outsized)}: far above the rest. If not rewards, {remedy}."
        )
