"""Runs a plan again to see its events in memory. A seed fixes a run, so no detail is ever lost."""

from collections.abc import Collection

import numpy as np

from allocsim.network._log import Event, Log, Sink
from allocsim.scenarios._plan import Plan
from allocsim.scenarios._problem import Table
from allocsim.scenarios._simulation import Observers, Simulation


def watch(plan: Plan, sink: Sink, verbose: Collection[int] | None = None) -> Simulation:
    """Agents outside `verbose` log only at info. Within one instant, agents come in any order."""

    def log_for(index: int | None, name: str) -> Log:
        return Log(name, sink, verbose=verbose is None or index in verbose)

    simulation = Simulation(plan, Observers(log_for))
    simulation.run()
    return simulation


def weights_by_tick(plan: Plan) -> tuple[Table, Simulation]:
    """ticks × agents × tasks, for a small run whose agents tick together."""
    rows: dict[str, list[Table]] = {name: [] for name in plan.problem.agents}

    def keep(event: Event) -> None:
        if event["event"] == "tick":
            rows[event["agent"]].append(event["w"])

    simulation = watch(plan, keep)
    return np.array(list(rows.values())).swapaxes(0, 1), simulation
