"""The Python interface."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from allocsim.agents._algorithm import Algorithm
from allocsim.scenarios._errors import InputError
from allocsim.scenarios._execution import execute, execute_into
from allocsim.scenarios._objects import as_setting, graph_settings, reward_settings
from allocsim.scenarios._plan import make_plan
from allocsim.scenarios._result import Result
from allocsim.scenarios._scenario import Override, load

SHORTCUTS = {
    "rewards": "rewards.file",
    "graph": "network.graph",
    "delay": "network.delay",
    "loss": "network.loss",
    "algorithm": "algorithm.name",
    "seed": "seed",
    "periods": "periods",
}


def run(
    scenario: str | os.PathLike[str] | None = None,
    *,
    rewards: Any = None,
    graph: Any = None,
    delay: str | None = None,
    loss: float | None = None,
    algorithm: str | type[Algorithm] | None = None,
    seed: int | None = None,
    periods: int | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    log_level: Literal["off", "info", "debug"] = "info",
) -> Result:
    """Run a scenario file or a bundled scenario; with neither and no input, the demo.

    The arguments override the scenario, as the flags of `allocsim run` do, and `settings` reaches
    any key: {"algorithm.period": 40}. Nothing is written unless `out` names a new folder.
    Bad input raises `InputError` before anything is written.
    """
    if log_level not in ("off", "info", "debug"):
        raise InputError(f'log_level: must be "off", "info" or "debug", not {log_level!r}')
    overrides = []
    if rewards is not None:
        overrides += [Override.of(*pair, "rewards") for pair in reward_settings(rewards).items()]
    if graph is not None:
        overrides += [Override.of(*pair, "graph") for pair in graph_settings(graph).items()]
    simple = {
        "delay": delay,
        "loss": loss,
        "algorithm": algorithm,
        "seed": seed,
        "periods": periods,
    }
    overrides += [
        Override.of(SHORTCUTS[name], as_setting(value), name)
        for name, value in simple.items()
        if value is not None
    ]
    overrides += [
        Override.of(key, as_setting(value), f"settings {key}")
        for key, value in (settings or {}).items()
    ]
    plan = make_plan(load(None if scenario is None else Path(scenario), overrides))
    for note in plan.notes:
        warnings.warn(note, stacklevel=2)
    if out is None:
        return execute(plan)
    from allocsim.scenarios._folder import claim_folder

    return execute_into(claim_folder(Path(out)), plan, log_level)


def load_run(
    folder: str | os.PathLike[str], *, algorithm: str | type[Algorithm] | None = None
) -> Result:
    """Open a run folder. Plots of a run of your own algorithm need that `algorithm` again.

    An unfinished run gives a warning, and the result of its whole periods.
    """
    from allocsim.scenarios._saved import SavedRun

    saved = SavedRun.open(Path(folder), algorithm)
    if not saved.is_finished:
        warnings.warn(saved.caveats()[0], stacklevel=2)
    return saved.result()
