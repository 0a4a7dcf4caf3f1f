"""Recorded traces: contacts, as the ONE simulator reads them, and K7's delivery ratios."""

import json
import math
import re
from collections import Counter, defaultdict
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from allocsim.network._base import SECOND, format_duration, parse_duration
from allocsim.network._graphs import Graph, Trace
from allocsim.scenarios._common import clean_name
from allocsim.scenarios._readers.graphs.named import Connection, NamedGraph, build_graph, ordered
from allocsim.scenarios._readers.tables import previews, read_grid
from allocsim.scenarios._readers.text import Source, as_number, parse_number
from allocsim.scenarios._settings import Network

_CONTACT = re.compile(r"\s*(\S+)\s+CONN\s+(\S+)\s+(\S+)\s+(up|down)(\s.*)?", re.IGNORECASE)
_OTHER = re.compile(r"\s*(#.*|[\d.]+\s+(C|S|DE|A|DR|R)\s.*)?")  # comments, and message events
_CALENDAR_SECONDS = 10**8  # a time this late is a date, not a time since the start
_K7_KEYS = ("tx_length", "interframe_duration", "node_count")
_USUAL_BURST = 10.0  # seconds: 100 frames, 100 ms apart

Heard = dict[tuple[str, str], dict[tuple[str, str], float]]  # by link, then by time and channel


def is_contact_trace(source: Source) -> bool:
    return any(map(_CONTACT.fullmatch, source.start[:20_000].split("\n")))


def read_contacts(source: Source, options: Network) -> NamedGraph:
    """Read lines of `time CONN a b up|down` as a graph whose links come and go."""
    with source.blamed():
        pairs = (text.split()[2:4] for text in source.rough_lines() if "CONN" in text)
        previews.check_agent_names(name for pair in pairs for name in pair)
    contacts = _contacts(source, parse_duration(f"1{options.unit or 's'}"))
    with source.blamed():
        graph = NamedGraph.from_pairs([pair for _, pair, _ in contacts], two_way=True)
    (first_time, *_), (last_time, *_) = contacts[0], contacts[-1]
    start = first_time if first_time > _CALENDAR_SECONDS * SECOND else 0
    index = {name: at for at, name in enumerate(graph.nodes)}
    timed = [(time - start, index[a], index[b], up) for time, (a, b), up in contacts if a != b]
    changes = tuple((time, edge, up) for time, a, b, up in timed for edge in ((a, b), (b, a)))
    ends_up = {edge: is_up for _, edge, is_up in changes}
    ends_split = len(Graph.of(len(index), filter(ends_up.get, ends_up)).parts) > 1
    length = last_time - start
    repeats = length > 0 and (ends_split if options.repeat is None else options.repeat)
    if repeats and options.repeat is None:
        outcome = f"so it repeats every {format_duration(length)}"
        remedy = f"to keep its last state, {source.remedy('repeat = false')}"
        source.note(f"the trace ends with the network split, {outcome}; {remedy}.")
    if start:
        source.note("its times are dates, so the run begins at the first contact.")
    return replace(graph, trace=Trace(len(index), changes, length if repeats else None))


def _contacts(source: Source, unit: int) -> list[tuple[int, tuple[str, str], bool]]:
    """Return each line's time, its two nodes and whether their link comes up, in time order."""
    source.ledger.enter("line")
    contacts = []
    for line, text in source.numbered_lines():
        match = _CONTACT.fullmatch(text)
        time = parse_number(match[1]) if match else math.nan
        if match and 0 <= time < 1e18:
            _, a, b, state, rest = match.groups("")
            pair = clean_name(a), clean_name(b)
            contacts.append((round(time * unit), pair, state.lower() == "up"))
            if pair[0] == pair[1]:
                source.ledger.enter("self-loop", pair[:1])
            if rest.split("#")[0].strip():
                source.ledger.enter("column", [6])  # whatever follows the five fields
        elif not _OTHER.fullmatch(text):
            raise source.error("expected: time CONN a b up|down", line)
        elif text.strip() and not text.lstrip().startswith("#"):
            source.ledger.enter("line", [line])
    return sorted(contacts, key=lambda contact: contact[0])


def read_k7(source: Source, options: Network) -> NamedGraph:
    """Read a line of JSON, then a delivery ratio for each link, channel and time, as losses.

    A trace has no row for a round in which nothing arrived, so such a round counts as 0.
    """
    _refuse_oversized_k7(source)
    header = _take_header(source)
    grid = read_grid(source).with_header(True)
    *keys, pdr = (grid.find(title) for title in ("src", "dst", "datetime", "channel", "pdr"))
    grid.use([*keys, pdr])
    heard: Heard = defaultdict(dict)
    rows = zip(*map(grid.column, keys), grid.numbers[:, pdr].tolist(), strict=True)
    for row, (sender, receiver, time, channel, ratio) in enumerate(rows):
        if not 0 <= ratio <= 1:
            raise grid.cell_error(row, pdr, "is not a delivery ratio; give 0 to 1")
        if not (sender and receiver):
            raise source.error("this row lacks src or dst; name both", grid.lines[row])
        ratios = heard[sender, receiver]
        if (time, channel) in ratios:
            source.ledger.enter("repeated row", [f"{sender} → {receiver}, {time}"])
        ratios[time, channel] = ratio
    frames, gap_ms, declared = (as_number(header.pop(key, "")) for key in _K7_KEYS)
    rounds = _count_rounds(heard, frames * gap_ms / 1000 if frames * gap_ms > 0 else _USUAL_BURST)
    sums = {link: sum(ratios.values()) for link, ratios in heard.items() if any(ratios.values())}
    connections = [Connection(a, b, {"pdr": total / rounds[a]}) for (a, b), total in sums.items()]
    nodes = ordered([name for pair in heard for name in pair])
    if declared > len(nodes):
        source.note(f"only {len(nodes):,} of its {declared:,.0f} nodes have a row, and are used.")
    source.ledger.enter("header key", header)
    one_way = options.model_copy(update={"two_way": False})  # each way has its own measurements
    return build_graph(source, one_way, {node: {} for node in nodes}, connections)


def _refuse_oversized_k7(source: Source) -> None:
    source.check_lines()
    rows = (line.strip().split(",") for line in source.rough_lines() if not line.startswith("{"))
    titles = next((row for row in rows if "src" in row and "dst" in row), [])
    ends = [at for at, title in enumerate(titles) if title in ("src", "dst")]
    with source.blamed():
        previews.check_agent_names(row[at] for row in rows for at in ends if at < len(row))


def _take_header(source: Source) -> dict[str, Any]:
    """Parse the line of JSON, and blank it in the source's text, which leaves a table."""
    first_line = source.text.lstrip().partition("\n")[0]
    source.text = re.sub(r"\A(\s*)\{.*", r"\1", source.text)
    try:
        return dict(json.loads(first_line))
    except (ValueError, RecursionError):
        source.note("its first line is not valid JSON, and was left out.")
        return {}


def _count_rounds(heard: Heard, burst: float) -> Counter[str]:
    """Count each sender's bursts of frames, which last `burst` seconds.

    A row's time is when its receiver first heard the burst, so one round has several times.
    """
    listeners: dict[tuple[str, str], dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for (sender, receiver), ratios in heard.items():
        for time, channel in ratios:
            listeners[sender, channel][time].add(receiver)
    rounds: Counter[str] = Counter()
    for (sender, _), by_time in listeners.items():
        start = -math.inf
        so_far: set[str] = set()
        for seconds, time in sorted((_seconds(time), time) for time in by_time):
            # Times are cut to the second, and nobody first hears the same burst twice.
            if not seconds - start <= burst + 1 or so_far & by_time[time]:
                start, so_far = seconds, set()
                rounds[sender] += 1
            so_far |= by_time[time]
    return rounds


def _seconds(time: str) -> float:
    """Return a date as Unix time. A mere label gives NaN, and so is a round of its own."""
    try:
        moment = datetime.fromisoformat(time)
    except ValueError:
        return as_number(time) if as_number(time) > _CALENDAR_SECONDS else math.nan
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
