"""From the arguments of a Python function to a scenario."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypedDict, Unpack

from allocsim.agents._protocol import Algorithm
from allocsim.scenarios._common import nearest, quote
from allocsim.scenarios._loading.objects import (
    as_setting,
    graph_settings,
    mission_settings,
    reward_settings,
)
from allocsim.scenarios._loading.scenario import Override, Scenario, load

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
    if unknown := sorted(inputs.keys() - Inputs.__annotations__.keys()):
        hint = nearest(unknown[0], Inputs.__annotations__)
        raise TypeError(f"there is no argument {quote(unknown[0])}; {hint}")
    given: dict[str, Any] = {name: value for name, value in inputs.items() if value is not None}
    overrides = []
    for name in filter(given.__contains__, SHORTCUTS):
        convert = _CONVERTERS.get(name)
        settings = convert(given[name]) if convert else {SHORTCUTS[name]: as_setting(given[name])}
        overrides += [Override.of(key, value, name) for key, value in settings.items()]
    overrides += [
        Override.of(key, as_setting(value), f"settings {key}")
        for key, value in given.get("settings", {}).items()
    ]
    return load(None if source is None else Path(source), overrides)


def algorithm_settings(algorithms: Algorithms) -> dict[str, object]:
    each = algorithms if isinstance(algorithms, Mapping) else {"*": algorithms}
    return {
        "algorithm.name" if agent == "*" else f"algorithm.agents.{agent}": as_setting(algorithm)
        for agent, algorithm in each.items()
    }


def algorithms_of_flags(texts: Iterable[str]) -> dict[str, str]:
    """Each is NAME or AGENT=NAME, unless the sign belongs to the name of a file."""
    algorithms = {}
    for text in texts:
        agent, sign, name = text.partition("=")
        is_for_one = sign and not Path(text.rpartition(":")[0] or text).is_file()
        algorithms[agent if is_for_one else "*"] = name if is_for_one else text
    return algorithms


_CONVERTERS: dict[str, Callable[[Any], dict[str, object]]] = {
    "rewards": reward_settings,
    "mission": mission_settings,
    "graph": graph_settings,
    "algorithm": algorithm_settings,
}
