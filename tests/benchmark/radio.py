"""What the shared radio costs. Times are process times of planning and running, made in turn."""

import gc
import math
import statistics
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from allocsim.scenarios._runs import execute
from benchmark.cases import plan_of

Settings = Mapping[str, object]

_RANGE, _SPEED = 10.0, 2.0
_NEIGHBOURS = 8
# The channel is busy but not jammed, since a frame that is never sent costs little.
_COMMON = {"tick": "200ms", "algorithm.period": 50, "periods": 2}
RADIO = {"network.radio": {"preset": "802.15.4"}}
LOSSY = {"network.loss": 0.2, "network.delay": "uniform(0ms,200ms)"}


def team(agents: int, folder: Path, *, is_moving: bool = False) -> dict[str, object]:
    """In a square whose area grows with their number."""
    side = _RANGE * math.sqrt(agents * math.pi / _NEIGHBOURS)
    network: dict[str, object]
    if is_moving:
        network = {"motion": {"side": side, "speed": _SPEED, "range": _RANGE, "every": "200ms"}}
    else:
        file = folder / f"places-{agents}.csv"
        places = np.random.default_rng(0).uniform(0, side, (agents, 2))
        rows = (f"{agent},{x},{y}\n" for agent, (x, y) in enumerate(places, 1))
        file.write_text("id,x,y\n" + "".join(rows))
        network = {"graph": str(file), "range": _RANGE, "disconnected": "run"}
    return {"rewards.random": {"agents": agents, "tasks": 8}, "network": network, **_COMMON}


def _seconds(settings: Settings) -> float:
    gc.collect()
    began = time.process_time()
    execute(plan_of(settings), None, "trio")
    return time.process_time() - began


def _compared(base: Settings, other: Settings, pairs: int) -> str:
    _seconds(base)  # pays for the imports
    times = [(_seconds(base), _seconds(other)) for _ in range(pairs)]
    ratios = sorted(b / a for a, b in times)
    return (
        f"{statistics.median(ratios):.2f} × ({ratios[0]:.2f} to {ratios[-1]:.2f}) "
        f"of {statistics.median(a for a, _ in times):.2f} s"
    )


def radio() -> Iterator[tuple[str, str]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        still = team(200, folder)
        yield "200 × 8 on a radio, beside lossy links", _compared(still | LOSSY, still | RADIO, 5)
        for what, is_moving in (("still", False), ("moving", True)):
            few, many = (team(n, folder, is_moving=is_moving) | RADIO for n in (200, 2000))
            yield f"200 to 2,000 agents on a radio, {what}", _compared(few, many, 3)
