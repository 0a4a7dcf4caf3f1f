"""Reward tables with a cell for each agent and task."""

import numpy as np

from allocsim.scenarios._common import Problem, first_repeat, listing, named, numbered, quote
from allocsim.scenarios._readers import tables
from allocsim.scenarios._readers.rewards import labels
from allocsim.scenarios._readers.rewards.cells import reward_cells
from allocsim.scenarios._readers.tables import Grid, fits
from allocsim.scenarios._readers.text import Source, some_of
from allocsim.scenarios._settings import Rewards

_MARGIN_TITLE = (
    r"(supply|demand|capacity|capacities|available|availability|required|requirements?|"
    r"limit|quota|budget|rhs|angebot|bedarf|nachfrage|kapazität|offre|demande|oferta|demanda)"
)
_NO_NUMBER = r"[-+−]?(inf|infinity|∞|nan|n/?a|#.*|=.*)"  # but meant to be one
_OUTSIZED = 200  # times the usual column's largest value


def read_wide(grid: Grid, options: Rewards) -> Problem:
    source, keep = grid.source, options.keep or []
    naming = labels.name_columns(grid, options)
    if naming == [0] and options.name_column is None:
        _refuse_short_header(grid)
    grid = _without_units(grid, naming)
    rows = tuple(tables.one_spelling(source, grid.joined(naming))) or numbered(grid.height)
    columns = _value_columns(grid, naming, options)
    titles = tuple(map(grid.title, columns)) if grid.header else numbered(len(columns))
    is_transposed = _is_transposed(source, grid.title(naming[0]) if naming else "", titles, options)
    agents, tasks = (titles, rows) if is_transposed else (rows, titles)
    source.check_size(len(agents), len(tasks))

    are_costs = bool(options.costs)
    totals = [[fits(labels.TOTAL_TITLE, name) for name in names] for names in (rows, titles)]
    exempt = np.logical_or.outer(*totals) & grid.is_text[:, columns]  # such as "=SUM(B2:B9)"
    values = reward_cells(grid, columns, rows, options, are_costs, exempt)
    problem = labels.without_totals(source, Problem(rows, titles, values, are_costs), keep)
    _check_names(grid, rows, problem)
    if grid.header:
        _note_outsized(source, problem)
    _note_margins(source, problem, keep)
    _note_shifts(grid, naming, options)
    grid.use([*naming, *columns])
    return problem.transposed() if is_transposed else problem


def _refuse_short_header(grid: Grid) -> None:
    if grid.has_short_header and not fits(tables.NAME_TITLE, grid.title(0)):
        raise grid.source.error(
            f"the header has one cell fewer than the rows, so {quote(grid.title(0))} may be a "
            f"task or the title of the names. If it is a task, begin the header with a title for "
            f"the names; if not, {grid.source.remedy('name_column = 1')}"
        )


def _without_units(grid: Grid, naming: list[int]) -> Grid:
    """Drop a row of units below the header."""
    is_wordy = grid.header and grid.height > 1 and np.isnan(grid.numbers[0]).all()
    if not (is_wordy and naming and fits(r"\W*(units?|text)?\W*", grid.row(0)[naming[0]])):
        return grid
    grid.source.ledger.settle("line", grid.lines[:1])
    grid.source.note(f"left out line {grid.lines[0]}, which looks like units.")
    return grid.without_first_row()


def _value_columns(grid: Grid, naming: list[int], options: Rewards) -> list[int]:
    """Return the columns of rewards, and warn of the columns of words or ids that are left out."""
    source, keep = grid.source, options.keep or []
    columns, left_out = [], []
    has_no_number = np.isnan(grid.numbers).all(axis=0) & (grid.is_text.sum(axis=0) > 1)
    for column in range(grid.width):
        if column in naming:
            continue
        title = grid.header[column] if grid.header else None
        is_titled_id = title is not None and fits(f"|{tables.ID_TITLE}", title)
        is_id = is_titled_id and labels.are_whole(grid.numbers[:, column])
        is_words = has_no_number[column] and _is_words(grid, column, options.missing or [])
        if is_words and labels.are_amounts(grid, column):
            remedy = source.remedy(f"skip_columns = [{grid.places[column]}]")
            problem = "is not a plain number; write the column in plain numbers of one unit, or"
            grid.refuse(column, grid.is_word[:, column], f"{problem} if it is no task, {remedy}")
        if title not in keep and (is_id or is_words):
            left_out.append(column)
        else:
            columns.append(column)
    if not columns:
        remedy = "give a row for each agent and a column for each task"
        raise source.error(f"found no column of rewards; {remedy}")
    if left_out:
        said = left_out[:8]  # any more stay in the ledger
        source.note(f"left out {', '.join(map(grid.mention, said))}: words or ids, not rewards.")
        grid.use(said)
    first, *others = columns
    may_count = naming and grid.header and grid.title(first) not in keep
    if may_count and labels.are_labels(grid.numbers[:, first], grid.numbers[:, others]) == "yes":
        name = quote(grid.title(first))
        remedy = source.remedy(f"skip_columns = [{name}]", f"keep = [{name}]")
        raise source.error(f"{grid.mention(first)} only counts the rows; {remedy}")
    return columns


def _is_words(grid: Grid, column: int, missing: list[str]) -> bool:
    """Tell whether a column without numbers holds words, and not marks of missing rewards."""
    texts = set(grid.cells[grid.is_text[:, column], column])
    return not (texts <= set(missing) or any(fits(_NO_NUMBER, x) for x in grid.column(column)))


def _is_transposed(source: Source, corner: str, titles: tuple[str, ...], options: Rewards) -> bool:
    """Tell whether the rows are tasks. `corner` is the title over their names."""
    if options.layout is not None or not fits(tables.TASK_TITLE, corner):
        return options.layout == "agents-in-columns"
    remedy = source.remedy('layout = "agents-in-rows"', 'layout = "agents-in-columns"')
    if all(title.isdigit() for title in titles):
        raise source.error(f"{quote(corner)} may title the rows or the columns; {remedy}")
    source.note(f"took the rows as tasks, by their title {quote(corner)}; {remedy} to be sure.")
    return True


def _check_names(grid: Grid, rows: tuple[str, ...], problem: Problem) -> None:
    """Refuse empty and repeated names. `rows` names all the grid's rows, with the totals."""
    source = grid.source
    if "" in problem.agents:
        raise source.error("this row has no name; give it one", grid.lines[rows.index("")])
    if "" in problem.tasks:
        place = problem.tasks.index("") + 1
        raise source.error(f"column {place} of the rewards has no name; give it one")
    source.check_distinct("column name", problem.tasks)
    repeat = first_repeat(problem.agents)
    if repeat:
        name = problem.agents[repeat[0]]
        first, second, *_ = (grid.lines[at] for at, row in enumerate(rows) if row == name)
        raise source.error(
            f"the name {quote(name)} is repeated from line {first}; rename one. If several columns "
            f"name a row, {source.remedy('name_column = […]')}; for one reward a row, "
            f"{source.remedy('task_column = …')}",
            second,
        )


def _note_outsized(source: Source, problem: Problem) -> None:
    """Warn of columns in another unit, such as a size or a year, which are often no tasks."""
    peaks = np.nan_to_num(problem.values).max(axis=0)
    usual = np.median(peaks)
    outsized = [problem.tasks[task] for task in np.flatnonzero(peaks > _OUTSIZED * usual)]
    if len(peaks) > 4 and outsized and usual > 0:
        remedy = source.remedy(f"skip_columns = [{listing(outsized).replace(' and ', ', ')}]")
        source.note(f"{named('column', outsized)}: far above the rest. If not rewards, {remedy}.")


def _note_margins(source: Source, problem: Problem, keep: list[str]) -> None:
    """Warn of rows and columns that look like the constraints in a sheet for a solver."""
    values = problem.values
    is_framed = min(values.shape) > 2 and np.isnan(values[-1, -1])
    is_framed = is_framed and len(set(values[-1, :-1])) == len(set(values[:-1, -1])) == 1
    found, skips = [], []
    for noun, names in (("row", problem.agents), ("column", problem.tasks)):
        margins = [x for x in names if fits(_MARGIN_TITLE, x) or (is_framed and x == names[-1])]
        margins = [name for name in margins if name not in keep]
        if margins:
            found.append(named(noun, margins))
            skips.append(source.remedy(f"skip_{noun}s = [{', '.join(map(quote, margins))}]"))
    if found:
        what, remedy = " and ".join(found), " and ".join(skips)
        source.note(f"{what}: read as rewards. If these are constraints, {remedy}.")


def _note_shifts(grid: Grid, naming: list[int], options: Rewards) -> None:
    """Warn of a row or column too many or too few, which shifts unnamed others unseen."""
    source, first = grid.source, grid.numbers[0].tolist()
    size = [grid.height - 1, grid.width]
    if grid.header is None and options.header is None and first in (size, size[::-1], size[:1]):
        remedy = source.remedy(f"skip_rows = [{grid.lines[0]}]", otherwise="delete it")
        source.note(f"took line {grid.lines[0]} as rewards; if it gives the size, {remedy}.")
    blanks = []
    if grid.blank_lines and not naming:
        blanks.append(some_of("line", grid.blank_lines))
    if grid.blank_places and not grid.header:
        blanks.append(some_of("column", grid.blank_places))
    if blanks:
        source.note(f"left out the empty {' and '.join(blanks)}; to keep one, write nan in it.")
