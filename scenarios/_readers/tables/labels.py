"""Tells labels from values where both are numbers, and totals from agents and tasks."""

import re
import warnings
from typing import Literal

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.scenarios._common import Problem, quote
from allocsim.scenarios._readers.text import Source

AGENT_TITLE = (
    r"(agent|robot|worker|drone|uav|vehicle|machine|model|node|person|player|employee|staff)s?"
    r"([ _-]?(id|name))?"
)
TASK_TITLE = r"(task|job|target|dataset|benchmark|item)s?([ _-]?(id|name))?"
ID_TITLE = r"id|.*[ _-]id|.+(?-i:I[Dd])|rank|#|no\.?|nr\.?|number|index|idx|row|unnamed: ?0"
NAME_TITLE = rf"|name|label|who|{ID_TITLE}|({AGENT_TITLE}|{TASK_TITLE}|from)( ?[/\\].*)?"
_TOTAL_WORD = (
    r"totals?|totale|totaal|subtotal|sum|summe|suma|somme|gesamt|average|avg|mean|mittelwert|"
    r"moyenne|итого|всего|合计|合計|总计|합계"
)
_SURELY_TOTAL = rf"((grand|row|column|col)[ _])?({_TOTAL_WORD})([\W_].*)?"
TOTAL_TITLE = rf"{_SURELY_TOTAL}|all|overall|.*[\W_]({_TOTAL_WORD})|.*total.*"


def fits(pattern: str, name: str) -> bool:
    return bool(re.fullmatch(pattern, name, re.IGNORECASE))


def are_labels(first: Table, rest: Table) -> Literal["yes", "maybe", "no"]:
    """Whether the numbers of a first row or column only name the `rest`."""
    rest = rest[~np.isnan(rest)]
    if (
        len(first) < 2
        or not rest.size
        or (first != np.round(first)).any()
        or len(set(first)) < len(first)
    ):
        return "no"
    steps, is_long = np.diff(first), len(first) > 2
    counts_up, stands_out = (steps == 1).all(), (rest != np.round(rest)).mean() > 0.5
    if counts_up and is_long and stands_out and first[0] in (0, 1):
        return "yes"
    is_above = first.min() > rest.max() * (1 if (steps > 0).all() else 5)
    if (is_long and (counts_up or stands_out or is_above)) or (
        stands_out and (counts_up or is_above)
    ):
        return "maybe"
    return "no"


def without_totals(source: Source, problem: Problem, keep: list[str]) -> Problem:
    """`problem` still lies as in the file, with its rows as agents."""
    rows, columns = (
        [at for at, name in enumerate(names) if name in keep or not fits(TOTAL_TITLE, name)]
        for names in (problem.agents, problem.tasks)
    )
    if not rows or not columns:
        return problem
    rows = _check(source, "row", problem.agents, problem.values[:, columns], rows, keep)
    columns = _check(source, "column", problem.tasks, problem.values[rows].T, columns, keep)
    is_whole = (len(rows), len(columns)) == problem.values.shape
    return problem if is_whole else problem.only(rows, columns)


def _check(
    source: Source,
    noun: str,
    names: tuple[str, ...],
    lines: Table,
    plain: list[int],
    keep: list[str],
) -> list[int]:
    """The lines to keep. A total is left out only where its name and its numbers agree."""
    for at in sorted({*range(len(names))} - {*plain} | {plain[0], plain[-1]}):
        name, is_titled = names[at], at not in plain
        others = lines[[other for other in plain if other != at]]
        if name in keep or not (is_titled or _adds_up_unmistakably(lines[at], others)):
            continue
        if not name or (is_titled and _summarises(lines[at], others)):
            source.note(f"left out the {noun} {quote(name)}, which sums up the others.")
            plain = [other for other in plain if other != at]
            continue
        if is_titled and not fits(_SURELY_TOTAL, name):
            source.note(f"kept the {noun} {quote(name)}, which is not the others' sum or mean.")
            plain = sorted([*plain, at])
            continue
        doubt = "is named like a total" if is_titled else "is the sum of the others"
        skip = f"skip_{noun}s = [{quote(name) if is_titled or not name.isdigit() else '…'}]"
        raise source.error(
            f"the {noun} {quote(name)} {doubt}; {source.remedy(skip, f'keep = [{quote(name)}]')}"
        )
    return plain


def _summarises(line: Table, others: Table) -> bool:
    given = ~np.isnan(line)
    with warnings.catch_warnings(action="ignore"):  # a task that nobody can do has no mean
        summaries = (np.nansum(others, axis=0), np.nanmean(others, axis=0))
    digits = next(
        (d for d in range(9) if np.allclose(line[given], line[given].round(d), 0, 1e-12)), 9
    )
    return any(np.allclose(line[given], each[given], 0.005, 10.0**-digits) for each in summaries)


def _adds_up_unmistakably(line: Table, others: Table) -> bool:
    """Among a few small whole numbers, a sum is a coincidence."""
    is_telling = len(others) > 2 or (line != line.round()).any() or line.min() > 20
    if len(others) < 2 or len(line) < 2 or not is_telling or not (others > 0).sum(axis=0).max() > 1:
        return False
    return bool(np.allclose(line, np.nansum(others, axis=0), 1e-3, 0))
