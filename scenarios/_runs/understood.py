"""Saves what was understood from the input, so that no later reader or library changes a replay.

The file is a numpy archive. Its `index` is JSON: a [key, kind, fields] for each input.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from allocsim.network._graphs import Graph, Trace, Track
from allocsim.network._links import (
    Delay,
    Empirical,
    Exponential,
    Fixed,
    Lognormal,
    Normal,
    Pareto,
    Uniform,
)
from allocsim.scenarios._common import Key, Problem
from allocsim.scenarios._readers import Benchmark, NamedGraph, Sheet

Understood = dict[Key, tuple[Any, list[str]]]

_DELAYS: dict[str, Any] = {
    kind.__name__.lower(): kind
    for kind in (Fixed, Uniform, Exponential, Normal, Lognormal, Pareto, Empirical)
}


def save_understood(understood: Understood, path: Path) -> None:
    arrays: dict[str, Any] = {}

    def stored(array: Any) -> str | None:
        if array is None:
            return None
        name = f"array-{len(arrays)}"
        arrays[name] = array
        return name

    index = [[key, *_fields(value, stored)] for key, (value, _) in understood.items()]
    np.savez_compressed(path, index=np.frombuffer(json.dumps(index).encode(), np.uint8), **arrays)


def load_understood(path: Path) -> Understood:
    with np.load(path, allow_pickle=False) as arrays:
        index = json.loads(arrays["index"].tobytes())
        return {tuple(key): (_value(kind, fields, arrays), []) for key, kind, fields in index}


def _fields(value: Any, stored: Callable[[Any], str | None]) -> tuple[str, list[Any]]:
    """Return a value's kind and its fields for JSON. `stored` keeps an array, and names it."""
    match value:
        case Problem():
            tables = stored(value.values), stored(value.sample_errors)
            return "table", [value.agents, value.tasks, value.are_costs, *tables]
        case Sheet():
            return "sheet", list(astuple(value))
        case Benchmark():
            return "benchmark", list(astuple(value))
        case Graph():
            return "generated", [value.size, value.edges]
        case NamedGraph():
            delays = {edge: _delay_fields(delay) for edge, delay in value.delays.items()}
            by_edge = [list(each.items()) for each in (delays, value.losses, value.kilometres)]
            trace = [value.trace.changes, value.trace.repeats_after] if value.trace else None
            track = stored(value.track.samples) if value.track else None
            names = [value.ids, value.has_names]
            return "graph", [value.nodes, value.edges, *names, *by_edge, trace, track]
    delay, loss = value
    return "samples", [_delay_fields(delay), loss]


def _value(kind: str, fields: list[Any], arrays: Mapping[str, Any]) -> object:
    """Rebuild a value from what `_fields` gave for it."""
    if kind == "table":
        agents, tasks, are_costs, values, errors = fields
        errors = arrays[errors] if errors else None
        return Problem(tuple(agents), tuple(tasks), arrays[values], are_costs, sample_errors=errors)
    if kind == "sheet":
        return Sheet(*fields)
    if kind == "benchmark":
        return Benchmark(Sheet(*fields[0]), fields[1], Sheet(*fields[2]), fields[3])
    if kind == "generated":
        return Graph(fields[0], tuple(map(tuple, fields[1])))
    if kind == "samples":
        return _delay(*fields[0]), fields[1]
    nodes, edges, ids, has_names, delays, losses, kilometres, trace, track = fields
    if trace:
        changes = tuple((time, tuple(edge), is_up) for time, edge, is_up in trace[0])
        trace = Trace(len(nodes), changes, trace[1])
    return NamedGraph(
        tuple(nodes),
        tuple(map(tuple, edges)),
        ids=tuple(ids),
        has_names=has_names,
        delays={tuple(edge): _delay(*delay) for edge, delay in delays},
        losses={tuple(edge): loss for edge, loss in losses},
        kilometres={tuple(edge): length for edge, length in kilometres},
        trace=trace,
        track=Track(arrays[track]) if track else None,
    )


def _delay_fields(delay: Any) -> list[Any]:
    return [type(delay).__name__.lower(), *astuple(delay)]


def _delay(kind: str, *fields: Any) -> Delay:
    delay: Delay = _DELAYS[kind](*(tuple(f) if isinstance(f, list) else f for f in fields))
    return delay
