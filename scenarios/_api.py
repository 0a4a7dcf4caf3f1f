"""The Python interface."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from allocsim.scenarios._common import InputError
from allocsim.scenarios._engines import Engine, choose_engine
from allocsim.scenarios._loading import Algorithms, scenario_from
from allocsim.scenarios._planning import make_plan
from allocsim.scenarios._runs import LogLevel, Result, SavedRun, claim_folder, execute, execute_into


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
    log_level: LogLevel = "info",
    engine: Engine = "trio",
) -> Result:
    """Simulate a scenario, as `allocsim run` does.

    The other arguments override the scenario. With no scenario and no input, the demo runs.

    Args:
        scenario: The path of a scenario file, or the name of a bundled one.
        rewards: A table of agents × tasks: a path, an array, a list of rows, a pandas or polars
            frame, or {agent: {task: reward}}. NaN or None means that the agent cannot do the task.
        mission: The path of a benchmark file, or a dict of the keys of [mission], in which
            "agents" and "tasks" may be pandas or polars frames.
        graph: Who can send to whom: a generator's name such as "ring", a path, a networkx graph,
            a square array, or a list of edges.
        delay: The delay of a message, such as "20ms" or "uniform(0ms,30ms)".
        loss: The chance, from 0 to 1, that a message is lost.
        algorithm: A built-in algorithm's name or a subclass of `Algorithm`, or a dict from agents
            to those, in which "*" stands for the other agents.
        seed: The number that fixes all chance.
        periods: The length of the run, in periods.
        settings: Any other keys of a scenario, such as {"algorithm.period": 40}.
        out: A new or empty folder in which to save the run. Without it, nothing is written.
        log_level: What to log in `out`: "off", "info", or "debug" for each message and tick too.
        engine: "trio" runs every scenario. "arrays" gives the same result sooner but covers only
            some, and "auto" uses it where it can.

    Returns:
        The verdict, the allocation and the history of the run.

    Raises:
        InputError: The input is wrong. Nothing has been written.
        AlgorithmError: An algorithm raised an exception or broke the protocol.

    Example:
        >>> run(rewards=[[5, 1], [2, 4]], delay="uniform(0ms,30ms)", seed=1)
        <Result optimal: 9 of 9, 2 agents, 2 tasks>
    """
    if log_level not in get_args(LogLevel):
        raise InputError(f'log_level: must be "off", "info" or "debug", not {log_level!r}')
    problem = {"rewards": rewards, "mission": mission, "graph": graph, "delay": delay, "loss": loss}
    method = {"algorithm": algorithm, "seed": seed, "periods": periods, "settings": settings}
    given: Any = problem | method
    plan = make_plan(scenario_from(scenario, **given))
    chosen = choose_engine(plan, engine, logs_debug=out is not None and log_level == "debug")
    for note in plan.notes:
        warnings.warn(note, stacklevel=2)
    if out is None:
        result = execute(plan, engine=chosen)
    else:
        result = execute_into(claim_folder(Path(out)), plan, log_level, engine=chosen)
    for note in result.summary["warnings"][len(plan.notes) :]:
        warnings.warn(note, stacklevel=2)
    return result


def load_run(folder: str | os.PathLike[str], *, algorithm: Algorithms | None = None) -> Result:
    """Open a saved run. An unfinished one gives a warning, and the result of its whole periods.

    Args:
        folder: A run folder, as `allocsim run` or `run(out=...)` writes it.
        algorithm: Your own algorithm, as it was given to `run`. A folder cannot name code, so
            whatever runs the scenario again needs it, as most plots do.

    Returns:
        The run's result.

    Raises:
        InputError: The folder is not a run folder, is damaged, or has a newer format.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     saved = run(rewards=[[5, 1], [2, 4]], out=folder)
        ...     load_run(folder).digest == saved.digest
        True
    """
    saved = SavedRun.open(Path(folder), algorithm)
    if not saved.is_finished:
        warnings.warn(saved.caveats()[0], stacklevel=2)
    return saved.result()
