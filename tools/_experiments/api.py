"""The Python interface. `inputs` are the arguments of `allocsim.scenarios.run` that set keys."""

import itertools
import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from allocsim.agents._protocol import Algorithm
from allocsim.scenarios._common import InputError
from allocsim.scenarios._loading import Inputs, scenario_from
from allocsim.scenarios._runs import check_unused, claim_folder
from allocsim.tools._common import Monitor
from allocsim.tools._experiments.comparing import Comparison, plans_to_compare, run_comparison
from allocsim.tools._experiments.grid import Axis, SweepGrid
from allocsim.tools._experiments.hunting import Hunt, run_hunt
from allocsim.tools._experiments.rows import check_runs
from allocsim.tools._experiments.sweeping import Sweep, run_sweep
from allocsim.tools._experiments.tuning import Tuning, run_tuning
from allocsim.tools._experiments.workers import open_workers

Place = str | os.PathLike[str] | None


def sweep(
    scenario: Place = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int = 20,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Place = None,
    **inputs: Unpack[Inputs],
) -> Sweep:
    """Run every combination of the values in `vary`, such as {"network.loss": [0, 0.1]}.

    Returns a row for each run; its `summary` has one for each combination. Nothing is written
    unless `out` names a folder: a new one, or that of the same sweep, which is then resumed.
    """
    _check_counts(seeds=seeds, workers=workers)
    axes = itertools.starmap(Axis.of, (vary or {}).items())
    grid, monitor = SweepGrid(scenario_from(scenario, **inputs), axes, seeds), Monitor()
    with open_workers(workers, scheduler, monitor.warn) as run_all:
        return run_sweep(grid, run_all, None if out is None else Path(out), monitor)


def compare(
    scenario: Place = None,
    *,
    algorithms: Iterable[str | type[Algorithm]] = (),
    seeds: int = 5,
    out: Place = None,
    **inputs: Unpack[Inputs],
) -> Comparison:
    """Run several algorithms on the same seeds; by default, all that take the scenario.

    Returns a row for each run; its `summary` has one for each algorithm.
    """
    _check_counts(seeds=seeds)
    check_runs(seeds, "seeds")
    names = algorithms.split(",") if isinstance(algorithms, str) else list(algorithms)
    monitor = Monitor()
    plans = plans_to_compare(scenario_from(scenario, **inputs), names, monitor.warn)
    return run_comparison(plans, seeds, None if out is None else claim_folder(Path(out)), monitor)


def tune(
    scenario: Place = None,
    *,
    share: float = 0.95,
    seeds: int = 100,
    workers: int | None = None,
    **inputs: Unpack[Inputs],
) -> Tuning:
    """Find the shortest period that is optimal in this `share` of the runs.

    Returns a row for each period tried; its `period` is the answer, or None.
    """
    _check_counts(seeds=seeds, workers=workers)
    if not 0.001 <= share <= 1:
        raise InputError(f"share: must be from 0.001 to 1, not {share!r}")
    return run_tuning(scenario_from(scenario, **inputs), share, seeds, workers, Monitor())


def hunt(
    scenario: Place = None,
    *,
    tries: int = 200,
    workers: int | None = None,
    out: Place = None,
    **inputs: Unpack[Inputs],
) -> Hunt:
    """Look for faults that the algorithm does not recover from.

    Returns a row for each try. If its `found` is true, its `faults`, `causes` and `result` are
    those of the shrunk failure, which is also saved if `out` names a new folder.
    """
    _check_counts(tries=tries, workers=workers)
    if out is not None:
        check_unused(Path(out))
    make_folder = None if out is None else partial(claim_folder, Path(out))
    return run_hunt(scenario_from(scenario, **inputs), tries, workers, make_folder, Monitor())


def _check_counts(**counts: object) -> None:
    for name, count in counts.items():
        is_count = isinstance(count, int | np.integer) and not isinstance(count, bool) and count > 0
        if not (is_count or (count is None and name == "workers")):
            raise InputError(f"{name}: must be a whole number from 1 up, not {count!r}")
