"""The Python interface of the experiments."""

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
from allocsim.tools._experiments.rows import GridRows, Method
from allocsim.tools._experiments.sweeping import run_sweep
from allocsim.tools._experiments.tuning import Tuner, Tuning
from allocsim.tools._experiments.workers import open_workers

Place = str | os.PathLike[str] | None
Texts = str | Iterable[str] | None
_MONITOR = Monitor()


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
    """Run every combination of the values in `vary`, each on many seeds.

    Args:
        scenario: A scenario file, or the name of a bundled one, as for `run`.
        vary: The values to try for each key, such as `{"network.loss": [0, 0.1]}`.
        seeds: The number of runs for each combination.
        paired: Whether every combination gets the same seeds.
        require: Bounds on numbers of the summary, such as "over_time.shared_ms<=500". One that a
            run does not meet raises nothing, and is named in its row's `unmet`.
        engine: "trio", "arrays", or "auto" to let allocsim choose.
        workers: The number of processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, whose cluster then makes the runs.
        out: A new folder to write to, or that of the same sweep to resume it. None writes nothing.
        plot: The columns to draw in the folder's figure, in place of the usual ones.
        **inputs: The arguments of `run` that change the scenario, such as `loss` and `settings`.

    Returns:
        A list with a dict for each run. Its `summary` has one for each combination. A run that
        raises has the verdict "error".

    Raises:
        InputError: If an argument, or the scenario at any combination, is bad.

    Example:
        >>> from allocsim.tools import sweep
        >>> rows = sweep("table-1", vary={"periods": [1, 20]}, seeds=2, workers=1)
        >>> [(point["periods"], point["optimal"]) for point in rows.summary]
        [(1, 0), (20, 2)]
    """
    _check_counts(seeds=seeds, workers=workers)
    columns = _listed("plot", plot)
    base = scenario_from(scenario, **inputs)
    method = Method.of(engine, _listed("require", require))
    grid = SweepGrid(base, _axes(vary), int(seeds), method, columns, is_paired=paired)
    with open_workers(workers, scheduler, _MONITOR.warn) as run_all:
        return run_sweep(grid, run_all, None if out is None else Path(out), _MONITOR)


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
    """Run several algorithms on the same problems and the same seeds.

    Args:
        scenario: A scenario file, or the name of a bundled one, as for `run`.
        algorithms: Names and classes. The others are measured against the first. The default is
            the scenario's own, and every built-in one that takes the scenario.
        vary: The values to try for each key. Every algorithm runs at every combination.
        seeds: The number of runs for each algorithm at each combination.
        engine, workers, scheduler, out, plot, **inputs: As for `sweep`.

    Returns:
        A list with a dict for each run. Its `summary` has one for each algorithm at each
        combination.

    Raises:
        InputError: If an argument is bad, or a named algorithm cannot take the scenario.
        AlgorithmError: If a run raises.

    Example:
        >>> from allocsim.tools import compare
        >>> rows = compare("table-1", algorithms=["dpbrag", "cbba"], seeds=1, workers=1)
        >>> [(each["algorithm"], each["share_of_optimum"]) for each in rows.summary]
        [('dpbrag', 1.0), ('cbba', 1.0)]
    """
    _check_counts(seeds=seeds, workers=workers)
    columns = _listed("plot", plot)
    given = algorithms.split(",") if isinstance(algorithms, str) else algorithms
    choices = _listed("algorithms", given, (str, type))
    base = scenario_from(scenario, **inputs)
    grid = ComparisonGrid(base, _axes(vary), int(seeds), Method(engine), columns, choices)
    with open_workers(workers, scheduler, _MONITOR.warn) as run_all:
        return run_comparison(grid, run_all, None if out is None else Path(out), _MONITOR)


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
    """Find the shortest period that is optimal, or on a mission feasible, often enough.

    Args:
        scenario: A scenario file, or the name of a bundled one, as for `run`.
        share: The share of the runs that must be optimal, from 0.001 to 1.
        seeds: The number of runs for each period that is tried.
        require: Bounds on numbers of the summary, which a run must also meet in order to count.
        engine, workers, **inputs: As for `sweep`.

    Returns:
        A list with a dict for each trial of a period. Its `period` is the answer, or None.

    Raises:
        InputError: If an argument or the scenario is bad, or the scenario has no periods.
        AlgorithmError: If a run raises.

    Example:
        >>> from allocsim.tools import tune
        >>> tuning = tune("table-1", algorithm="dpbrag-async", periods=1, seeds=2, workers=1)
        >>> tuning.period, tuning.optimal_runs
        (4, 2)
    """
    _check_counts(seeds=seeds, workers=workers)
    if not (isinstance(share, Real) and 0.001 <= share <= 1):
        raise InputError(f"share: must be from 0.001 to 1, not {share!r}")
    base = scenario_from(scenario, **inputs)
    method = Method.of(engine, _listed("require", require))
    return Tuner(base, share, seeds, method, _MONITOR).run(workers)


def hunt(
    scenario: Place = None,
    *,
    tries: int = 200,
    require: Texts = (),
    workers: int | None = None,
    out: Place = None,
    **inputs: Unpack[Inputs],
) -> Hunt:
    """Look for random faults that the algorithm does not recover from, and shrink the first find.

    Args:
        scenario: A scenario file, or the name of a bundled one. Its own faults are set aside.
        tries: The most schedules of faults to try.
        require: Bounds on numbers of the summary. A run that does not meet one is a find, too.
        out: A new folder for the shrunk scenario and its run, which is made only for a find.
        workers, **inputs: As for `sweep`.

    Returns:
        A list with a dict for each try. If its `found` is true, its `faults`, `causes` and
        `result` are those of the shrunk failure.

    Raises:
        InputError: If an argument or the scenario is bad, or `out` is in use.

    Example:
        >>> from allocsim.tools import hunt
        >>> hunt("table-1", algorithm="dpbrag-async", periods=4, tries=3, workers=1).found
        False
    """
    _check_counts(tries=tries, workers=workers)
    if out is not None:
        check_unused(Path(out))
    make_folder = None if out is None else partial(claim_folder, Path(out))
    base = scenario_from(scenario, **inputs)
    return run_hunt(base, tries, _listed("require", require), workers, make_folder, _MONITOR)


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
    """Return an argument as a list. It may be None, one item of these kinds, or several."""
    if given is None:
        return []
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, kinds) else [given]
    for item in items:
        if not isinstance(item, kinds):
            wanted = "names or classes" if type in kinds else "strings"
            raise InputError(f"{name}: give a list of {wanted}; {item!r} is not one")
    return items
