"""Run with `make benchmark`. docs/performance.md has the figures."""

import gc
import statistics
import time
from collections.abc import Callable
from functools import partial

from allocsim.scenarios._execution import execute
from allocsim.tools._benchmark.cases import LONGEST_DELAY, OWN_CLOCKS, plan_for
from allocsim.tools._benchmark.simpy_model import simulate

_PAIRS = 3


def seconds(work: Callable[[], object]) -> float:
    gc.collect()
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def against_simpy() -> None:
    for label, plan in (
        ("200 × 32", plan_for(200, 32, 2)),
        ("2,000 × 32", plan_for(2000, 32, 1)),
        ("100 × 1,000", plan_for(100, 1000, 2)),
        ("200 × 32, own clocks", plan_for(200, 32, 2, OWN_CLOCKS)),
    ):
        ours, theirs = partial(execute, plan), partial(simulate, plan, LONGEST_DELAY)
        pairs = [(seconds(ours), seconds(theirs)) for _ in range(_PAIRS)]
        steps = len(plan.problem.agents) * plan.timing.periods * plan.timing.period
        ours_us, theirs_us = (
            1e6 * statistics.median(each) / steps for each in zip(*pairs, strict=True)
        )
        ratio = statistics.median(b / a for a, b in pairs)
        print(
            f"{label}: {ours_us:.1f} µs an agent and tick, SimPy {theirs_us:.1f} µs: {ratio:.1f} ×"
        )


if __name__ == "__main__":
    against_simpy()
