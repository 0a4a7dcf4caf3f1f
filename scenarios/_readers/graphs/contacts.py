"""Contact traces, as the ONE simulator reads them: `time CONN a b up|down`."""

import re
from dataclasses import replace

from allocsim.network._base import SECOND, format_duration, parse_duration
from allocsim.network._graphs import Graph, Trace
from allocsim.scenarios._common import AGENTS, clean_name
from allocsim.scenarios._readers.graphs.named_graph import NamedGraph
from allocsim.scenarios._readers.tables import check_names
from allocsim.scenarios._readers.text import Source, parse_number
from allocsim.scenarios._settings import Network

_LINE = re.compile(r"\s*(\S+)\s+CONN\s+(\S+)\s+(\S+)\s+(up|down)(\s.*)?", re.IGNORECASE)
_OTHER = re.compile(r"\s*(#.*|[\d.]+\s+(C|S|DE|A|DR|R)\s.*)?")  # comments, and message events
_CALENDAR_TIME = 10**8 * SECOND  # a first contact this late is a date, not a time since the start


def is_contact_trace(source: Source) -> bool:
    return any(map(_LINE.fullmatch, source.start[:20_000].split("\n")))


def read_contacts(source: Source, options: Network) -> NamedGraph:
    with source.blamed():
        pairs = (text.split()[2:4] for text in source.lines() if "CONN" in text)
        check_names((name for pair in pairs for name in pair), AGENTS, "agents")
    source.ledger.enter("line")
    unit, events = parse_duration(f"1{options.unit or 's'}"), []
    for line, text in enumerate(source.text.split("\n"), 1):
        match = _LINE.fullmatch(text)
        if match and 0 <= (time := parse_number(match[1])) < 1e18:
            pair = clean_name(match[2]), clean_name(match[3])
            events.append((round(time * unit), pair, match[4].lower() == "up"))
            if pair[0] == pair[1]:
                source.ledger.enter("self-loop", pair[:1])
            if (match[5] or "").split("#")[0].strip():
                source.ledger.enter("column", [6])
        elif not _OTHER.fullmatch(text):
            raise source.error("expected: time CONN a b up|down", line)
        elif text.strip() and not text.lstrip().startswith("#"):
            source.ledger.enter("line", [line])
    events.sort(key=lambda event: event[0])
    with source.blamed():
        graph = NamedGraph.from_pairs([pair for _, pair, _ in events], two_way=True)
    start = events[0][0] if events[0][0] > _CALENDAR_TIME else 0
    place = {name: at for at, name in enumerate(graph.nodes)}
    changes = tuple(
        (time - start, edge, is_up)
        for time, (a, b), is_up in events
        for edge in ((place[a], place[b]), (place[b], place[a]))
        if a != b
    )
    last = {edge: is_up for _, edge, is_up in changes}
    ends_split = len(Graph.of(len(place), filter(last.__getitem__, last)).parts) > 1
    length = events[-1][0] - start
    repeats = length > 0 and (ends_split if options.repeat is None else options.repeat)
    if repeats and options.repeat is None:
        source.note(
            f"the trace ends with the network split, so it repeats every "
            f"{format_duration(length)}; to keep its last state, {source.remedy('repeat = false')}."
        )
    if start:
        source.note("its times are dates, so the run begins at the first contact.")
    return replace(graph, trace=Trace(len(place), changes, length if repeats else None))
