"""Reward tables with a cell for each agent and task."""

import numpy as np

from allocsim.scenarios._common import (
    Problem,
    check_size,
    first_repeat,
    listing,
    named,
    numbered,
    quote,
)
from allocsim.scenarios._readers.rewards.cells import reward_cells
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
from allocsim.scenarios._readers.text import one_spelling, some_of
from allocsim.scenarios._settings import Rewards

# Words that are surely meant as amounts: times, fractions, and numbers with a unit or a footnote.
_AMOUNT = (
    r"\d+(:\d\d){1,2}([.,]\d+)?|\d+/\d+|[<>~≈≤≥] ?[\d.,]+|-?[\d.,]+ ?"
    r"([*†]+|[mµu]?s|secs?|mins?|h|hrs?|hours?|days?|[kcm]?m|kg|k?wh?|k?j|pts?|points?|usd|eur|gbp)"
)
_MARGIN_TITLE = (
    r"(supply|demand|capacity|capacities|available|availability|required|requirements?|"
    r"limit|quota|budget|rhs|angebot|bedarf|nachfrage|kapazität|offre|demande|oferta|demanda)"
)


def read_wide(grid: Grid, options: Rewards) -> Problem:
    source = grid.source
    naming = _name_columns(grid, options)
    _refuse_short_header(grid, naming, options)
    grid = _without_units(grid, naming)
    parts = zip(*map(grid.column, naming), strict=True)
    rows = tuple(" ".join(filter(None, part)) for part in parts) or numbered(len(grid.lines))
    rows = tuple(one_spelling(source, rows)) if naming else rows
    columns = _value_columns(grid, naming, options)
    titles = tuple(grid.header[c] for c in columns) if grid.header else numbered(len(columns))
    is_transposed = _is_transposed(grid, naming, titles, options)
    with source.blamed():
        check_size(*((len(titles), len(rows)) if is_transposed else (len(rows), len(titles))))

    are_costs = bool(options.costs)
    totals = [[fits(TOTAL_TITLE, name) for name in names] for names in (rows, titles)]
    exempt = np.logical_or.outer(*totals) & grid.is_text[:, columns]  # such as "=SUM(B2:B9)"
    values = reward_cells(grid, columns, rows, options, are_costs=are_costs, exempt=exempt)
    problem = without_totals(source, Problem(rows, titles, values, are_costs), options.keep or [])
    _check_names(grid, rows, problem)
    _note_outsized(grid, problem)
    _note_margins(grid, problem, options)
    _note_unnamed(grid, naming, options)
    grid.use([*naming, *columns])
    return problem.transposed() if is_transposed else problem


def _refuse_short_header(grid: Grid, naming: list[int], options: Rewards) -> None:
    is_doubtful = grid.has_short_header and naming == [0] and options.name_column is None
    if is_doubtful and grid.header and not fits(NAME_TITLE, grid.header[0]):
        raise grid.source.error(
            f"the header has one cell fewer than the rows, so {quote(grid.header[0])} may be a "
            f"task or the title of the names. If it is a task, begin the header with a title for "
            f"the names; if not, {grid.source.remedy('name_column = 1')}"
        )


def _name_columns(grid: Grid, options: Rewards) -> list[int]:
    if options.name_column is not None:
        return [grid.find(column) for column in options.name_column]
    given = grid.is_word | ~np.isnan(grid.numbers)
    text_share = grid.is_word.sum(axis=0) / np.maximum(1, given.sum(axis=0))
    # One stray word among gaps is a slip, not a column of names.
    text_share[grid.is_text.sum(axis=0) * 2 <= (grid.cells != "").sum(axis=0)] = 0
    titled = grid.titled(f"(?!(?:{ID_TITLE})?$)(?:{NAME_TITLE})")
    if titled is not None and (titled == 0 or text_share[titled] > 0.5):
        return [titled]
    wordy = (text_share > 0.5).nonzero()[0].tolist()
    if grid.header and fits(NAME_TITLE, grid.header[0]) and wordy[:1] != [1]:
        return [0]
    if wordy:
        column = next((c for c in wordy if not first_repeat(grid.column(c))), wordy[0])
        if _are_amounts(grid, column):
            remedy = grid.source.remedy(f"name_column = {grid.places[column]}")
            grid.source.note(f"took {grid.title(column)} as names; {remedy} to be sure.")
        return [column]
    first = grid.numbers[:, 0][~grid.is_text[:, 0]]
    verdict = are_labels(first, grid.numbers[:, 1:])
    remedy = grid.source.remedy("name_column = 1", "name_column = false")
    if verdict == "maybe" and not (grid.header and grid.header[0] in (options.keep or ())):
        raise grid.source.error(f"the numbers in {grid.title(0)} may be names or rewards; {remedy}")
    if verdict == "yes":
        grid.source.note(f"took the numbers in {grid.title(0)} as names; {remedy} to be sure.")
    return [0] if verdict == "yes" else []


def _are_amounts(grid: Grid, column: int) -> bool:
    words = grid.cells[grid.is_word[:, column], column]
    return len(words) > 0 and all(fits(_AMOUNT, word) for word in words)


def _is_gaps(grid: Grid, column: int, options: Rewards) -> bool:
    return set(grid.cells[grid.is_text[:, column], column]) <= set(options.missing or ())


def _without_units(grid: Grid, naming: list[int]) -> Grid:
    is_wordy = grid.header and len(grid.lines) > 1 and np.isnan(grid.numbers[0]).all()
    if not (is_wordy and naming and fits(r"\W*(units?|text)?\W*", grid.row(0)[naming[0]])):
        return grid
    grid.source.ledger.settle("line", grid.lines[:1])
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
            fits(r"[-+−]?(inf|infinity|∞|nan|n/?a|#.*|=.*)", c) for c in grid.column(column)
        )
        if is_words and _are_amounts(grid, column):
            remedy = grid.source.remedy(f"skip_columns = [{grid.places[column]}]")
            raise grid.cell_error(
                int(grid.is_word[:, column].argmax()),
                column,
                f"is not a plain number; write the column in plain numbers of one unit, "
                f"or if it is no task, {remedy}",
            )
        if title not in (options.keep or ()) and (is_id or is_words):
            left_out.append(column)
        else:
            columns.append(column)
    if not columns:
        raise grid.source.error(
            "found no column of rewards; give a row for each agent and a column for each task"
        )
    if left_out:
        said = left_out[:8]  # any more stay in the ledger
        grid.source.note(f"left out {', '.join(map(grid.title, said))}: words or ids, not rewards.")
        grid.use(said)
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


def _note_margins(grid: Grid, problem: Problem, options: Rewards) -> None:
    """A sheet for a solver has its constraints in a last row and column."""
    values, rows, columns = problem.values, problem.agents, problem.tasks
    is_framed = min(values.shape) > 2 and np.isnan(values[-1, -1])
    is_framed = is_framed and len({*values[-1, :-1]}) == len({*values[:-1, -1]}) == 1
    doubtful = {
        noun: [
            name
            for name in names
            if name not in (options.keep or ())
            and (fits(_MARGIN_TITLE, name) or (is_framed and name == names[-1]))
        ]
        for noun, names in (("row", rows), ("column", columns))
    }
    if found := {noun: names for noun, names in doubtful.items() if names}:
        what = " and ".join(named(noun, names) for noun, names in found.items())
        skips = " and ".join(
            grid.source.remedy(f"skip_{noun}s = [{', '.join(map(quote, names))}]")
            for noun, names in found.items()
        )
        grid.source.note(f"{what}: read as rewards. If these are constraints, {skips}.")


def _note_unnamed(grid: Grid, naming: list[int], options: Rewards) -> None:
    """Without names, a row or column too many or too few shifts all the others unseen."""
    source, first = grid.source, grid.numbers[0].tolist()
    size = [len(grid.lines) - 1, len(grid.places)]
    if grid.header is None and options.header is None and first in (size, size[::-1], size[:1]):
        remedy = source.remedy(f"skip_rows = [{grid.lines[0]}]", otherwise="delete it")
        source.note(f"took line {grid.lines[0]} as rewards; if it gives the size, {remedy}.")
    blanks = [
        some_of(noun, places)
        for noun, places, is_named in (
            ("line", grid.blank_lines, naming),
            ("column", grid.blank_places, grid.header),
        )
        if places and not is_named
    ]
    if blanks:
        source.note(f"left out the empty {' and '.join(blanks)}; to keep one, write nan in it.")
