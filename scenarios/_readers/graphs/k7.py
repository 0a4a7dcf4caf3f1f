"""K7 radio traces: a line of JSON, then a delivery ratio for each link, channel and time."""

import json
import math
import re
from collections import Counter, defaultdict
from datetime import UTC, datetime
from typing import Any

from allocsim.scenarios._common import AGENTS
from allocsim.scenarios._readers.graphs.attributed import Connection, build_graph
from allocsim.scenarios._readers.graphs.named_graph import NamedGraph, ordered
from allocsim.scenarios._readers.graphs.qualities import as_number
from allocsim.scenarios._readers.tables import check_lines, check_names, grid_of, split_rows
from allocsim.scenarios._readers.text import Source
from allocsim.scenarios._settings import Network

Heard = dict[tuple[str, str], dict[tuple[str, str], float]]  # by link, then by time and channel

_USUAL_BURST = 10.0  # seconds: 100 frames, 100 ms apart


def read_k7(source: Source, options: Network) -> NamedGraph:
    """A trace has no row for a round in which nothing arrived, so such a round counts as 0."""
    _refuse_too_long(source)
    header = _header(source)
    source.text = re.sub(r"\A(\s*)\{.*", r"\1", source.text)
    grid = grid_of(source, *split_rows(source)).with_header(True)
    *columns, pdr = (grid.find(title) for title in ("src", "dst", "datetime", "channel", "pdr"))
    senders, receivers, times, channels = map(grid.column, columns)
    grid.use([*columns, pdr])
    heard: Heard = defaultdict(dict)
    for row, ratio in enumerate(grid.numbers[:, pdr].tolist()):
        if not 0 <= ratio <= 1:
            raise grid.cell_error(row, pdr, "is not a delivery ratio; give 0 to 1")
        if not (senders[row] and receivers[row]):
            raise source.error("this row lacks src or dst; name both", grid.lines[row])
        ratios = heard[senders[row], receivers[row]]
        if (times[row], channels[row]) in ratios:
            source.ledger.enter(
                "repeated row", [f"{senders[row]} → {receivers[row]}, {times[row]}"]
            )
        ratios[times[row], channels[row]] = ratio
    burst = as_number(header.pop("tx_length", "")) * as_number(
        header.pop("interframe_duration", "")
    )
    rounds = _count_rounds(heard, burst / 1000 if burst > 0 else _USUAL_BURST)
    connections = [
        Connection(a, b, {"pdr": sum(ratios.values()) / rounds[a]})
        for (a, b), ratios in heard.items()
        if any(ratios.values())
    ]
    nodes = ordered([name for pair in heard for name in pair])
    if (declared := as_number(header.pop("node_count", ""))) > len(nodes):
        source.note(f"only {len(nodes):,} of its {declared:,.0f} nodes have a row, and are used.")
    source.ledger.enter("header key", header)
    return build_graph(source, options, {node: {} for node in nodes}, connections, two_way=False)


def _refuse_too_long(source: Source) -> None:
    check_lines(source)
    rows = (line.strip().split(",") for line in source.lines() if not line.startswith("{"))
    titles = next((row for row in rows if "src" in row and "dst" in row), [])
    ends = [at for at, title in enumerate(titles) if title in ("src", "dst")]
    with source.blamed():
        check_names((row[at] for row in rows for at in ends if at < len(row)), AGENTS, "agents")


def _header(source: Source) -> dict[str, Any]:
    try:
        return dict(json.loads(source.text.lstrip().partition("\n")[0]))
    except (ValueError, RecursionError):
        source.note("its first line is not valid JSON, and was left out.")
        return {}


def _count_rounds(heard: Heard, burst: float) -> Counter[str]:
    """A row's time is when its receiver first heard the burst, so one round has several times."""
    listeners: dict[tuple[str, str], dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for (sender, receiver), ratios in heard.items():
        for time, channel in ratios:
            listeners[sender, channel][time].add(receiver)
    rounds = Counter[str]()
    for (sender, _), by_time in listeners.items():
        start, so_far = -math.inf, set[str]()
        for seconds, time in sorted((_seconds(time), time) for time in by_time):
            # Times are cut to the second, and nobody first hears the same burst twice.
            if not seconds - start <= burst + 1 or so_far & by_time[time]:
                start, so_far = seconds, set()
                rounds[sender] += 1
            so_far |= by_time[time]
    return rounds


def _seconds(time: str) -> float:
    """NaN for a mere label, which is a round of its own."""
    try:
        moment = datetime.fromisoformat(time)
    except ValueError:
        return number if (number := as_number(time)) > 1e8 else math.nan
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
