"""Measured delay and loss: the output of ping, or a column of samples."""

import math
import re

import numpy as np

from allocsim.network._links import Empirical
from allocsim.scenarios._common import counted
from allocsim.scenarios._readers.graphs import DELAY_TITLE, one_way_delay
from allocsim.scenarios._readers.tables import is_workbook, read_grid
from allocsim.scenarios._readers.text import Source, parse_number
from allocsim.scenarios._settings import Measured

# Linux, BSD, macOS and BusyBox number their replies. Windows does not, and speaks many languages.
_REPLY = re.compile(r"(?=.*\b(?:ttl|hlim)=|.*: \w+[=<]).*?\w([=<])\s*([\d.,]+) ?(?:ms|мс)\b", re.I)
_NUMBER = re.compile(r"seq[= ](\d+)")
_SENT = re.compile(r"(\d+) packets transmitted|\b(?:Sent|Gesendet|envoyés|enviados) = (\d+)")
_LOST = {"", "lost", "timeout", "nan", "na", "n/a", "-", "*"}


def read_samples(source: Source, options: Measured) -> tuple[Empirical, float]:
    """The distribution of the one-way delay, and the chance of loss one way."""
    is_ping = not is_workbook(source) and re.search(
        r"(?i)\b(ttl|hlim)=|^\s*ping(ing)? ", source.text[:20_000]
    )
    samples, sent, unit = _ping(source) if is_ping else _column(source, options)
    is_round_trip = bool(is_ping) if options.round_trip is None else options.round_trip
    if not samples:
        raise source.error("there is no reply or sample in this file; measure again")
    with source.blamed():
        times = sorted(one_way_delay(time, unit, is_round_trip=is_round_trip) for time in samples)
    arrived = len(samples) / max(sent, len(samples))
    if options.round_trip is None or arrived < 1:
        source.note(
            f"{counted(len(samples), 'sample')}, and {max(0, sent - len(samples)):,} lost."
            + (
                " Each way of a round trip gets an equal part of its delay and its loss."
                * is_round_trip
            )
        )
    return Empirical(tuple(times)), 1 - (math.sqrt(arrived) if is_round_trip else arrived)


def _ping(source: Source) -> tuple[list[float], int, str]:
    times, numbers, unanswered = [], [], 0
    for text in source.text.split("\n"):
        reply, number = _REPLY.match(text[:300]), _NUMBER.search(text)
        if reply and "DUP!" not in text:
            time = parse_number(reply[2].replace(",", "."))
            times.append(time / 2 if reply[1] == "<" else time)
        # Whatever the language, Windows gives each request one line, between lines that end in ":".
        is_heading = text.rstrip().endswith(":") or text.startswith((" ", "\t"))
        unanswered += bool(text.strip()) and not (reply or is_heading)
        if number:
            numbers.append(int(number[1][:9]))
    if totals := _SENT.findall(source.text):
        return times, sum(int((a or b)[:12]) for a, b in totals), "ms"
    if not numbers:
        return times, len(times) + unanswered, "ms"
    # With no summary, losses show only as gaps in the numbers, which wrap around at 2^16.
    unwrapped = np.unwrap(numbers, period=65536)
    return times, int(unwrapped.max() - unwrapped.min()) + 1, "ms"


def _column(source: Source, options: Measured) -> tuple[list[float], int, str]:
    grid = read_grid(source)
    is_titled = grid.is_text[0].any() and grid.row(0)[-1].casefold() not in _LOST
    grid = grid.with_header(is_titled if options.header is None else options.header)
    column = grid.find(options.column) if options.column else grid.titled(DELAY_TITLE)
    if column is None and len(grid.places) > 1:
        remedy = source.remedy("column = …", 'separator = ";" for decimal commas')
        raise source.error(f"cannot tell which column holds the delays; {remedy}")
    column = column or 0
    titled = re.fullmatch(DELAY_TITLE, grid.header[column], re.I) if grid.header else None
    unit = options.unit or (titled and titled[2] and titled[2].lower())
    if not unit or options.round_trip is None:
        raise source.error(
            f"""say what the samples are: {source.remedy('unit = "ms"')} (or "us", "s") and """
            f"{source.remedy('round_trip = true')} (or false)"
        )
    numbers = grid.numbers[:, column]
    for row in (~(numbers >= 0)).nonzero()[0].tolist():
        if str(grid.cells[row, column]).casefold() not in _LOST:
            raise grid.cell_error(
                row, column, 'is not a delay; give a number of 0 or more, or "lost"'
            )
    # In a file of one column, pandas writes a missing sample as "", and the grid skips that row.
    blanks = 0 if is_workbook(source) else source.text.split("\n").count('""')
    return numbers[numbers >= 0].tolist(), len(numbers) + blanks, unit
