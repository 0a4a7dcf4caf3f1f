"""The Python interface. `inputs` are the arguments of `allocsim.scenarios.run` that set keys."""

import itertools
import os
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from allocsim.agents._protocol import Algorithm
from allocsim.scenarios._common import InputError
from allocsim.scenarios._engines import Engine
from allocsim.scenarios._loading import Inputs, scenario_from
from allocsim.scenarios._runs import check_unused, claim_folder
from allocsim.tools._common import Monitor
from allocsim.tools._experiments.comparing import ComparisonGrid, run_comparison
from allocsim.tools._experiments.grid import Axis, SweepGrid
from allocsim.tools._experiments.hunting import Hunt, run_hunt
from allocsim.tools._experiments.results import GridRows, check_columns
from allocsim.tools._experiments.rows import Method
from allocsim.tools._experiments.sweeping import run_sweep
from allocsim.tools._experiments.tuning import Tuning, run_tuning
from allocsim.tools._experiments.workers import open_workers

Place = str | os.PathLike[str] | None
Texts = str | Iterable[str] | None


def sweep(
    scenario: Place = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int = 20,
    paired: bool = False,
    require: Texts = (),
    engine: Engine = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    out: Place = None,
    plot: Texts = (),
    **inputs: Unpack[Inputs],
) -> GridRows:
    """Run every combination of the values in `vary`, such as {"network.loss": [0, 0.1]}.

    Returns a row for each run; its `summary` has one for each combination. Nothing is written
    unless `out` names a folder: a new one, or that of the same sweep, which is then resumed.
    """
    _check_counts(seeds=seeds, workers=workers)
    columns = _listed("plot", plot)
    base, method = scenario_from(scenario, **inputs), Method.of(engine, _listed("require", require))
    grid, monitor = SweepGrid(base, _axes(vary), int(seeds), method, is_paired=paired), Monitor()
    check_columns(columns, is_mission=grid.is_mission)
    with open_workers(workers, scheduler, monitor.warn) as run_all:
        return run_sweep(grid, run_all, None if out is None else Path(out), columns, monitor)


def compare(
    scenario: Place = None,
    *,
    algorithms: Iterable[str | type[Algorithm]] | None = (),
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int = 5,
    engine: Engine = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    out: Place = None,
    plot: Texts = (),
    **inputs: Unpack[Inputs],
) -> GridRows:
    """Run several algorithms at every point of `vary`, on the same seeds.

    By default they are all that take the scenario. Returns a row for each run; its `summary` has
    one for each algorithm at each point. `out` is as for `sweep`.
    """
    _check_counts(seeds=seeds, workers=workers)
    columns = _listed("plot", plot)
    names = _listed(
        "algorithms",
        algorithms.split(",") if isinstance(algorithms, str) else algorithms,
        (str, type),
    )
    base, monitor = scenario_from(scenario, **inputs), Monitor()
    grid = ComparisonGrid(base, names, _axes(vary), int(seeds), Method(engine))
    check_columns(columns, is_mission=grid.is_mission)
    with open_workers(workers, scheduler, monitor.warn) as run_all:
        return run_comparison(grid, run_all, None if out is None else Path(out), columns, monitor)


def tune(
    scenario: Place = None,
    *,
    share: float = 0.95,
    seeds: int = 100,
    require: Texts = (),
    engine: Engine = "auto",
    workers: int | None = None,
    **inputs: Unpack[Inputs],
) -> Tuning:
    """Find the shortest period that is optimal in this `share` of the runs.

    Returns a row for each period tried; its `period` is the answer, or None.
    """
    _check_counts(seeds=seeds, workers=workers)
    if not (isinstance(share, Real) and 0.001 <= share <= 1):
        raise InputError(f"share: must be from 0.001 to 1, not {share!r}")
    return run_tuning(
        scenario_from(scenario, **inputs),
        share,
        seeds,
        Method.of(engine, _listed("require", require)),
        workers,
        Monitor(),
    )


def hunt(
    scenario: Place = None,
    *,
    tries: int = 200,
    require: Texts = (),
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
    return run_hunt(
        scenario_from(scenario, **inputs),
        tries,
        _listed("require", require),
        workers,
        make_folder,
        Monitor(),
    )


def _check_counts(**counts: object) -> None:
    for name, count in counts.items():
        is_count = isinstance(count, int | np.integer) and not isinstance(count, bool) and count > 0
        if not (is_count or (count is None and name == "workers")):
            raise InputError(f"{name}: must be a whole number from 1 up, not {count!r}")


def _axes(vary: Mapping[str, Iterable[Any]] | None) -> Iterator[Axis]:
    if vary and not (isinstance(vary, Mapping) and all(isinstance(key, str) for key in vary)):
        raise InputError(f'vary: give a dict such as {{"network.loss": [0, 0.1]}}, not {vary!r}')
    return itertools.starmap(Axis.of, (vary or {}).items())


def _listed(name: str, given: object, kinds: tuple[type, ...] = (str,)) -> list[Any]:
    if given is None:
        return []
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, kinds) else [given]
    for item in items:
        if not isinstance(item, kinds):
            wanted = "names or classes" if type in kinds else "strings"
            raise InputError(f"{name}: give a list of {wanted}; {item!r} is not one")
    return items
