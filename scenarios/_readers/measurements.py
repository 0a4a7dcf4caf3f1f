"""Measured delay and loss: a column of samples, or ping's output on any system, in any language."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from allocsim.network._links import Empirical
from allocsim.scenarios._common import counted
from allocsim.scenarios._readers.graphs import delay_of
from allocsim.scenarios._readers.tables import Title, read_grid
from allocsim.scenarios._readers.text import WORKBOOKS, Source, accounted, parse_number
from allocsim.scenarios._settings import Measured

_LOST = {"", "lost", "timeout", "nan", "na", "n/a", "-", "*"}
_IS_PING = re.compile(r"(?im)\b(ttl|hlim|icmp_seq)=|^(\S*>)?\s*ping(ing)? ")
_IS_REPLY = re.compile(r"\b(ttl|hlim)=|: \w+ ?[=<]|seq=", re.I)
_IN_MILLISECONDS = r"([=<])\s*(-?[\d.,]+) ?(?:ms(?:ec)?\b|мс|ミリ秒|毫秒|밀리초)"
_IN_FOREIGN_UNIT = r"(?<=\d )[^\s=]+(=)(-?[\d.,]+) ?[^\0-\x7f]+$"  # as a translated Linux has it
_TIME = re.compile(f"{_IN_MILLISECONDS}|{_IN_FOREIGN_UNIT}", re.I)
# Linux, BSD, macOS and BusyBox number their replies. Windows does not.
_NUMBER = re.compile(r"(?:seq|icmp_req)[= ](\d{1,9})")
_UNIX_TOTALS = re.compile(r"[^\d=:]*(\d{1,12})[^\d=:]*?[,，、] ?\D*(\d{1,12})\b(.*%|.*received)")
_WINDOWS_TOTALS = re.compile(r"[^=]*\D= ?(\d{1,12})[,，、][^=]*= ?\d+([,，、]|$)")
_HEADING = re.compile(r"PING6?[ (]")
_SHELL = re.compile(r"(PS )?[A-Za-z]:\\.*>|\S*[$#%>]( |$)|\^C|\w+[-+]C$|ping6? ", re.I)
_WRAP = 2**16  # ping numbers its requests in 16 bits
_FAR = 1000  # a reply whose number is this far from all its neighbours is of another run


class _Samples(NamedTuple):
    times: list[float]
    sent: int
    lost: int
    unit: str


class _Request(NamedTuple):
    line: int
    number: int | None
    time: float | None


@dataclass
class _Run:
    has_heading: bool = False
    requests: list[_Request] = field(default_factory=list)
    other_lines: list[int] = field(default_factory=list)
    sent: int | None = None
    received: int = 0


@accounted
def read_samples(source: Source, options: Measured) -> tuple[Empirical, float]:
    """Return the distribution of the one-way delay, and the chance of loss one way."""
    source.check_format("measurements", ("text", *WORKBOOKS))
    source.check_lines()
    is_from_ping = source.format == "text" and bool(_IS_PING.search(source.start))
    times, sent, lost, unit = _read_ping(source) if is_from_ping else _read_column(source, options)
    is_round_trip = is_from_ping if options.round_trip is None else options.round_trip
    if not times:
        raise source.error("there is no reply or sample in this file; measure again")
    with source.blamed():
        delays = sorted(delay_of(time, unit, is_round_trip=is_round_trip) for time in times)
    arrived = (sent - lost) / sent
    if options.round_trip is None or arrived < 1:
        note = f"{counted(len(times), 'sample')}, and {lost:,} lost."
        if is_round_trip:
            note += " Each way of a round trip gets an equal part of its delay and its loss."
        source.note(note)
    return Empirical(tuple(delays)), 1 - (math.sqrt(arrived) if is_round_trip else arrived)


def _read_column(source: Source, options: Measured) -> _Samples:
    """Read the delays in one column of a table, in which an empty cell is a lost message."""
    grid = read_grid(source)
    timed = grid.with_durations("ms")
    is_titled = timed.is_word[0].any() and grid.row(0)[-1].casefold() not in _LOST
    grid = grid.with_header(is_titled if options.header is None else options.header)
    column = grid.find(options.column) if options.column else grid.titled(Title.DELAY)
    if column is None and grid.width > 1:
        remedy = source.remedy("column = …", 'separator = ";" for decimal commas')
        raise source.error(f"cannot tell which column holds the delays; {remedy}")
    column = column or 0
    titled = re.fullmatch(Title.DELAY, grid.title(column), re.I)
    unit = options.unit or ((titled["unit"] or "").lower() if titled else "")
    if not unit and not (grid.numbers[:, column] >= 0).any():
        unit = "ms"  # each sample has its own
    if not unit or options.round_trip is None:
        set_unit, set_trip = source.remedy('unit = "ms"'), source.remedy("round_trip = true")
        remedy = f'{set_unit} (or "us", "s") and {set_trip} (or false)'
        raise source.error(f"say what the samples are: {remedy}")
    numbers = grid.only(columns=[column]).with_durations(unit).numbers[:, 0]
    grid.use([column])
    for row in (~(numbers >= 0)).nonzero()[0].tolist():
        if str(grid.cells[row, column]).casefold() not in _LOST:
            problem = 'is not a delay; give a number of 0 or more, or "lost"'
            raise grid.cell_error(row, column, problem)
    # In a file of one column, pandas writes a missing sample as "", and the grid skips that row.
    blanks = source.text.split("\n").count('""') if source.format == "text" else 0
    times, sent = numbers[numbers >= 0].tolist(), len(numbers) + blanks
    return _Samples(times, sent, sent - len(times), unit)


def _read_ping(source: Source) -> _Samples:
    """Gather the round trips of all the runs in a file, and count the requests sent and lost."""
    times: list[float] = []
    sent = lost = 0
    source.ledger.enter("line")
    for run in _runs(source):
        requests = run.requests if run.sent is not None else _without_strays(source, run.requests)
        own = [request.time for request in requests if request.time is not None]
        numbers = [request.number for request in requests if request.number is not None]
        if run.sent is None and own and not numbers:
            count = len(own) + len(run.other_lines)  # Windows gives each request one line
        else:
            count = _count_sent(requests, run.has_heading) if run.sent is None else run.sent
            source.ledger.enter("line", run.other_lines if numbers or not own else ())
        times += own
        # The totals still hold for output that was cut short.
        sent += max(count, len(own))
        lost += max(0, count - max(len(own), run.received))
    return _Samples(times, sent, lost, "ms")


def _runs(source: Source) -> list[_Run]:
    """Sort the lines into runs of ping, of which a file may hold several."""
    runs = [_Run()]
    for line, whole in source.numbered_lines():
        text = re.sub("[\xa0\u202f]", " ", whole[:300]).rstrip()
        number = _NUMBER.search(text)
        time = _TIME.search(text) if _IS_REPLY.search(text) else None
        totals = None if time or number else _UNIX_TOTALS.match(text) or _WINDOWS_TOTALS.match(text)
        is_heading = _HEADING.match(text)
        if is_heading or (runs[-1].sent is not None and (number or time)):
            runs.append(_Run(has_heading=bool(is_heading)))
        run = runs[-1]
        if time:
            value = parse_number((time[2] or time[4]).replace(",", "."))
            if "DUP!" in text or not value >= 0:
                source.ledger.enter("line", [line])
            else:
                value /= 2 if time[1] == "<" else 1  # "<1ms" counts as half of that
                run.requests.append(_Request(line, int(number[1]) if number else None, value))
        elif number:
            run.requests.append(_Request(line, int(number[1]), None))
        elif totals:
            if run.sent is not None:
                runs.append(_Run())
            runs[-1].sent = int(totals[1])
            if totals.re is _UNIX_TOTALS:  # Windows counts "unreachable" as a reply
                runs[-1].received = int(totals[2])
        elif text and not (is_heading or _is_boilerplate(text)):
            run.other_lines.append(line)
        elif text.endswith((":", "：")) and not run.requests:  # Windows' heading
            source.ledger.enter("line", run.other_lines)
            run.other_lines.clear()
    return runs


def _is_boilerplate(text: str) -> bool:
    """Tell whether a line is a heading, a statistic or the shell's prompt."""
    is_statistics = text.startswith((" ", "\t", "---")) or re.search(r"= ?[\d.,]+/[\d.,]+", text)
    return bool(text.endswith((":", "：")) or is_statistics or _SHELL.match(text))


def _without_strays(source: Source, requests: list[_Request]) -> list[_Request]:
    """Drop the replies whose number is far from those around them, and so of another run."""
    numbered = [request for request in requests if request.number is not None]
    numbers = [request.number or 0 for request in numbered]

    def is_stray(at: int) -> bool:
        around = numbers[max(0, at - 2) : at] + numbers[at + 1 : at + 3]
        return all(_FAR < (other - numbers[at]) % _WRAP < _WRAP - _FAR for other in around)

    strays = {request.line for at, request in enumerate(numbered) if is_stray(at)}
    if len(strays) == len(numbered):
        return requests
    source.ledger.enter("line", sorted(strays))
    return [request for request in requests if request.line not in strays]


def _count_sent(requests: list[_Request], has_heading: bool) -> int:
    """Count the requests by their numbers, which wrap around, and in which losses leave gaps."""
    numbered = [request for request in requests if request.number is not None]
    unwrapped = np.unwrap([request.number or 0 for request in numbered], period=_WRAP)
    stretches: list[list[int]] = [[1] if has_heading and numbered else []]
    answered: set[int] = set()
    for request, number in zip(numbered, map(int, unwrapped), strict=True):
        if request.time is not None:
            if number in answered and number != stretches[-1][-1]:  # ping was started again
                stretches.append([])
                answered.clear()
            answered.add(number)
        stretches[-1].append(number)
    return sum(max(stretch) - min(stretch) + 1 for stretch in stretches if stretch)
