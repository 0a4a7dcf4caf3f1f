"""Runs a plan with its events handed to listeners in memory."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.network._base import Event, Log, Sink, Turn
from allocsim.scenarios._engines import Observers, Simulation
from allocsim.scenarios._planning import Plan


def observed(
    plan: Plan,
    sinks: Sequence[Sink],
    verbose: Collection[int],
    *,
    all_verbose_from: int | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Simulation:
    """Return a simulation, not yet run, that hands each of its events to the sinks.

    Debug events are costly, so only `verbose` agents make them, and all from `all_verbose_from`.
    Within one instant, different agents' events come in any order.
    """

    def tell_all(event: Event) -> None:
        for sink in sinks:
            sink(event)

    def log_for(index: int | None, name: str) -> Log:
        return Log(name, tell_all, verbose=index in verbose)

    def open_up() -> None:
        for agent in simulation.agents:
            agent.log.verbose = True

    simulation = Simulation(plan, Observers(log_for, on_progress=on_progress))
    if all_verbose_from is not None:
        simulation.call_at(all_verbose_from, Turn.OBSERVERS, open_up)
    return simulation


def weights_by_tick(plan: Plan) -> tuple[Table, Simulation]:
    """Run a small plan whose agents tick together, for its weights: ticks × agents × tasks."""
    rows: dict[str, list[Table]] = {name: [] for name in plan.problem.agents}

    def keep(event: Event) -> None:
        if event["event"] == "tick":
            rows[event["agent"]].append(event["w"])

    simulation = observed(plan, [keep], range(len(rows)))
    simulation.run()
    return np.array(list(rows.values())).swapaxes(0, 1), simulation
