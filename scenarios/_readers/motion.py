"""Traces of movement: a table of t, id, x and y, or ns-2's format."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.network._graphs import Track
from allocsim.scenarios._common import quote
from allocsim.scenarios._readers.graphs import NamedGraph, ordered
from allocsim.scenarios._readers.places import LARGEST_NUMBER, NO_COORDINATE, find_places, in_metres
from allocsim.scenarios._readers.tables import Grid, Title, read_table
from allocsim.scenarios._readers.text import TABLES, Source, accounted
from allocsim.scenarios._settings import Motion

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)"
_NODE = rf'(?:\$ns_?\s+at\s+{_NUMBER}\s+["“]\\?)?\$node_\((\d{{1,18}})\)'  # perhaps after a time
_MOVE = rf"set\s+([XYZ])_\s+{_NUMBER}|setdest\s+{_NUMBER}\s+{_NUMBER}\s+{_NUMBER}"
_COMMAND = re.compile(rf'{_NODE}\s+(?:{_MOVE})\s*["”]?\s*;?', re.I)
_TIME = r"(?:t|time|timestamp|seconds|sec)(?:[ _]?[(\[]?(us|ms|s)[)\]]?)?"
_ID = r"(agent|node|robot)?[ _]?(id|name)|agent|node|robot"
_SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0}
_CLOCK_TIME = 1e6  # seconds; a trace that begins later than this holds the time of day

Samples = tuple[list[str], Table]  # the agent of each sample, and its t, x, y and z


class _Command(NamedTuple):
    """A line of ns-2. It sets one axis to a value, or else heads for x and y at a speed."""

    time: float  # -1 before the start
    line: int
    axis: str | None
    value: float
    x: float
    y: float
    speed: float


@accounted
def read_motion(source: Source, options: Motion) -> NamedGraph:
    """Read a trace of either format as a graph with no edges, whose nodes have a track."""
    if re.search(r"(?m)^\s*\$(ns_?\s|node_\()", source.start):
        names, samples = _read_ns2(source)
    else:
        source.check_format("movement", TABLES)
        source.check_lines()
        names, samples = _read_table(read_table(source), options)
    nodes = ordered(names)
    index = {name: at for at, name in enumerate(nodes)}
    agents = np.array([index[name] for name in names])
    in_order = np.column_stack([agents, samples])[np.lexsort((samples[:, 0], agents))]
    with source.blamed():
        return NamedGraph(nodes, (), track=Track(in_order))


def _read_table(grid: Grid, options: Motion) -> Samples:
    """Read a trace with a row for each sample. Return each row's agent, and its t, x, y and z."""
    source = grid.source
    grid = grid.with_header(grid.is_text[0].sum() > 1 if options.header is None else options.header)
    if grid.header is None and grid.width in (4, 5):
        source.note("there is no header, so the columns are read as t, id, x and y.")
        grid = replace(grid, header=["t", "id", "x", "y", "z"][: grid.width])
    time, who, places = grid.titled(_TIME), grid.titled(_ID), find_places(grid)
    if time is None or who is None or places is None:
        raise source.error("a trace needs the columns t, id, x and y, or latitude and longitude")
    titled = re.fullmatch(_TIME, grid.title(time), re.I)
    unit = titled[1].lower() if titled and titled[1] else "s"
    times = grid.only(columns=[time]).with_durations(unit).numbers[:, 0] * _SECONDS[unit]
    names = grid.column(who)
    grid.refuse(time, np.isnan(times), "is not a time; give seconds")
    grid.refuse(who, np.array(names) == "", "is no id; name the agent")
    grid.use([time, who])
    z_column, heights = grid.titled(f"z{Title.UNIT}"), np.zeros(len(times))
    if z_column is not None:
        heights = grid.numbers[:, z_column]
        grid.refuse(z_column, ~(np.abs(heights) <= LARGEST_NUMBER), NO_COORDINATE)
        grid.use([z_column])
    points = in_metres(places.points) if places.are_on_earth else places.points
    samples = np.column_stack([times, points, heights])
    seen: dict[tuple[str, float], int] = {}
    for row, key in enumerate(zip(names, times.tolist(), strict=True)):
        first = seen.setdefault(key, row)
        if first != row and (samples[first] != samples[row]).any():
            problem = f"line {grid.lines[first]} has {quote(names[row])} elsewhere at this time"
            raise source.error(f"{problem}; remove one", grid.lines[row])
    start = times.min()
    if not 0 <= start < _CLOCK_TIME:
        source.note(f"the run begins at the first sample, at t = {start:.15g} s.")
        samples[:, 0] -= start
    return names, samples


def _read_ns2(source: Source) -> Samples:
    """Turn ns-2's `set X_` and `setdest` commands into samples, as `_read_table` gives them."""
    source.ledger.enter("line")
    commands: dict[str, list[_Command]] = defaultdict(list)
    for line, text in enumerate(map(str.strip, source.text.split("\n")), 1):
        if not text or text.startswith("#") or "$god_" in text:  # the last are ns-2's hop counts
            continue
        match = _COMMAND.fullmatch(text)
        value, x, y, speed = map(float, match.groups("0")[3:]) if match else (0, 0, 0, 0)
        if match is None or max(abs(value), abs(x), abs(y)) > LARGEST_NUMBER:
            problem = f"{quote(text)} is neither `set X_` nor `setdest x y speed`"
            raise source.error(f"{problem}; mend or remove it", line)
        time, node, axis = match.group(1, 2, 3)
        if float(time or 0) < 0 or speed < 0:
            raise source.error("a time or a speed cannot be negative; mend it", line)
        commands[node].append(_Command(float(time or -1), line, axis, value, x, y, speed))
    if not commands:
        raise source.error("this trace has no node; check that it was saved")
    paths = {name: _path(source, name, sorted(own)) for name, own in commands.items()}
    names = [name for name, path in paths.items() for _ in path]
    return names, np.array([sample for path in paths.values() for sample in path])


def _path(source: Source, name: str, commands: list[_Command]) -> list[list[float]]:
    """Return a node's t, x, y and z at each turn. A command cuts short the move before it."""
    path = [[0.0, math.nan, math.nan, 0.0]]
    for time, line, axis, value, x, y, speed in commands:
        if time <= 0 and axis:
            path[0]["tXYZ".index(axis.upper())] = value
            continue
        if math.isnan(sum(path[0])):
            raise source.error(f"node {name} moves before `set X_` and `set Y_`; add them", line)
        time, here = max(time, 0.0), path[-1][1:]
        if path[-1][0] > time:
            arrival, *end = path.pop()
            departure, *start = path[-1]
            share = (time - departure) / (arrival - departure)
            here = [a + (b - a) * share for a, b in zip(start, end, strict=True)]
        path.append([time, *here])
        if axis:
            path.append([time, *here])
            path[-1]["tXYZ".index(axis.upper())] = value
        elif speed:
            end = [x, y, here[2]]
            path.append([time + math.dist(here, end) / speed, *end])
    if math.isnan(sum(path[0])):
        problem = f"node {name} needs both `set X_` and `set Y_`; add them"
        raise source.error(problem, commands[0].line)
    return path
