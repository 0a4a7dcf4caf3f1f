"""Measured delay and loss: the output of ping, or a column of samples."""

import math
import re

from allocsim.network._links import Empirical
from allocsim.scenarios._common import counted
from allocsim.scenarios._readers.graphs import DELAY_TITLE, one_way_delay
from allocsim.scenarios._readers.ping import Samples, is_ping, read_ping
from allocsim.scenarios._readers.tables import read_grid
from allocsim.scenarios._readers.text import WORKBOOKS, Source, accounted
from allocsim.scenarios._settings import Measured

_LOST = {"", "lost", "timeout", "nan", "na", "n/a", "-", "*"}


@accounted
def read_samples(source: Source, options: Measured) -> tuple[Empirical, float]:
    """Return the distribution of the one-way delay, and the chance of loss one way."""
    source.check_format("measurements", ("text", *WORKBOOKS))
    source.check_lines()
    is_from_ping = source.format == "text" and is_ping(source)
    samples, sent, lost, unit = read_ping(source) if is_from_ping else _read_column(source, options)
    is_round_trip = is_from_ping if options.round_trip is None else options.round_trip
    if not samples:
        raise source.error("there is no reply or sample in this file; measure again")
    with source.blamed():
        times = sorted(one_way_delay(time, unit, is_round_trip=is_round_trip) for time in samples)
    arrived = (sent - lost) / sent
    if options.round_trip is None or arrived < 1:
        note = f"{counted(len(samples), 'sample')}, and {lost:,} lost."
        if is_round_trip:
            note += " Each way of a round trip gets an equal part of its delay and its loss."
        source.note(note)
    return Empirical(tuple(times)), 1 - (math.sqrt(arrived) if is_round_trip else arrived)


def _read_column(source: Source, options: Measured) -> Samples:
    """Read the delays in one column of a table, in which an empty cell is a lost message."""
    grid = read_grid(source)
    timed = grid.with_durations("ms")
    is_titled = timed.is_word[0].any() and grid.row(0)[-1].casefold() not in _LOST
    grid = grid.with_header(is_titled if options.header is None else options.header)
    column = grid.find(options.column) if options.column else grid.titled(DELAY_TITLE)
    if column is None and grid.width > 1:
        remedy = source.remedy("column = …", 'separator = ";" for decimal commas')
        raise source.error(f"cannot tell which column holds the delays; {remedy}")
    column = column or 0
    titled = re.fullmatch(DELAY_TITLE, grid.title(column), re.I)
    unit = options.unit or ((titled["unit"] or "").lower() if titled else "")
    if not unit and not (grid.numbers[:, column] >= 0).any():
        unit = "ms"  # each sample has its own
    if not unit or options.round_trip is None:
        raise source.error(
            f"""say what the samples are: {source.remedy('unit = "ms"')} (or "us", "s") and """
            f"{source.remedy('round_trip = true')} (or false)"
        )
    numbers = grid.only(columns=[column]).with_durations(unit).numbers[:, 0]
    grid.use([column])
    for row in (~(numbers >= 0)).nonzero()[0].tolist():
        if str(grid.cells[row, column]).casefold() not in _LOST:
            problem = 'is not a delay; give a number of 0 or more, or "lost"'
            raise grid.cell_error(row, column, problem)
    # In a file of one column, pandas writes a missing sample as "", and the grid skips that row.
    blanks = source.text.split("\n").count('""') if source.format == "text" else 0
    times, sent = numbers[numbers >= 0].tolist(), len(numbers) + blanks
    return Samples(times, sent, sent - len(times), unit)
