"""Reward tables with a cell for each agent and task, and how their names are told from values."""

from typing import Literal

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.scenarios._common import Problem, first_repeat, listing, named, numbered, quote
from allocsim.scenarios._readers.rewards.cells import are_whole, reward_cells, without_totals
from allocsim.scenarios._readers.tables import Grid, Title, fits, one_spelling
from allocsim.scenarios._readers.text import Source, some_of
from allocsim.scenarios._settings import Rewards

_MARGIN_TITLE = (
    r"(supply|demand|capacity|capacities|available|availability|required|requirements?|"
    r"limit|quota|budget|rhs|angebot|bedarf|nachfrage|kapazität|offre|demande|oferta|demanda)"
)
_NO_NUMBER = r"[-+−]?(inf|infinity|∞|nan|n/?a|#.*|=.*)"  # but meant to be one
_OUTSIZED = 200  # times the usual column's largest value
_NAME_BUT_NO_ID = f"(?!(?:{Title.ID})?$)(?:{Title.NAME})"
# Words that are surely meant as amounts: times, fractions, and numbers with a unit or a footnote.
_UNIT = "[mµu]?s|secs?|mins?|h|hrs?|hours?|days?|[kcm]?m|kg|k?wh?|k?j|pts?|points?|usd|eur|gbp"
_AMOUNT = rf"\d+(:\d\d){{1,2}}([.,]\d+)?|\d+/\d+|[<>~≈≤≥] ?[\d.,]+|-?[\d.,]+ ?([*†]+|{_UNIT})"


def read_wide(grid: Grid, options: Rewards) -> Problem:
    """Read a table that has a row for each agent and a column for each task, or the reverse."""
    source, keep = grid.source, options.keep or []
    naming = _name_columns(grid, options)
    is_first_guessed = naming == [0] and options.name_column is None
    if is_first_guessed and grid.has_short_header and not fits(Title.NAME, grid.title(0)):
        doubt = f"{quote(grid.title(0))} may be a task or the title of the names"
        remedy = "If it is a task, begin the header with a title for the names; if not, "
        remedy += source.remedy("name_column = 1")
        raise source.error(f"the header has one cell fewer than the rows, so {doubt}. {remedy}")
    grid = _without_row_of_units(grid, naming)
    rows = tuple(one_spelling(source, grid.joined(naming))) or numbered(grid.height)
    columns = _value_columns(grid, naming, options)
    titles = tuple(map(grid.title, columns)) if grid.header else numbered(len(columns))
    is_transposed = _is_transposed(source, grid.title(naming[0]) if naming else "", titles, options)
    agents, tasks = (titles, rows) if is_transposed else (rows, titles)
    source.check_size(len(agents), len(tasks))

    are_costs = bool(options.costs)
    totals = [[fits(Title.TOTAL, name) for name in names] for names in (rows, titles)]
    exempt = np.logical_or.outer(*totals) & grid.is_text[:, columns]  # such as "=SUM(B2:B9)"
    values = reward_cells(grid, columns, rows, options, are_costs, exempt)
    problem = without_totals(source, Problem(rows, titles, values, are_costs), keep)
    _check_names(grid, rows, problem)
    if grid.header:
        _note_outsized(source, problem)
    _note_margins(source, problem, keep)
    _note_shifts(grid, naming, options)
    grid.use([*naming, *columns])
    return problem.transposed() if is_transposed else problem


def _without_row_of_units(grid: Grid, naming: list[int]) -> Grid:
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
        is_titled_id = title is not None and fits(f"|{Title.ID}", title)
        is_id = is_titled_id and are_whole(grid.numbers[:, column])
        is_words = has_no_number[column] and _is_words(grid, column, options.missing or [])
        if is_words and _are_amounts(grid, column):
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
    may_be_row_numbers = naming and grid.header and grid.title(first) not in keep
    if may_be_row_numbers and _are_labels(grid.numbers[:, first], grid.numbers[:, others]) == "yes":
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
    if options.layout is not None or not fits(Title.TASK, corner):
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
        if_several = f"If several columns name a row, {source.remedy('name_column = […]')}"
        if_long = f"for one reward a row, {source.remedy('task_column = …')}"
        fault = f"the name {quote(name)} is repeated from line {first}"
        raise source.error(f"{fault}; rename one. {if_several}; {if_long}", second)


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
    is_framed = min(values.shape) > 2 and np.isnan(values[-1, -1])  # by a row and column of limits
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


def _are_labels(first: Table, rest: Table) -> Literal["yes", "maybe", "no"]:
    """Tell whether the numbers of a first row or column only name the `rest`."""
    rest = rest[~np.isnan(rest)]
    if len(first) < 2 or not rest.size or not are_whole(first) or len(set(first)) < len(first):
        return "no"
    steps = np.diff(first)
    counts_up = (steps == 1).all()
    rest_is_fractional = (rest != rest.round()).mean() > 0.5
    is_above = first.min() > rest.max() * (1 if (steps > 0).all() else 5)  # far above, if unsorted
    if len(first) == 2:
        return "maybe" if rest_is_fractional and (counts_up or is_above) else "no"
    if counts_up and rest_is_fractional and first[0] in (0, 1):
        return "yes"
    return "maybe" if counts_up or rest_is_fractional or is_above else "no"


def has_header(grid: Grid) -> bool:
    """Tell whether the first row holds names. Warn of a guess, and raise if there is real doubt."""
    source, first, line = grid.source, grid.row(0), grid.lines[0]
    if grid.header is not None or source.options.header is not None:
        return bool(source.options.header)
    is_word = grid.is_word[0]
    if grid.height == 1:
        return bool(is_word[-1])
    is_name_column = grid.is_word[1:].mean(axis=0) > 0.5  # mostly words below the first row
    has_title_of_names = fits(Title.NAME, first[0]) and (bool(first[0]) or is_name_column[0])
    if has_title_of_names or is_word.all():
        return True

    words_over_numbers = is_word & ~is_name_column
    is_numeric = ~is_name_column & ~np.isnan(grid.numbers[0])
    numbers = grid.numbers[0, is_numeric]  # of the first row, which may be the ids of tasks
    verdict = _are_labels(numbers, grid.numbers[1:, is_numeric])
    could_be_names = len(set(numbers)) == len(numbers) and are_whole(numbers)
    remedy = source.remedy("header = true", "header = false")
    is_mostly_words = words_over_numbers[1:].sum() * 2 > len(first[1:])
    hints_at_names = words_over_numbers.any() or (not first[0] and verdict != "no")
    if is_mostly_words or (could_be_names and hints_at_names):
        counts_up = len(numbers) > 1 and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
        if len(numbers) and not counts_up:
            source.note(f"took line {line} as names, numbers too; {remedy} to be sure.")
        return True
    if is_name_column.any() and verdict == "no":  # beside named rows, rising numbers raise a doubt
        rises = len(numbers) > 1 and (np.diff(numbers) > 0).all()
        verdict = "maybe" if rises and (could_be_names or len(numbers) > 3) else "no"
    if verdict == "maybe":
        raise source.error(f"these numbers may be names or rewards; {remedy}", line)
    begins_like_a_count = numbers[:2].tolist() == [0, 1] and np.nanmax(grid.numbers) > 1
    if verdict == "yes":
        source.note(f"took the numbers on line {line} as names; {remedy} to be sure.")
    elif is_name_column.any() or begins_like_a_count:
        source.note(f"took line {line} as rewards, not as a header; {remedy} to be sure.")
    return verdict == "yes"


def _name_columns(grid: Grid, options: Rewards) -> list[int]:
    """Return the columns that name the rows. Warn of a guess, and raise if in real doubt."""
    source = grid.source
    if options.name_column is not None:
        return [grid.find(column) for column in options.name_column]
    given = grid.is_word | ~np.isnan(grid.numbers)
    is_wordy = grid.is_word.sum(axis=0) * 2 > given.sum(axis=0)
    # One stray word among gaps is a slip, not a column of names.
    is_wordy &= grid.is_text.sum(axis=0) * 2 > (grid.cells != "").sum(axis=0)
    titled = grid.titled(_NAME_BUT_NO_ID)
    if titled is not None and (titled == 0 or is_wordy[titled]):
        return [titled]
    wordy = np.flatnonzero(is_wordy).tolist()
    if grid.header and fits(Title.NAME, grid.header[0]) and wordy[:1] != [1]:
        return [0]
    if wordy:
        column = next((c for c in wordy if not first_repeat(grid.column(c))), wordy[0])
        if _are_amounts(grid, column):
            remedy = source.remedy(f"name_column = {grid.places[column]}")
            source.note(f"took {grid.mention(column)} as names; {remedy} to be sure.")
        return [column]
    verdict = _are_labels(grid.numbers[~grid.is_text[:, 0], 0], grid.numbers[:, 1:])
    remedy = source.remedy("name_column = 1", "name_column = false")
    if verdict == "maybe" and not (grid.header and grid.header[0] in (options.keep or ())):
        raise source.error(f"the numbers in {grid.mention(0)} may be names or rewards; {remedy}")
    if verdict == "yes":
        source.note(f"took the numbers in {grid.mention(0)} as names; {remedy} to be sure.")
    return [0] if verdict == "yes" else []


def _are_amounts(grid: Grid, column: int) -> bool:
    words = grid.cells[grid.is_word[:, column], column]
    return len(words) > 0 and all(fits(_AMOUNT, word) for word in words)
