"""Traces of movement: a table of t, id, x and y, or ns-2's format."""

import math
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from allocsim.network._graphs import Track
from allocsim.scenarios._common import quote
from allocsim.scenarios._readers.graphs import NamedGraph, ordered
from allocsim.scenarios._readers.tables import (
    UNIT,
    Grid,
    check_lines,
    find_places,
    in_metres,
    plain_grid,
    read_grid,
)
from allocsim.scenarios._readers.text import (
    WORKBOOKS,
    Source,
    accounted,
    read_json,
    supported_format,
)
from allocsim.scenarios._settings import Motion

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)"
_COMMAND = re.compile(
    rf'(?:\$ns_?\s+at\s+{_NUMBER}\s+["“]\\?)?\$node_\((\d{{1,18}})\)\s+'
    rf'(?:set\s+([XYZ])_\s+{_NUMBER}|setdest\s+{_NUMBER}\s+{_NUMBER}\s+{_NUMBER})\s*["”]?\s*;?',
    re.I,
)
_TIME = r"(?:t|time|timestamp|seconds|sec)(?:[ _]?[(\[]?(us|ms|s)[)\]]?)?"
_ID = r"(agent|node|robot)?[ _]?(id|name)|agent|node|robot"
_SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0}
_CLOCK_TIME = 1e6  # seconds; a trace that begins later than this holds the time of day

Samples = tuple[list[str], NDArray[np.float64]]  # for each, its agent; and its t, x, y and z


@accounted
def read_motion(source: Source, options: Motion) -> NamedGraph:
    if re.search(r"(?m)^\s*\$(ns_?\s|node_\()", source.start):
        names, samples = _read_ns2(source)
    elif (kind := supported_format(source, "movement", ("text", "JSON", *WORKBOOKS))) == "JSON":
        names, samples = _read_table(plain_grid(source, read_json(source)), options)
    else:
        if kind == "text":
            check_lines(source)
        names, samples = _read_table(read_grid(source), options)
    nodes = ordered(names)
    place = {name: at for at, name in enumerate(nodes)}
    samples = np.column_stack([[place[name] for name in names], samples])
    with source.blamed():
        return NamedGraph(nodes, (), track=Track(samples[np.lexsort(samples.T[1::-1])]))


def _read_table(grid: Grid, options: Motion) -> Samples:
    source = grid.source
    grid = grid.with_header(grid.is_text[0].sum() > 1 if options.header is None else options.header)
    if grid.header is None and len(grid.places) in (4, 5):
        source.note("there is no header, so the columns are read as t, id, x and y.")
        grid = replace(grid, header=["t", "id", "x", "y", "z"][: len(grid.places)])
    time, who, places = grid.titled(_TIME), grid.titled(_ID), find_places(grid)
    if time is None or who is None or places is None:
        raise source.error("a trace needs the columns t, id, x and y, or latitude and longitude")
    titled = re.fullmatch(_TIME, (grid.header or [])[time], re.I)
    unit = (titled and titled[1] and titled[1].lower()) or "s"
    times = grid.only(columns=[time]).with_durations(unit).numbers[:, 0] * _SECONDS[unit]
    height, names = grid.titled(f"z{UNIT}"), grid.column(who)
    heights = np.zeros(len(times)) if height is None else grid.numbers[:, height]
    for column, is_bad, problem in (
        (time, np.isnan(times), "is not a time; give seconds"),
        (who, np.array(names) == "", "is no id; name the agent"),
        (height, ~(np.abs(heights) <= 1e12), "is not a coordinate; give a number"),
    ):
        if column is not None:
            for row in np.flatnonzero(is_bad)[:1].tolist():
                raise grid.cell_error(row, column, problem)
            grid.use([column])
    points = in_metres(places.points) if places.are_on_earth else places.points
    samples = np.column_stack([times, points, heights])
    seen: dict[tuple[str, float], int] = {}
    for row, key in enumerate(zip(names, times.tolist(), strict=True)):
        if (first := seen.setdefault(key, row)) != row and (samples[first] != samples[row]).any():
            raise source.error(
                f"line {grid.lines[first]} has {quote(key[0])} elsewhere at this time; remove one",
                grid.lines[row],
            )
    if not 0 <= (start := times.min()) < _CLOCK_TIME:
        source.note(f"the run begins at the first sample, at t = {start:.15g} s.")
        samples[:, 0] -= start
    return names, samples


def _read_ns2(source: Source) -> Samples:
    source.ledger.enter("line")
    commands: dict[str, list[tuple[float, int, re.Match[str]]]] = defaultdict(list)
    for number, line in enumerate(source.text.split("\n"), 1):
        line = line.strip()
        if not line or line.startswith("#") or "$god_" in line:  # the last are ns-2's hop counts
            continue
        match = _COMMAND.fullmatch(line)
        if match is None or any(abs(float(n)) > 1e12 for n in match.group(4, 5, 6) if n):
            raise source.error(
                f"{quote(line)} is neither `set X_` nor `setdest x y speed`; mend or remove it",
                number,
            )
        if min(float(match[1] or 0), float(match[7] or 0)) < 0:
            raise source.error("a time or a speed cannot be negative; mend it", number)
        commands[match[2]].append((float(match[1] or -1), number, match))
    if not commands:
        raise source.error("this trace has no node; check that it was saved")
    paths = {name: _path(source, name, sorted(own)) for name, own in commands.items()}
    names = [name for name, path in paths.items() for _ in path]
    return names, np.array([sample for path in paths.values() for sample in path])


def _path(
    source: Source, name: str, commands: list[tuple[float, int, re.Match[str]]]
) -> list[list[float]]:
    """A command takes over from wherever the last one has brought the node."""
    path = [[0.0, math.nan, math.nan, 0.0]]
    for time, line, match in commands:
        if time <= 0 and match[3]:
            path[0]["tXYZ".index(match[3].upper())] = float(match[4])
            continue
        if math.isnan(sum(path[0])):
            raise source.error(f"node {name} moves before `set X_` and `set Y_`; add them", line)
        time, here = max(time, 0.0), path[-1][1:]
        if path[-1][0] > time:
            (arrival, *goal), (departure, *start) = path.pop(), path[-1]
            share = (time - departure) / (arrival - departure)
            here = [a + (b - a) * share for a, b in zip(start, goal, strict=True)]
        path.append([time, *here])
        if match[3]:
            path.append(path[-1].copy())
            path[-1]["tXYZ".index(match[3].upper())] = float(match[4])
        elif speed := float(match[7]):
            goal = [float(match[5]), float(match[6]), here[2]]
            path.append([time + math.dist(here, goal) / speed, *goal])
    if math.isnan(sum(path[0])):
        raise source.error(
            f"node {name} needs both `set X_` and `set Y_`; add them", commands[0][1]
        )
    return path
