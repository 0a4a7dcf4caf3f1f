"""OR-Library's assignment and generalized-assignment files: numbers, with line breaks anywhere."""

import re

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.scenarios._common import CELLS, Problem, check_count, counted
from allocsim.scenarios._readers.tables import problem_of
from allocsim.scenarios._readers.text import Source
from allocsim.scenarios._settings import Rewards


def read_or_library(source: Source, options: Rewards) -> Problem | None:
    """None for another kind of file: one that is a plain matrix, or whose counts do not add up."""
    is_asked = options.format is not None
    numbers = _numbers(source, unless_matrix=not is_asked)
    if numbers is not None and options.format != "orlib-gap":
        size = numbers[0]
        if size * size + 1 == len(numbers) and (is_asked or size > 1):
            if options.costs is None:
                source.note("read as an OR-Library assignment problem, whose values are costs.")
            return problem_of(source, numbers[1:].reshape(int(size), -1), are_costs=True)
    if numbers is not None and options.format != "orlib-assignment":
        tables = _gap_profits(numbers[1:], numbers[0]) or _gap_profits(numbers, 1)
        if options.problem > len(tables) > 0:
            remedy = source.remedy(f"problem = {len(tables)}")
            raise source.error(
                f"there are only {counted(len(tables), 'problem')}; {remedy} or less"
            )
        if tables:
            source.note(
                f"read the profits of OR-Library problem {options.problem} of {len(tables)}; "
                "its resources and capacities are not used."
            )
            return problem_of(source, tables[options.problem - 1])
    if is_asked:
        raise source.error(f"its numbers do not add up to an {options.format} file; is it whole?")
    return None


def _numbers(source: Source, *, unless_matrix: bool) -> Table | None:
    text = source.text
    if re.search(r"[^\d\s.]", text):
        return None
    with source.blamed():
        check_count(len(text) // 10, CELLS, "numbers, at the least,")
    widths = [len(line.split()) for line in text.split("\n") if line.strip()]
    is_one_strip = sum(widths) > 9 and (len(widths) == 1 or max(widths) == 1)
    if unless_matrix and len(set(widths)) == 1 and not is_one_strip:
        return None
    try:
        numbers = np.array(text.split(), dtype=float)
    except ValueError:
        return None
    return numbers if numbers[0].is_integer() else None


def _gap_profits(numbers: Table, problems: float) -> list[Table]:
    """Each problem is: agents, tasks, profits, resources, capacities."""
    tables: list[Table] = []
    while len(tables) < problems and len(numbers) > 2:
        agents, tasks = int(min(numbers[0], len(numbers))), int(min(numbers[1], len(numbers)))
        end = 2 + 2 * agents * tasks + agents
        if not agents * tasks or end > len(numbers):
            return []
        tables.append(numbers[2 : 2 + agents * tasks].reshape(agents, tasks))
        numbers = numbers[end:]
    return tables if len(tables) == problems and not len(numbers) else []
