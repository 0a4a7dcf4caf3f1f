"""From the arguments of a Python function to a scenario."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypedDict, Unpack

from allocsim.agents._protocol import Algorithm
from allocsim.scenarios._common import nearest, quote
from allocsim.scenarios._loading.objects import as_setting, graph_settings, reward_settings
from allocsim.scenarios._loading.scenario import Override, Scenario, load

SHORTCUTS = {
    "rewards": "rewards.file",
    "graph": "network.graph",
    "delay": "network.delay",
    "loss": "network.loss",
    "algorithm": "algorithm.name",
    "seed": "seed",
    "periods": "periods",
}


class Inputs(TypedDict, total=False):
    """The arguments of `run` that override a scenario."""

    rewards: Any
    graph: Any
    delay: str | None
    loss: float | None
    algorithm: str | type[Algorithm] | None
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
        convert = {"rewards": reward_settings, "graph": graph_settings}.get(name)
        settings = convert(given[name]) if convert else {SHORTCUTS[name]: as_setting(given[name])}
        overrides += [Override.of(key, value, name) for key, value in settings.items()]
    overrides += [
        Override.of(key, as_setting(value), f"settings {key}")
        for key, value in given.get("settings", {}).items()
    ]
    return load(None if source is None else Path(source), overrides)
