"""The output of ping, on any system and in any language."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from allocsim.scenarios._readers.text import Source, parse_number

_IS_REPLY = re.compile(r"\b(ttl|hlim)=|: \w+ ?[=<]|seq=", re.I)
_TIME = re.compile(
    r"([=<])\s*(-?[\d.,]+) ?(?:ms(?:ec)?\b|мс|ミリ秒|毫秒|밀리초)"
    r"|(?<=\d )[^\s=]+(=)(-?[\d.,]+) ?[^\0-\x7f]+$",  # only the unit of a translated Linux
    re.I,
)
# Linux, BSD, macOS and BusyBox number their replies. Windows does not.
_NUMBER = re.compile(r"(?:seq|icmp_req)[= ](\d{1,9})")
_UNIX_TOTALS = re.compile(r"[^\d=:]*(\d{1,12})[^\d=:]*?[,，、] ?\D*(\d{1,12})\b(.*%|.*received)")
_WINDOWS_TOTALS = re.compile(r"[^=]*\D= ?(\d{1,12})[,，、][^=]*= ?\d+([,，、]|$)")
_HEADING = re.compile(r"PING6?[ (]")
_SHELL = re.compile(r"(PS )?[A-Za-z]:\\.*>|\S*[$#%>]( |$)|\^C|\w+[-+]C$|ping6? ", re.I)
_WRAP = 2**16
_FAR = 1000  # from all its neighbours, a reply's number is that of another run


class Samples(NamedTuple):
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


def is_ping(source: Source) -> bool:
    return bool(re.search(r"(?im)\b(ttl|hlim|icmp_seq)=|^(\S*>)?\s*ping(ing)? ", source.start))


def read_ping(source: Source) -> Samples:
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
    return Samples(times, sent, lost, "ms")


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
                value /= 2 if time[1] == "<" else 1
                run.requests.append(_Request(line, int(number[1]) if number else None, value))
        elif number:
            run.requests.append(_Request(line, int(number[1]), None))
        elif totals:
            if run.sent is not None:
                runs.append(_Run())
            runs[-1].sent = int(totals[1])
            if totals.re is _UNIX_TOTALS:  # Windows counts "unreachable" as a reply
                runs[-1].received = int(totals[2])
        elif text and not (is_heading or _is_frame(text)):
            run.other_lines.append(line)
        elif text.endswith((":", "：")) and not run.requests:  # Windows' heading
            source.ledger.enter("line", run.other_lines)
            run.other_lines.clear()
    return runs


def _is_frame(text: str) -> bool:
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
