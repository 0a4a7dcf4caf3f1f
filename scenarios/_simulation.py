"""Wires one run, and runs it in one trio nursery."""

import copy
import gc
import math
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import trio

from allocsim.agents._agent import Agent, AgentError, Routine
from allocsim.agents._algorithm import Briefing
from allocsim.agents._streams import DampedCosine, NoisyMean, Recorded, RewardStream
from allocsim.network._coordinator import COORDINATOR, Coordinator
from allocsim.network._delays import parse_delay
from allocsim.network._link import LinkModel
from allocsim.network._log import Log
from allocsim.network._network import Network
from allocsim.network._port import Port
from allocsim.network._randomness import stream
from allocsim.network._time import Turn, VirtualTime
from allocsim.network._units import format_duration
from allocsim.scenarios._director import Director
from allocsim.scenarios._errors import AlgorithmError, quote
from allocsim.scenarios._lulls import find_lulls
from allocsim.scenarios._plan import Plan
from allocsim.scenarios._referee import Record, Referee

_STEPS_BETWEEN_REPORTS = 10_000


@dataclass(frozen=True)
class Observers:
    """Those who watch a run. Nothing that they do changes its course."""

    # Makes the log of the agent at this place, or of the coordinator for None.
    log_for: Callable[[int | None, str], Log] = lambda _, name: Log(name)
    on_period: Callable[[Record], None] = lambda _: None
    on_progress: Callable[[float], None] | None = None


class _StopRunError(Exception):
    pass


class Simulation:
    def __init__(self, plan: Plan, observers: Observers) -> None:
        settings, names = plan.settings, plan.problem.agents
        logs = [observers.log_for(index, name) for index, name in enumerate(names)]
        self.plan = plan
        with _patient_collector():
            self.network = Network(plan.topology, logs, settings.seed)
            self.agents = [
                _build_agent(plan, index, port, logs[index])
                for index, port in enumerate(self.network.ports)
            ]
        self._observers = observers
        self._calls: list[tuple[int, Turn, Callable[[], None]]] = []
        self._time = VirtualTime()
        self._coordinator = Coordinator(
            self._time,
            dict(zip(names, self.network.ports, strict=True)),
            LinkModel(parse_delay(settings.coordinator.delay), settings.coordinator.loss),
            settings.seed,
            observers.log_for(None, COORDINATOR),
        )
        self.director = Director(plan.problem, self.agents, self.network, self._coordinator)
        self.referee = Referee(plan, self.agents, self.network, self.director.true_values)

    def call_at(self, time: int, turn: Turn, watcher: Callable[[], None]) -> None:
        """For a look at the run while it goes."""
        self._calls.append((time, turn, watcher))

    def stop_at(self, time: int) -> None:
        """End the run early, once all that happens at `time` has happened."""

        def stop() -> None:
            raise _StopRunError

        self.call_at(time + 1, Turn.WATCHERS, stop)

    def run(self) -> None:
        try:
            with _patient_collector():
                _run_trio(self.main)
        except BaseExceptionGroup as group:
            error = min(_leaves(group), key=lambda error: getattr(error, "index", -1))
            if isinstance(error, _StopRunError):
                return
            if not isinstance(error, AgentError):
                raise error from error.__cause__
            raise AlgorithmError(
                f"{self.plan.settings.algorithm.name} raised {error.__cause__!r} in agent "
                f"{quote(error.name)} at {format_duration(error.now)} of virtual time"
            ) from error.__cause__

    async def main(self) -> None:
        time, plan, timing = self._time, self.plan, self.plan.timing

        async def judge_then_stop() -> None:
            await self.referee.run(time, self._observers.on_period)
            nursery.cancel_scope.cancel()
            await trio.sleep_forever()  # were this task to end, time would move on once more

        async with trio.open_nursery() as nursery:
            for agent in self.agents:
                time.start_endless(nursery, partial(agent.run, time), f"agent {agent.log.owner}")
            resets = partial(self._coordinator.run, timing.period_time, timing.periods)
            time.start(nursery, resets, COORDINATOR)
            faults = partial(self.director.run, time, plan.faults, plan.settings.seed, timing.end)
            time.start(nursery, faults, "faults")
            time.start(nursery, partial(self.network.follow_graph, time), "graph")
            time.start(nursery, judge_then_stop, "referee")
            time.start(nursery, self._report_progress, "progress")
            time.start(nursery, self._make_calls, "watchers")
            time.start(nursery, partial(find_lulls, time, self.agents, timing.tick), "lulls")

    async def _make_calls(self) -> None:
        for time, turn, watcher in sorted(self._calls, key=lambda call: call[:2]):
            await self._time.sleep_until(time, turn)
            watcher()

    async def _report_progress(self) -> None:
        if self._observers.on_progress is not None:
            end, ticks = self.plan.timing.end, 1 + _STEPS_BETWEEN_REPORTS // len(self.agents)
            for now in range(0, end, ticks * self.plan.timing.tick):
                await self._time.sleep_until(now, Turn.REFEREE)
                self._observers.on_progress(now / end)


def _build_agent(plan: Plan, index: int, port: Port, log: Log) -> Agent:
    settings, timing, problem, clock = plan.settings, plan.timing, plan.problem, plan.clocks[index]
    own_ticks = timing.tick / clock.tick  # an agent knows its tick's length, but not its drift
    options = plan.options[index]  # the user's own may be mutable, so each agent gets a copy
    me = Briefing(
        name=log.owner,
        index=index,
        agents=len(problem.agents),
        tasks=len(problem.tasks),
        capacity=int(problem.slots[index]),
        crossing=math.ceil(
            (plan.pace.crossing + plan.pace.skew) * (1 + plan.pace.drift) * own_ticks
        ),
        window=math.ceil(timing.window * own_ticks),
        initial_weights=plan.initial_weights[index].copy(),
        options=copy.deepcopy(options) if options is settings.algorithm.options else options,
        random=stream(settings.seed, "algorithm", log.owner),
    )
    routine = Routine(
        clock=clock,
        period=timing.period * own_ticks,
        grace=timing.grace * own_ticks,
        accept_stale=settings.algorithm.stale == "accept",
        heartbeat=settings.algorithm.ticks_between_repeats,
    )
    return Agent(plan.algorithm, me, routine, _reward_stream(plan, index), port, log, problem.tasks)


def _reward_stream(plan: Plan, index: int) -> RewardStream:
    rewards, f = plan.settings.rewards, plan.problem.as_rewards(plan.problem.values[index])
    if plan.estimate == "exact":
        return RewardStream(f)
    if plan.estimate == "recorded" and (errors := plan.problem.sample_errors) is not None:
        return Recorded(f, plan.problem.sign * errors[index], rewards.ticks_per_sample)
    luck = stream(plan.settings.seed, "estimate", plan.problem.agents[index])
    if plan.estimate == "damped-cosine":
        return DampedCosine(f, luck)
    return NoisyMean(f, luck, rewards.noise)


@contextmanager
def _patient_collector() -> Iterator[None]:
    """Each tick makes enough messages to set off the garbage collector, though none is garbage."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _run_trio(main: Callable[[], object]) -> None:
    if trio.lowlevel.in_trio_run():  # trio cannot be nested within one thread
        with ThreadPoolExecutor(1) as pool:
            pool.submit(_run_trio, main).result()
        return
    with warnings.catch_warnings():
        # A notebook's event loop may hold the signal wake-up; trio borrows it and gives it back.
        warnings.filterwarnings("ignore", "It looks like Trio's signal handling")
        trio.run(main)  # type: ignore[arg-type]


def _leaves(error: BaseException) -> Iterator[BaseException]:
    if isinstance(error, BaseExceptionGroup):
        for inner in error.exceptions:
            yield from _leaves(inner)
    else:
        yield error
