"""From the arguments of a Python function to a scenario."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypedDict, Unpack

from allocsim.agents._protocol import Algorithm
from allocsim.scenarios._common import nearest, quote
from allocsim.scenarios._loading import objects
from allocsim.scenarios._loading.objects import as_setting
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
    """Load a scenario, and override it with those of the arguments that are not None."""
    unknown = sorted(inputs.keys() - Inputs.__annotations__.keys())
    if unknown:
        hint = nearest(unknown[0], Inputs.__annotations__)
        raise TypeError(f"there is no argument {quote(unknown[0])}; {hint}")
    overrides = [
        Override.of(key, value, name)
        for name in SHORTCUTS
        for key, value in _settings_of(name, inputs.get(name)).items()
    ]
    settings = inputs.get("settings")
    if settings is not None:
        overrides += [Override.of(k, as_setting(v), f"settings {k}") for k, v in settings.items()]
    return load(None if source is None else Path(source), overrides)


def _settings_of(argument: str, value: Any) -> dict[str, object]:
    if value is None:
        return {}
    if argument in _CONVERTERS and not isinstance(value, str | os.PathLike):
        return _CONVERTERS[argument](value)
    return {SHORTCUTS[argument]: as_setting(value)}


def algorithm_settings(algorithms: Algorithms) -> dict[str, object]:
    each = algorithms if isinstance(algorithms, Mapping) else {"*": algorithms}
    return {
        "algorithm.name" if agent == "*" else f"algorithm.agents.{agent}": as_setting(algorithm)
        for agent, algorithm in each.items()
    }


def algorithms_of_flags(texts: Iterable[str]) -> dict[str, str]:
    """Map agents to algorithms, from NAME or AGENT=NAME. A file's name may also hold a "="."""
    algorithms: dict[str, str] = {}
    for text in texts:
        agent, sign, name = text.partition("=")
        is_for_one = sign and not Path(text.rpartition(":")[0] or text).is_file()
        algorithms |= {agent: name} if is_for_one else {"*": text}
    return algorithms


_CONVERTERS: dict[str, Callable[[Any], dict[str, object]]] = {
    "rewards": objects.reward_settings,
    "mission": objects.mission_settings,
    "graph": objects.graph_settings,
    "algorithm": algorithm_settings,
}
