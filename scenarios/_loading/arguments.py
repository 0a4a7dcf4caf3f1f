"""From the arguments of a Python function to a scenario, in a form that a run folder can save."""

import io
import json
import math
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypedDict, Unpack

import numpy as np

from allocsim.agents._protocol import Algorithm
from allocsim.scenarios._common import InputError, limits, nearest, quote
from allocsim.scenarios._loading.scenario import Override, Scenario, load
from allocsim.scenarios._readers import InputFile

SHORTCUTS = {
    "rewards": "rewards.file",
    "mission": "mission.file",
    "graph": "network.graph",
    "delay": "network.delay",
    "loss": "network.loss",
    "algorithm": "algorithm.name",
    "seed": "seed",
    "periods": "periods",
}

# One for all agents, or {agent: algorithm}, in which "*" stands for the others.
Algorithms = str | type[Algorithm] | Mapping[Any, str | type[Algorithm]]


class Inputs(TypedDict, total=False):
    """The arguments of `run` that override a scenario."""

    rewards: Any
    mission: Any
    graph: Any
    delay: str | None
    loss: float | None
    algorithm: Algorithms | None
    seed: int | None
    periods: int | None
    settings: Mapping[str, Any] | None


def scenario_from(source: str | os.PathLike[str] | None, **inputs: Unpack[Inputs]) -> Scenario:
    """Load a scenario, and override it with those of the arguments that are not None."""
    unknown = sorted(inputs.keys() - Inputs.__annotations__.keys())
    if unknown:
        hint = nearest(unknown[0], Inputs.__annotations__)
        raise TypeError(f"there is no argument {quote(unknown[0])}; {hint}")
    overrides = []
    for name, key in SHORTCUTS.items():
        value = inputs.get(name)
        if value is not None:
            is_object = name in _CONVERTERS and not isinstance(value, str | os.PathLike)
            given = _CONVERTERS[name](value) if is_object else {key: as_setting(value)}
            overrides += [Override.of(key, setting, name) for key, setting in given.items()]
    settings = inputs.get("settings")
    if settings is not None:
        if not (hasattr(settings, "items") and all(isinstance(k, str) for k in dict(settings))):
            raise InputError('settings: give keys and values, as in {"network.loss": 0.1}')
        overrides += [Override.of(k, as_setting(v), f"settings {k}") for k, v in settings.items()]
    return load(None if source is None else Path(source), overrides)


def algorithm_settings(algorithms: Algorithms) -> dict[str, object]:
    each = algorithms if isinstance(algorithms, Mapping) else {"*": algorithms}
    keys = ("algorithm.name" if agent == "*" else f"algorithm.agents.{agent}" for agent in each)
    return dict(zip(keys, map(as_setting, each.values()), strict=True))


def as_setting(value: Any) -> object:
    """Turn arrays, paths and tuples into what TOML holds. A gap in a list is empty text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: as_setting(inner) for key, inner in value.items() if inner is not None}
    if isinstance(value, list | tuple | range):
        return ["" if _is_missing(inner) else as_setting(inner) for inner in value]
    return value


def _reward_settings(rewards: Any) -> dict[str, object]:
    """Convert a data frame, an array, a list of rows, or {agent: {task: reward}}."""
    if hasattr(rewards, "to_csv") or hasattr(rewards, "write_csv"):
        return _frame_settings(rewards)
    is_numeric = isinstance(rewards, np.ndarray) and rewards.dtype.kind in "buif"
    if is_numeric or hasattr(rewards, "tocoo"):
        return {"rewards.file": _as_npy_or_mtx("rewards", rewards)}
    if isinstance(rewards, Mapping):
        return {"rewards.file": _json("rewards.json", rewards), "rewards.layout": "agents-in-rows"}
    return {"rewards.values": as_setting(rewards)}


def _mission_settings(mission: Any) -> dict[str, object]:
    """Convert the keys of [mission], whose tables may be data frames."""
    if not isinstance(mission, Mapping):
        raise InputError('mission: give a file, or {"agents": …, "tasks": …}')
    return {f"mission.{key}": _table_setting(key, x) for key, x in mission.items() if x is not None}


def _table_setting(name: str, table: Any) -> object:
    """Save a data frame as CSV. An index that is not just the rows' numbers holds the names."""
    if not hasattr(table, "columns"):
        return as_setting(table)
    if getattr(table, "index", None) is None:
        return InputFile(f"{name}.csv", table.write_csv().encode())
    has_names = not _is_row_numbers(table.index) and "name" not in table.columns
    text = table.to_csv(index=has_names, index_label="name" if has_names else None)
    return InputFile(f"{name}.csv", text.encode())


def _graph_settings(graph: Any) -> dict[str, object]:
    """Convert a networkx graph, a square matrix, or a list of edges."""
    if hasattr(graph, "is_directed"):
        return {"network.graph": _as_node_link_json(graph)}
    is_square = isinstance(graph, np.ndarray) and graph.ndim == 2 and len(graph) == len(graph.T)
    if is_square or hasattr(graph, "tocoo"):
        return {"network.graph": _as_npy_or_mtx("graph", graph)}
    return {"network.edges": as_setting(graph)}


def _as_node_link_json(graph: Any) -> InputFile:
    try:
        limits.check_size(len(graph))
    except ValueError as error:
        raise InputError(f"graph: {error}") from None
    edges = graph.edges(data=True)
    document = {
        "graph": _plain(graph.graph),
        "directed": graph.is_directed(),
        "nodes": [{**_plain(own), "id": str(node)} for node, own in graph.nodes(data=True)],
        "links": [{**_plain(own), "source": str(a), "target": str(b)} for a, b, own in edges],
    }
    return _json("graph.json", document)


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _frame_settings(frame: Any) -> dict[str, object]:
    """Save the rewards in a pandas or polars frame as CSV, without importing either library."""
    index = getattr(frame, "index", None)
    has_names = index is not None and list(index) != list(range(len(frame)))
    text = frame.write_csv() if index is None else frame.to_csv(index=has_names)
    types = frame.dtypes if hasattr(frame, "columns") else [frame.dtype]
    if all(re.match(r"(?i)u?int|float|null", str(each)) for each in types):
        # A reader skips a row of nothing, which here is an agent that can do nothing.
        text = re.sub(r'(?m)^(?:"")?(?=,*\r?\n)', "nan", text)
    settings = {"file": InputFile("rewards.csv", text.encode()), "header": True, "separator": ","}
    if index is not None and has_names and index.nlevels == 1 and not _is_row_numbers(index):
        settings["name_column"] = 1
    return {f"rewards.{key}": value for key, value in settings.items()}


def _is_row_numbers(index: Any) -> bool:
    """Tell whether an index only numbers the rows, perhaps as they stood in a larger frame."""
    return index.name is None and index.dtype.kind in "iu"


def _as_npy_or_mtx(stem: str, array: Any) -> InputFile:
    file = io.BytesIO()
    if isinstance(array, np.ndarray):
        np.save(file, np.ma.filled(array.astype(float), np.nan), allow_pickle=False)
        return InputFile(f"{stem}.npy", file.getvalue())
    from scipy.io import mmwrite

    mmwrite(file, array.tocsr().astype(float), symmetry="general")
    return InputFile(f"{stem}.mtx", file.getvalue())


def _plain(attributes: Mapping[Any, Any]) -> dict[str, object]:
    """Keep text and numbers. Other values become their type's name, so the reader sees them."""
    plain = {str(key): as_setting(value) for key, value in attributes.items() if value is not None}
    position = plain.get("pos")
    if isinstance(position, list):
        del plain["pos"]
        plain |= dict(zip("xyz", position, strict=False))
    others = {key: x for key, x in plain.items() if not isinstance(x, str | int | float)}
    return plain | {key: f"<{type(x).__name__}>" for key, x in others.items()}


def _json(name: str, document: Mapping[Any, Any]) -> InputFile:
    try:
        return InputFile(name, json.dumps(as_setting(document)).encode())
    except TypeError as error:
        raise InputError(f"rewards: {error}; use names and numbers") from None


_CONVERTERS: dict[str, Callable[[Any], dict[str, object]]] = {
    "rewards": _reward_settings,
    "mission": _mission_settings,
    "graph": _graph_settings,
    "algorithm": algorithm_settings,
}
