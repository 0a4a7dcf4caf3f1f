"""Turns Python objects into what a scenario can hold, so that a run folder can save them."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np


def as_setting(value: Any) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: as_setting(inner) for key, inner in value.items() if inner is not None}
    if isinstance(value, list | tuple | range):
        return [as_setting(inner) for inner in value]
    return value


def as_rewards_setting(rewards: Any) -> tuple[str, object]:
    is_file = isinstance(rewards, str | os.PathLike)
    return "rewards.file" if is_file else "rewards.values", as_setting(rewards)


def as_graph_setting(graph: Any) -> tuple[str, object]:
    is_name = isinstance(graph, str | os.PathLike)
    return "network.graph" if is_name else "network.edges", as_setting(graph)
