"""Turns Python objects into what a scenario can hold, so that a run folder can save them."""

import io
import json
import math
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from allocsim.scenarios._common import InputError, check_size
from allocsim.scenarios._readers import InputFile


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


def reward_settings(rewards: Any) -> dict[str, object]:
    """Convert a data frame, an array, a list of rows, or {agent: {task: reward}}."""
    if hasattr(rewards, "to_csv") or hasattr(rewards, "write_csv"):
        return _frame_settings(rewards)
    if hasattr(rewards, "tocoo"):
        return {"rewards.file": _matrix_market("rewards.mtx", rewards)}
    if isinstance(rewards, Mapping):
        return {"rewards.file": _json("rewards.json", rewards), "rewards.layout": "agents-in-rows"}
    if isinstance(rewards, np.ndarray) and rewards.dtype.kind in "buif":
        return {"rewards.file": _npy("rewards.npy", rewards)}
    return {"rewards.values": as_setting(rewards)}


def mission_settings(mission: Any) -> dict[str, object]:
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


def graph_settings(graph: Any) -> dict[str, object]:
    """Convert a networkx graph, a square matrix, or a list of edges."""
    if hasattr(graph, "is_directed"):
        return {"network.graph": _node_link(graph)}
    if hasattr(graph, "tocoo"):
        return {"network.graph": _matrix_market("graph.mtx", graph)}
    if isinstance(graph, np.ndarray) and graph.ndim == 2 and graph.shape[0] == graph.shape[1]:
        return {"network.graph": _npy("graph.npy", graph)}
    return {"network.edges": as_setting(graph)}


def _node_link(graph: Any) -> InputFile:
    try:
        check_size(len(graph))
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
    # A reader skips a row of nothing, which here is an agent that can do nothing.
    text = re.sub(r'(?m)^(?:"")?(?=,*\r?\n)', "nan", text) if _is_numeric(frame) else text
    settings = {"file": InputFile("rewards.csv", text.encode()), "header": True, "separator": ","}
    if index is not None and has_names and index.nlevels == 1 and not _is_row_numbers(index):
        settings["name_column"] = 1
    return {f"rewards.{key}": value for key, value in settings.items()}


def _is_numeric(frame: Any) -> bool:
    types = frame.dtypes if hasattr(frame, "columns") else [frame.dtype]
    return all(re.match(r"(?i)u?int|float|null", str(each)) for each in types)


def _is_row_numbers(index: Any) -> bool:
    """Tell whether an index only numbers the rows, perhaps as they stood in a larger frame."""
    return index.name is None and index.dtype.kind in "iu"


def _npy(name: str, array: Any) -> InputFile:
    file = io.BytesIO()
    np.save(file, np.ma.filled(array.astype(float), np.nan), allow_pickle=False)
    return InputFile(name, file.getvalue())


def _matrix_market(name: str, sparse: Any) -> InputFile:
    from scipy.io import mmwrite

    file = io.BytesIO()
    mmwrite(file, sparse.tocsr().astype(float), symmetry="general")
    return InputFile(name, file.getvalue())


def _plain(attributes: Mapping[Any, Any]) -> dict[str, object]:
    """Keep text and numbers. Other values become their type's name, so the reader sees them."""
    plain = {str(key): as_setting(value) for key, value in attributes.items() if value is not None}
    position = plain.get("pos")
    if isinstance(position, list):
        del plain["pos"]
        plain |= dict(zip("xyz", position, strict=False))
    return {
        key: value if isinstance(value, str | int | float) else f"<{type(value).__name__}>"
        for key, value in plain.items()
    }


def _json(name: str, document: Mapping[Any, Any]) -> InputFile:
    try:
        return InputFile(name, json.dumps(as_setting(document)).encode())
    except TypeError as error:
        raise InputError(f"rewards: {error}; use names and numbers") from None
