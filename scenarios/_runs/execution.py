"""Carries out a plan: in memory, or into a run folder."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from allocsim.network._base import SinkError
from allocsim.scenarios._common import WriteError
from allocsim.scenarios._engines import FinalState, Observers, simulate
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs.folder import LogLevel, RunFolder
from allocsim.scenarios._runs.result import Result
from allocsim.scenarios._summary import summarise


def _same(plan: Plan) -> Plan:
    return plan


def execute(plan: Plan, observers: Observers | None = None, engine: str = "trio") -> Result:
    return result_of(simulate(plan, observers or Observers(), engine))


def result_of(final: FinalState) -> Result:
    referee = final.referee
    return Result(
        summarise(final),
        referee.true_values,
        np.array(list(referee.history.entries.values())),
        np.array(list(referee.history.entries), dtype=np.int64),
        None,
        partial(_same, final.plan),  # unlike a lambda, this can be pickled
    )


def execute_into(
    path: Path,
    plan: Plan,
    level: LogLevel,
    on_progress: Callable[[float], None] | None = None,
    engine: str = "trio",
) -> Result:
    """Run a plan into the empty folder `path`. Whatever stops it, all that was logged is kept."""
    try:
        folder = RunFolder(path, plan, level)
        observers = Observers(folder.log_for, folder.add_period, on_progress)
        with folder.flushing():
            result = execute(plan, observers, engine)
        folder.finish(result)
    except (OSError, SinkError) as error:
        reason = str(error)
        if not isinstance(error, SinkError):
            reason = f"{error.filename or path}: {error.strerror}"
        raise WriteError(
            f"cannot write {reason}. The run is unfinished, and what was logged is kept; "
            "make room, or log less"
        ) from error
    result.folder = path
    return result
