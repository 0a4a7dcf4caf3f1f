"""OR-Library's assignment and generalized-assignment files, which hold only numbers."""

import itertools
import re

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.scenarios._common import Problem, counted, limits
from allocsim.scenarios._readers.rewards.cells import bare_problem
from allocsim.scenarios._readers.text import Source
from allocsim.scenarios._settings import Rewards

_COMMENT = re.compile(r"(?m)(?:^|(?<=\s))(?:#|%|//).*")
_LONG_LINE = 400_000  # characters that are read of one line, for a first look
_NOT_IN_A_NUMBER = re.compile(r"[^\d\s.-]")
_INFINITY = re.compile(r"(?i)\+?(inf(inity)?|∞)")


def read_or_library(source: Source, options: Rewards) -> Problem | None:
    """Read either kind. Return None for a plain matrix, or a file whose counts do not add up."""
    is_asked = options.format is not None
    lines = _lines_of_numbers(source, unless_matrix=not is_asked)
    try:
        numbers = np.array(" ".join(lines).split(), dtype=float)
    except ValueError:
        numbers = np.empty(0)
    problem = None
    if len(numbers) and numbers[0].is_integer() and numbers[0] > 0:
        source.ledger.enter("number")
        if options.format != "orlib-gap":
            problem = _read_assignment(source, options, lines, numbers)
        if problem is None and options.format in (None, "orlib-gap"):
            problem = _read_gap(source, options, numbers)
    if problem is None and is_asked:
        raise source.error(f"its numbers do not add up to an {options.format} file; is it whole?")
    return problem


def _lines_of_numbers(source: Source, *, unless_matrix: bool) -> list[str]:
    """Return the lines, or none if any has words or, with `unless_matrix`, they form a matrix."""

    def number_lines(text: str) -> list[str]:
        text = _INFINITY.sub("inf", _COMMENT.sub("", text))
        has_words = _NOT_IN_A_NUMBER.search(text.replace("inf", ""))
        return [] if has_words else [line for line in text.split("\n") if line.strip()]

    def is_matrix(lines: list[str]) -> bool:
        widths = [len(line.split()) for line in lines]
        is_one_long_strip = sum(widths) > 9 and (len(widths) == 1 or max(widths) == 1)
        return unless_matrix and len(set(widths)) == 1 and not is_one_long_strip

    if not number_lines(source.start):
        return []
    is_large = len(source.data) > 10 * len(source.start)
    if is_large and unless_matrix:  # its first two lines and its last are enough to tell a matrix
        first = (line for text in source.rough_lines() for line in number_lines(text[:_LONG_LINE]))
        last = source.data[-_LONG_LINE:].decode(errors="ignore").strip().split("\n")[-1]
        ends = [*itertools.islice(first, 2), last]
        are_endless = min(map(len, ends)) > _LONG_LINE - 9  # each was cut off at about that length
        if len(ends) == 3 and (are_endless or (len(ends[0].split()) > 1 and is_matrix(ends))):
            return []
    size = number_lines(source.start)[0].split()[0]  # an assignment problem begins with its size
    may_need_more_lines = size.isdecimal() and len(size) < 5 and int(size) ** 2 > limits.ROWS
    if not may_need_more_lines:  # as it would with each cost on a line of its own
        source.check_lines()
    least_numbers = len(source.data) // 10  # at up to ten bytes each
    source.check_count(least_numbers, limits.CELLS, "numbers, at the least,")
    lines = number_lines(source.text)
    return [] if is_matrix(lines) else lines


def _read_assignment(
    source: Source, options: Rewards, lines: list[str], numbers: Table
) -> Problem | None:
    """Read a size that is followed by all the costs, or else by lines of `agent task cost`."""
    size, cells = int(numbers[0]), numbers[1:]
    is_asked = options.format is not None
    is_listed = len(lines[0].split()) == 1 and {len(line.split()) for line in lines[1:]} == {3}
    has_triples = is_listed or (is_asked and len(cells) % 3 == 0)
    is_sparse = has_triples and _are_places(cells.reshape(-1, 3)[:, :2], size)
    if len(cells) == size * size and (is_asked or size > 1) and options.format != "orlib-sparse":
        if is_sparse and not is_asked:
            remedy = source.remedy('format = "orlib-sparse"')
            source.note(f"took its lines as rows; if each is an agent, task and cost, {remedy}.")
        costs = cells.reshape(size, size)
    elif is_sparse:
        source.check_size(size, size)
        costs = np.full((size, size), np.nan)
        costs[cells[0::3].astype(int) - 1, cells[1::3].astype(int) - 1] = cells[2::3]
    else:
        return None
    if options.costs is None:
        source.note("read as an OR-Library assignment problem, whose values are costs.")
    return bare_problem(source, options, costs, are_costs=True)


def _are_places(pairs: Table, size: int) -> bool:
    """Tell whether the pairs are distinct cells of a square table, counted from 1."""
    are_inside = ((pairs == pairs.round()) & (pairs >= 1) & (pairs <= size)).all()
    return bool(are_inside) and len(np.unique(pairs, axis=0)) == len(pairs) > 0


def _read_gap(source: Source, options: Rewards, numbers: Table) -> Problem | None:
    """Read the profits of one generalized assignment problem, of which a file may hold several."""
    tables = _gap_profits(numbers[1:], numbers[0]) or _gap_profits(numbers, 1)
    if not tables:
        return None
    if options.problem > len(tables):
        remedy = source.remedy(f"problem = {len(tables)}")
        raise source.error(f"there are only {counted(len(tables), 'problem')}; {remedy} or less")
    read = f"read the profits of OR-Library problem {options.problem} of {len(tables)}"
    source.note(f"{read}; its resources and capacities are not used.")
    return bare_problem(source, options, tables[options.problem - 1], are_costs=False)


def _gap_profits(numbers: Table, problems: float) -> list[Table]:
    """Return the profits of problems that each list agents, tasks, profits, resources, limits."""
    tables: list[Table] = []
    while len(tables) < problems and len(numbers) > 2:
        agents, tasks = (int(np.clip(count, 0, len(numbers))) for count in numbers[:2])
        end = 2 + 2 * agents * tasks + agents  # two counts, two tables, and a limit for each agent
        if 0 in (agents, tasks) or end > len(numbers):
            return []
        tables.append(numbers[2 : 2 + agents * tasks].reshape(agents, tasks))
        numbers = numbers[end:]
    return tables if len(tables) == problems and not len(numbers) else []
