"""The benchmark of missions. Times are multiples of one run of the plain SimPy model."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from allocsim.scenarios._runs import execute
from benchmark.cases import LONGEST_DELAY, plan_for, plan_of
from benchmark.simpy_model import run_simpy

Figure = tuple[str, str]

# The file, the number of robots, and the best known value.
BEST_KNOWN = (
    ("p1.2.h", 2, 110),
    ("p2.3.g", 3, 145),
    ("p4.2.f", 2, 687),
    ("c101", 1, 320),
    ("c101", 2, 590),
    ("r101", 1, 198),
    ("r101", 2, 349),
    ("pr01", 2, 502),
)
CBBA_SCORES = {"windows-10x50": 4669.23, "windows-20x100": 9978.61}
_LOSSY = {"network.delay": "uniform(0ms,30ms)", "network.loss": 0.3}
_FIELD = {"side": 1200, "speed": 0.25}
_WORK = {"service": [6, 60]}
_UNDER_WAY = {"algorithm.name": "cbba", "rewards.capacity": 5, "tick": "1s"}
WORKLOADS: dict[str, dict[str, object]] = {
    "10 robots, 175 tasks, to the end": {
        "mission": _FIELD
        | {"agents": 10, "tasks": _WORK | {"count": 100, "later": 75, "rate": 0.025}},
        "network.range": 500,
    },
    "50 robots, 250 tasks, 500 ticks": {
        "mission": _FIELD | {"agents": 50, "tasks": _WORK | {"count": 250}},
        "network.range": 300,
        "duration": "500s",
    },
}


def missions() -> Iterator[Figure]:
    unit = _timed(partial(run_simpy, plan_for(200, 32, 4), LONGEST_DELAY))[0]
    yield "the unit, SimPy for 200 × 32 × 200 ticks", f"{unit:.1f} s"
    if data := os.environ.get("ALLOCSIM_DATA"):
        yield from _known_cases(Path(data) / "missions", unit)
    else:
        yield "cases with known values", "skipped; set ALLOCSIM_DATA to the folder of real input"
    for name, settings in WORKLOADS.items():
        seconds, summary = _run(_UNDER_WAY | settings)
        yield f"cbba, {name}", f"{seconds / unit:.2f} units, {summary['mission']['done']} done"
    before, after = map(_megabytes, (1500, 15_000))
    yield "a mission ten times as long", f"{before:.0f} MB, then {after:.0f} MB"


def _known_cases(folder: Path, unit: float) -> Iterator[Figure]:
    for links, network in (("perfect links", {}), ("delay and 30% loss", _LOSSY)):
        shares, longest, feasible = [], 0.0, 0
        for name, robots, best in BEST_KNOWN:
            mission = {"file": str(folder / f"{name}.txt"), "agents": robots}
            seconds, summary = _run({"mission": mission, **network})
            shares.append(summary["value"] / best)
            longest, feasible = max(longest, seconds), feasible + (summary["verdict"] == "feasible")
        yield (
            f"market, {links}",
            f"{statistics.mean(shares):.1%} of the best known, {min(shares):.1%} at worst; "
            f"{feasible} of {len(shares)} feasible, in up to {longest / unit:.2f} units",
        )
    for name, score in CBBA_SCORES.items():
        tables = {kind: str(folder / f"{name}-{kind}.csv") for kind in ("agents", "tasks")}
        seconds, summary = _run({"mission": tables | {"execute": False}, "algorithm.name": "cbba"})
        share = summary["value"] / score
        yield f"cbba, {name}", f"{share:.1%} of the known score, in {seconds / unit:.2f} units"


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


def _run(settings: Mapping[str, object]) -> tuple[float, Any]:
    """Without the search for a reference, which is the referee's work."""
    return _timed(lambda: execute(plan_of({**settings, "mission.reference_iterations": 0})).summary)


def _megabytes(seconds: int) -> float:
    """Robots that see next to nothing explore for their whole budget."""
    mission = {"agents": 5, "tasks": 50, "briefed": False, "explore": True}
    mission |= {"sensing": 1e-6, "budget": seconds}
    settings = {"mission": mission, "tick": "500ms", "duration": f"{seconds}s", "network.range": 40}
    command = [sys.executable, "-m", "benchmark.one_run", json.dumps(settings)]
    return float(json.loads(subprocess.run(command, capture_output=True, check=True).stdout)[1])
