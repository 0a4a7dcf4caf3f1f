"""Which engine runs a plan."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal, get_args

from allocsim.agents._algorithms import BUILT_IN
from allocsim.network._base import Clock
from allocsim.network._links import NO_DELAY, parse_delay
from allocsim.scenarios._common import InputError, listing, nearest, quote
from allocsim.scenarios._engines.arrays import Batch
from allocsim.scenarios._engines.shared import FinalState, Observers
from allocsim.scenarios._engines.tasks import Simulation
from allocsim.scenarios._planning import Plan, Timing

Engine = Literal["trio", "arrays", "auto"]

_ENGINES = get_args(Engine)
_FAULTS_IN_ARRAYS = ("partition", "cut", "delay", "loss", "reward", "misreport")
_CELLS_IN_A_BATCH = 16_000
_MESSAGES_IN_A_BATCH = 2_000_000
_MOST_IN_A_BATCH = 128


def choose_engine(plan: Plan, engine: str, *, logs_debug: bool = False) -> Engine:
    """Return "trio" or "arrays". Raise InputError if arrays are asked for, and cannot do it."""
    if engine not in _ENGINES:
        name = str(engine)
        raise InputError(f"engine: unknown engine {quote(name)}; {nearest(name, _ENGINES)}")
    if engine == "trio":
        return "trio"
    obstacle = "debug logs" if logs_debug else next(_obstacles(plan), None)
    if obstacle and engine == "arrays":
        raise InputError(f'the array engine cannot do {obstacle}; use the engine "trio" or "auto"')
    return "trio" if obstacle else "arrays"


def _obstacles(plan: Plan) -> Iterator[str]:
    """Yield whatever the plan has that the array engine cannot do."""
    settings, timing = plan.settings, plan.timing
    if "arrays" not in plan.kind.engines:
        yield f"a {plan.kind.name}"
    if not timing.has_resets:
        yield "a run with no periods"
    if settings.algorithm.agents and not plan.is_built_in:
        yield "agents that run different algorithms"
    if not (plan.is_built_in and plan.profile.array_form):
        able = listing(name for name, profile in BUILT_IN.items() if profile.array_form)
        yield f"the algorithm {quote(settings.algorithm.name)}, only {able}"
    if plan.radio is not None:
        yield "a shared radio"
    if plan.topology.changing is not None:
        yield "a graph that changes"
    if set(plan.clocks) != {Clock(timing.tick)}:
        yield "agents with clocks of their own"
    if parse_delay(settings.coordinator.delay) != NO_DELAY or settings.coordinator.loss:
        yield "resets that are late or lost"
    if settings.algorithm.ticks_between_repeats > 1:
        yield 'send = "on-change"'
    for fault in plan.faults:
        if fault.kind not in _FAULTS_IN_ARRAYS and fault.at < timing.end:
            yield f"a fault of the kind {quote(fault.kind)}"
    if timing.end * timing.periods * timing.period * len(plan.clocks) >= 2**62:
        yield "so long a run"  # the sum of an agent's arrival times must fit 64 bits


def batch_size(plan: Plan, engine: str) -> int:
    """Return how many seeds of this plan to run together: about a second's work at most."""
    if choose_engine(plan, engine) == "trio":
        return 1
    messages = (1 + len(plan.topology.graph.edges)) * plan.timing.periods * plan.timing.period
    sizes = _CELLS_IN_A_BATCH // plan.problem.values.size, _MESSAGES_IN_A_BATCH // messages
    return max(1, min(*sizes, _MOST_IN_A_BATCH))


def simulate(plan: Plan, observers: Observers, engine: str = "trio") -> FinalState:
    if choose_engine(plan, engine) == "arrays":
        return Batch([plan], observers).run()[0]
    simulation = Simulation(plan, observers)
    simulation.run()
    return simulation.final_state()


def simulate_seeds(plans: Sequence[Plan], engine: str) -> list[FinalState]:
    """Run the plans of one scenario's seeds, in batches of those that have the same timing."""
    alike: dict[Timing, list[int]] = defaultdict(list)
    finals = {}
    for place, plan in enumerate(plans):
        if choose_engine(plan, engine) == "arrays":
            alike[plan.timing].append(place)
        else:
            finals[place] = simulate(plan, Observers())
    for places in alike.values():
        finals |= zip(places, Batch([plans[at] for at in places], Observers()).run(), strict=True)
    return [finals[place] for place in range(len(plans))]
