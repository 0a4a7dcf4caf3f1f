"""Tells the names in a reward table from its values, and totals from agents and tasks."""

import warnings
from typing import Literal

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.scenarios._common import Problem, first_repeat, quote
from allocsim.scenarios._readers.tables import ID_TITLE, NAME_TITLE, Grid, fits
from allocsim.scenarios._readers.text import Source
from allocsim.scenarios._settings import Rewards

_TOTAL_WORD = (
    r"totals?|totale|totaal|subtotal|sum|summe|suma|somme|gesamt|average|avg|mean|mittelwert|"
    r"moyenne|итого|всего|合计|合計|总计|합계"
)
_SURELY_TOTAL = rf"((grand|row|column|col)[ _])?({_TOTAL_WORD})([\W_].*)?"
TOTAL_TITLE = rf"{_SURELY_TOTAL}|all|overall|.*[\W_]({_TOTAL_WORD})|.*total.*"
_NAME_BUT_NO_ID = f"(?!(?:{ID_TITLE})?$)(?:{NAME_TITLE})"
# Words that are surely meant as amounts: times, fractions, and numbers with a unit or a footnote.
_AMOUNT = (
    r"\d+(:\d\d){1,2}([.,]\d+)?|\d+/\d+|[<>~≈≤≥] ?[\d.,]+|-?[\d.,]+ ?"
    r"([*†]+|[mµu]?s|secs?|mins?|h|hrs?|hours?|days?|[kcm]?m|kg|k?wh?|k?j|pts?|points?|usd|eur|gbp)"
)


def are_whole(numbers: Table) -> bool:
    return bool((numbers == numbers.round()).all())


def are_labels(first: Table, rest: Table) -> Literal["yes", "maybe", "no"]:
    """Tell whether the numbers of a first row or column only name the `rest`."""
    rest = rest[~np.isnan(rest)]
    if len(first) < 2 or not rest.size or not are_whole(first) or len(set(first)) < len(first):
        return "no"
    steps = np.diff(first)
    counts_up = (steps == 1).all()
    stands_out = (rest != rest.round()).mean() > 0.5
    is_above = first.min() > rest.max() * (1 if (steps > 0).all() else 5)
    if len(first) == 2:
        return "maybe" if stands_out and (counts_up or is_above) else "no"
    if counts_up and stands_out and first[0] in (0, 1):
        return "yes"
    return "maybe" if counts_up or stands_out or is_above else "no"


def has_header(grid: Grid) -> bool:
    """Tell whether the first row holds names. Warn of a guess, and ask if there is real doubt."""
    source, first, line = grid.source, grid.row(0), grid.lines[0]
    if grid.header is not None or source.options.header is not None:
        return bool(source.options.header)
    is_word = grid.is_word[0]
    if grid.height == 1:
        return bool(is_word[-1])
    names_below = grid.is_word[1:].mean(axis=0) > 0.5
    has_corner = fits(NAME_TITLE, first[0]) and (bool(first[0]) or names_below[0])
    if has_corner or is_word.all():
        return True

    words_over_numbers = is_word & ~names_below
    numeric = ~names_below & ~np.isnan(grid.numbers[0])
    labels = grid.numbers[0, numeric]
    verdict = are_labels(labels, grid.numbers[1:, numeric])
    could_be_names = len(set(labels)) == len(labels) and are_whole(labels)
    remedy = source.remedy("header = true", "header = false")
    is_mostly_words = words_over_numbers[1:].sum() * 2 > len(first[1:])
    hints_at_names = words_over_numbers.any() or (not first[0] and verdict != "no")
    if is_mostly_words or (could_be_names and hints_at_names):
        counts_up = len(labels) > 1 and labels[0] in (0, 1) and (np.diff(labels) == 1).all()
        if len(labels) and not counts_up:
            source.note(f"took line {line} as names, numbers too; {remedy} to be sure.")
        return True
    if names_below.any() and verdict == "no":
        rises = len(labels) > 1 and (np.diff(labels) > 0).all()
        verdict = "maybe" if rises and (could_be_names or len(labels) > 3) else "no"
    if verdict == "maybe":
        raise source.error(f"these numbers may be names or rewards; {remedy}", line)
    if verdict == "yes":
        source.note(f"took the numbers on line {line} as names; {remedy} to be sure.")
    elif names_below.any() or (labels[:2].tolist() == [0, 1] and np.nanmax(grid.numbers) > 1):
        source.note(f"took line {line} as rewards, not as a header; {remedy} to be sure.")
    return verdict == "yes"


def name_columns(grid: Grid, options: Rewards) -> list[int]:
    """Return the columns that name the rows. Warn of a guess, and ask if there is real doubt."""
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
    if grid.header and fits(NAME_TITLE, grid.header[0]) and wordy[:1] != [1]:
        return [0]
    if wordy:
        column = next((c for c in wordy if not first_repeat(grid.column(c))), wordy[0])
        if are_amounts(grid, column):
            remedy = source.remedy(f"name_column = {grid.places[column]}")
            source.note(f"took {grid.mention(column)} as names; {remedy} to be sure.")
        return [column]
    verdict = are_labels(grid.numbers[~grid.is_text[:, 0], 0], grid.numbers[:, 1:])
    remedy = source.remedy("name_column = 1", "name_column = false")
    if verdict == "maybe" and not (grid.header and grid.header[0] in (options.keep or ())):
        raise source.error(f"the numbers in {grid.mention(0)} may be names or rewards; {remedy}")
    if verdict == "yes":
        source.note(f"took the numbers in {grid.mention(0)} as names; {remedy} to be sure.")
    return [0] if verdict == "yes" else []


def are_amounts(grid: Grid, column: int) -> bool:
    words = grid.cells[grid.is_word[:, column], column]
    return len(words) > 0 and all(fits(_AMOUNT, word) for word in words)


def without_totals(source: Source, problem: Problem, keep: list[str]) -> Problem:
    """Drop the rows and columns that sum up the others. `problem` still lies as in the file."""
    rows, columns = (
        [at for at, name in enumerate(names) if name in keep or not fits(TOTAL_TITLE, name)]
        for names in (problem.agents, problem.tasks)
    )
    if not rows or not columns:
        return problem
    rows = _lines_to_keep(source, "row", problem.agents, problem.values[:, columns], rows, keep)
    columns = _lines_to_keep(source, "column", problem.tasks, problem.values[rows].T, columns, keep)
    is_whole = (len(rows), len(columns)) == problem.values.shape
    return problem if is_whole else problem.only(rows, columns)


def _lines_to_keep(
    source: Source,
    noun: str,
    names: tuple[str, ...],
    lines: Table,
    plain: list[int],
    keep: list[str],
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
        elif is_titled and not fits(_SURELY_TOTAL, name):
            source.note(f"kept the {noun} {quote(name)}, which is not the others' sum or mean.")
            plain = sorted([*plain, at])
        else:
            doubt = "is named like a total" if is_titled else "is the sum of the others"
            skip = f"skip_{noun}s = [{quote(name) if is_titled or not name.isdigit() else '…'}]"
            remedy = source.remedy(skip, f"keep = [{quote(name)}]")
            raise source.error(f"the {noun} {quote(name)} {doubt}; {remedy}")
    return plain


def _is_sum_or_mean(line: Table, others: Table) -> bool:
    """Tell whether `line` sums up the others, as nearly as its own rounding allows."""
    given = ~np.isnan(line)
    values = line[given]
    with warnings.catch_warnings(action="ignore"):  # a task that nobody can do has no mean
        summaries = (np.nansum(others, axis=0), np.nanmean(others, axis=0))
    digits = next((d for d in range(9) if np.allclose(values, values.round(d), 0, 1e-12)), 9)
    return any(np.allclose(values, x[given], rtol=0.005, atol=10.0**-digits) for x in summaries)


def _adds_up_unmistakably(line: Table, others: Table) -> bool:
    """Tell whether `line` is the others' sum, and not by chance among a few small whole numbers."""
    is_telling = len(others) > 2 or not are_whole(line) or line.min() > 20
    if len(others) < 2 or len(line) < 2 or not is_telling or not (others > 0).sum(axis=0).max() > 1:
        return False
    return bool(np.allclose(line, np.nansum(others, axis=0), rtol=1e-3, atol=0))
