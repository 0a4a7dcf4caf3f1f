"""The Python interface."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from allocsim.scenarios._common import InputError
from allocsim.scenarios._engines import Engine, choose_engine
from allocsim.scenarios._loading import Algorithms, scenario_from
from allocsim.scenarios._planning import make_plan
from allocsim.scenarios._runs import Result, SavedRun, claim_folder, execute, execute_into


def run(
    scenario: str | os.PathLike[str] | None = None,
    *,
    rewards: Any = None,
    mission: Any = None,
    graph: Any = None,
    delay: str | None = None,
    loss: float | None = None,
    algorithm: Algorithms | None = None,
    seed: int | None = None,
    periods: int | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    log_level: Literal["off", "info", "debug"] = "info",
    engine: Engine = "trio",
) -> Result:
    """Run a scenario file or a bundled scenario; with neither and no input, the demo.

    The arguments override the scenario, as the flags of `allocsim run` do, and `settings` reaches
    any key: {"algorithm.period": 40}. Nothing is written unless `out` names a new folder.
    Bad input raises `InputError` before anything is written.
    """
    if log_level not in ("off", "info", "debug"):
        raise InputError(f'log_level: must be "off", "info" or "debug", not {log_level!r}')
    plan = make_plan(
        scenario_from(
            scenario,
            rewards=rewards,
            mission=mission,
            graph=graph,
            delay=delay,
            loss=loss,
            algorithm=algorithm,
            seed=seed,
            periods=periods,
            settings=settings,
        )
    )
    chosen = choose_engine(plan, engine, logs_debug=out is not None and log_level == "debug")
    for note in plan.notes:
        warnings.warn(note, stacklevel=2)
    if out is None:
        return execute(plan, None, chosen)
    return execute_into(claim_folder(Path(out)), plan, log_level, None, chosen)


def load_run(folder: str | os.PathLike[str], *, algorithm: Algorithms | None = None) -> Result:
    """Open a run folder. Plots of a run of your own algorithm need that `algorithm` again.

    An unfinished run gives a warning, and the result of its whole periods.
    """
    saved = SavedRun.open(Path(folder), algorithm)
    if not saved.is_finished:
        warnings.warn(saved.caveats()[0], stacklevel=2)
    return saved.result()
