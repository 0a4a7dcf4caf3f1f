"""Each figure of the benchmark. Times are medians of ratios, from runs made in turn."""

import gc
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from allocsim.scenarios._planning import Plan
from allocsim.scenarios._readers import InputFile, Source, read_rewards
from allocsim.scenarios._runs import execute, execute_into
from allocsim.scenarios._settings import Rewards
from allocsim.tools._experiments import sweep
from benchmark.cases import BACKBONE, LONGEST_DELAY, OWN_CLOCKS, plan_for, plan_of
from benchmark.live import live
from benchmark.missions import missions
from benchmark.radio import radio
from benchmark.simpy_model import run_simpy

Figure = tuple[str, str]
Work = Callable[[], object]


def _seconds(work: Work) -> float:
    gc.collect()
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _paired(base: Work, other: Work, pairs: int) -> tuple[float, str]:
    """The time of `base`, and how many times as long `other` takes."""
    times = [(_seconds(base), _seconds(other)) for _ in range(pairs)]
    ratios = sorted(b / a for a, b in times)
    told = f"{statistics.median(ratios):.2f} × ({ratios[0]:.2f} to {ratios[-1]:.2f})"
    return statistics.median(a for a, _ in times), told


def simpy() -> Iterator[Figure]:
    for name, plan, pairs in (
        ("200 × 32", plan_for(200, 32, 6), 5),
        ("2,000 × 32", plan_for(2000, 32, 2), 3),
        ("100 × 1,000", plan_for(100, 1000, 4), 5),
        ("200 × 32, own clocks", plan_for(200, 32, 3, OWN_CLOCKS), 5),
    ):
        ours, ratio = _paired(
            partial(execute, plan), partial(run_simpy, plan, LONGEST_DELAY), pairs
        )
        steps = len(plan.problem.agents) * plan.timing.periods * plan.timing.period
        yield name, f"{1e6 * ours / steps:.0f} µs for an agent's tick; SimPy takes {ratio}"
        tuned = partial(run_simpy, plan, LONGEST_DELAY, is_tuned=True)
        yield (
            name,
            f"SimPy with our shortcuts takes {_paired(partial(execute, plan), tuned, pairs)[1]}",
        )


def arrays() -> Iterator[Figure]:
    for name, plan, pairs in (
        ("200 × 32", plan_for(200, 32, 6), 5),
        ("2,000 × 32", plan_for(2000, 32, 2), 3),
        ("40 × 10, loss 0.1", plan_of(BACKBONE), 5),
    ):
        seconds, ratio = _paired(
            partial(execute, plan, None, "arrays"), partial(execute, plan), pairs
        )
        yield name, f"{seconds:.2f} s in arrays; trio takes {ratio}"
    inputs: Any = {"delay": "uniform(0ms,30ms)", "loss": 0.3, "seeds": 500, "workers": 1}
    in_arrays, on_trio = (partial(sweep, "table-1", engine=e, **inputs) for e in ("arrays", "trio"))
    seconds, ratio = _paired(in_arrays, on_trio, 1)
    yield "500 seeds of Table I", f"{seconds:.1f} s in arrays; trio takes {ratio}"
    seconds, megabytes = _in_own_process(50_000, 2, "auto", "arrays")
    yield "50,000 × 32 in arrays", f"{megabytes:.0f} MB, {seconds:.0f} s for 2 periods"
    before, after = (_in_own_process(200, periods, 50, "arrays")[1] for periods in (200, 2000))
    yield "ten times the periods in arrays", f"{before:.0f} MB, then {after:.0f} MB"


def rivals() -> Iterator[Figure]:
    for name in ("hungarian", "auction"):
        plan = plan_for(30, 30, 1, {"algorithm": {"name": name}, "rewards.capacity": 1})
        seconds = statistics.median(_seconds(partial(execute, plan)) for _ in range(3))
        yield f"{name}, 30 × 30", f"{seconds:.1f} s for a period of {plan.timing.period:,} ticks"


def logs() -> Iterator[Figure]:
    def into_folder(plan: Plan, level: str) -> None:
        with tempfile.TemporaryDirectory() as folder:
            execute_into(Path(folder), plan, "info" if level == "info" else "off")

    plan = plan_for(200, 32, 10)
    yield (
        "info logs",
        _paired(partial(into_folder, plan, "off"), partial(into_folder, plan, "info"), 5)[1],
    )


def report() -> Iterator[Figure]:
    """Whole commands, as a user would time them."""
    program = str(Path(sys.executable).with_name("allocsim"))
    large = ("--set", "rewards.random={agents=200,tasks=32}", "--graph", "regular(4)")
    for name, scenario in (
        ("partition-heals", ("partition-heals",)),
        ("search-and-rescue", ("search-and-rescue",)),
        ("200 × 32", (*large, "--delay", "uniform(0ms,30ms)", "--periods", "10")),
    ):
        with tempfile.TemporaryDirectory() as folder:
            call = partial(subprocess.run, capture_output=True, check=True, cwd=folder)
            call([program, "run", *scenario, "--out", "first"])
            run, page = [program, "run", *scenario], [program, "report", "first"]
            ratio = _paired(partial(call, run), partial(call, page), 5)[1]
            yield f"the report of {name}, beside its run", ratio


def _in_own_process(
    agents: int, periods: int, period: object = 50, engine: str = "trio"
) -> tuple[float, float]:
    """Seconds and peak megabytes of a whole run, planning included."""
    arguments = json.dumps([agents, periods, period, engine])
    command = [sys.executable, "-m", "benchmark.one_run", arguments]
    seconds, megabytes = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return seconds, megabytes


def scaling() -> Iterator[Figure]:
    small, large = (
        np.median([_in_own_process(n, 2) for _ in range(3)], axis=0) for n in (200, 2000)
    )
    time_ratio, memory_ratio = large / small
    yield "200 to 2,000 agents", f"{time_ratio:.1f} × the time, {memory_ratio:.1f} × the memory"
    for what, short, long in (
        ("periods", (5, 50), (50, 50)),
        ("ticks in a period", (2, 125), (2, 1250)),
    ):
        before, after = (_in_own_process(200, *length)[1] for length in (short, long))
        yield f"ten times the {what}", f"{before:.0f} MB, then {after:.0f} MB"
    seconds, megabytes = _in_own_process(10_000, 2, "auto")
    yield "10,000 × 32, automatic period", f"{megabytes:.0f} MB, {seconds:.0f} s for 2 periods"


def start() -> Iterator[Figure]:
    def call(*command: str) -> Work:
        return partial(subprocess.run, command, capture_output=True, check=True)

    program = str(Path(sys.executable).with_name("allocsim"))
    yield (
        "--help beside importing numpy",
        _paired(call(sys.executable, "-c", "import numpy"), call(program, "--help"), 9)[1],
    )


def reading() -> Iterator[Figure]:
    def read(rows: int) -> Work:
        values = np.random.default_rng(0).random((rows, 1000)).round(4)
        lines = [["name", *(f"t{task}" for task in range(1000))]]
        lines += [[f"a{agent}", *map(str, row)] for agent, row in enumerate(values)]
        file = InputFile("big.csv", "\n".join(map(",".join, lines)).encode())
        return lambda: read_rewards(Source(file), Rewards())

    seconds, ratio = _paired(read(1000), read(2000), 3)
    yield "reading 1,000 × 1,000", f"{seconds:.1f} s; twice the rows take {ratio}"


_PARTS = simpy, arrays, rivals, logs, report, scaling, start, reading, radio, missions, live
ALL = {measure.__name__: measure for measure in _PARTS}
