"""Wires one run, and runs it in one trio nursery."""

import gc
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from operator import itemgetter

import numpy as np
import trio

from allocsim.agents._task import AgentError
from allocsim.network._base import Log, Turn, VirtualTime, format_duration
from allocsim.network._links import (
    COORDINATOR,
    Coordinator,
    LinkModel,
    Network,
    Traffic,
    parse_delay,
)
from allocsim.network._radio import Channel, RadioNetwork
from allocsim.scenarios._common import AlgorithmError, quote
from allocsim.scenarios._engines.missions import World
from allocsim.scenarios._engines.shared import FinalState, Observers, schedule_of
from allocsim.scenarios._engines.tasks.briefing import build_agent
from allocsim.scenarios._engines.tasks.fault_injector import FaultInjector
from allocsim.scenarios._engines.tasks.run_ahead import find_quiet_stretches
from allocsim.scenarios._judging import MissionReferee, Referee
from allocsim.scenarios._planning import Plan


class _StopRunError(Exception):
    pass


class Simulation:
    def __init__(self, plan: Plan, observers: Observers) -> None:
        settings, names = plan.settings, plan.problem.agents
        logs = [observers.log_for(index, name) for index, name in enumerate(names)]
        self.plan = plan
        with _infrequent_gc():
            self.network, self.channel = _network(plan, logs)
            self.world = World(plan, plan.mission, logs) if plan.mission else None
            self.agents = [
                build_agent(plan, index, port, logs[index], self.world)
                for index, port in enumerate(self.network.ports)
            ]
        self._observers = observers
        self._calls: list[tuple[int, Turn, Callable[[], None]]] = []
        self._time = VirtualTime([each.advance for each in (self.channel, self.world) if each])
        self._is_abandoned = False
        self._coordinator = Coordinator(
            self._time,
            dict(zip(names, self.network.ports, strict=True)),
            LinkModel(parse_delay(settings.coordinator.delay), settings.coordinator.loss),
            settings.seed,
            observers.log_for(None, COORDINATOR),
        )
        self.injector = FaultInjector(
            plan.problem, self.agents, self.network, self._coordinator, self.world
        )
        self.referee = (
            MissionReferee(plan, self.world.mission, self.world)
            if self.world
            else Referee(plan, self.injector.rewards.values)
        )

    def call_at(self, time: int, turn: Turn, observer: Callable[[], None]) -> None:
        """For a look at the run while it goes."""
        self._calls.append((time, turn, observer))

    def stop_at(self, time: int) -> None:
        """End the run early, once all that happens at `time` has happened."""

        def stop() -> None:
            raise _StopRunError

        self.call_at(time + 1, Turn.OBSERVERS, stop)

    def run(self) -> None:
        try:
            with _infrequent_gc():
                self._run_trio()
        except BaseExceptionGroup as group:
            error = min(_leaves(group), key=lambda error: getattr(error, "index", -1))
            if isinstance(error, _StopRunError):
                return
            if not isinstance(error, AgentError):
                raise error from error.__cause__
            raise AlgorithmError(
                f"{self.plan.roles[error.index].name} raised {error.__cause__!r} in agent "
                f"{quote(error.name)} at {format_duration(error.now)} of virtual time"
            ) from error.__cause__

    def _run_trio(self) -> None:
        if trio.lowlevel.in_trio_run():  # trio cannot be nested within one thread
            with ThreadPoolExecutor(1) as pool:
                try:
                    pool.submit(self._run_trio).result()
                finally:
                    self._is_abandoned = True  # Ctrl-C reaches only this thread
            return
        with warnings.catch_warnings():
            # A notebook's event loop may hold the signal wake-up, which trio only borrows.
            warnings.filterwarnings("ignore", "It looks like Trio's signal handling")
            trio.run(self.main)

    async def main(self) -> None:
        time, plan, timing = self._time, self.plan, self.plan.timing

        async def judge_then_stop() -> None:
            await self._judge_periods()
            nursery.cancel_scope.cancel()
            await trio.sleep_forever()  # were this task to end, time would move on once more

        async with trio.open_nursery() as nursery:
            for agent in self.agents:
                time.start_endless(nursery, partial(agent.run, time), f"agent {agent.log.owner}")
            resets = partial(
                self._coordinator.run,
                timing.period_time,
                timing.periods,
                tells_end=not timing.is_cut_short,
            )
            if timing.has_resets:
                time.start(nursery, resets, COORDINATOR)
            time.start(nursery, self._inject_faults, "faults")
            time.start(nursery, partial(self.network.follow_graph, time), "graph")
            if self.world:
                time.start(nursery, partial(self.world.move_graph, time, self.network), "world")
            time.start(nursery, judge_then_stop, "referee")
            time.start(nursery, self._make_calls, "observers")
            time.start(
                nursery,
                partial(
                    find_quiet_stretches,
                    time,
                    self.agents,
                    self.network,
                    plan,
                    self._report_progress,
                ),
                "run-ahead",
            )

    def final_state(self) -> FinalState:
        traffic = Traffic()
        for port in self.network.ports:
            traffic.add(port.outbox.traffic)
        return FinalState(
            engine="trio",
            referee=self.referee,
            evidence={
                index: agent.evidence
                for index, agent in enumerate(self.agents)
                if agent.evidence and self.referee.live[index]
            },
            digests=[agent.digest.value() for agent in self.agents],
            traffic=traffic,
            in_flight=sum(agent.unread for agent in self.agents) + self.network.waiting,
            channel=self.channel,
            most_sent=max(port.outbox.traffic.sent for port in self.network.ports),
            working_edges=self.network.working_edges(self.referee.plan.timing.last_period_began),
            last_outage_change=self.injector.last_outage_change,
        )

    async def _inject_faults(self) -> None:
        for change in schedule_of(self.plan):
            await self._time.sleep_until(change.time, Turn.FAULTS)
            self._tell_claims()
            self.injector.apply(change)
            if change.fault.stops_agents or change.fault.kind == "reward":
                live = np.array([agent.is_up for agent in self.agents])
                self.referee.timeline.set_world(change.time, self.referee.true_values, live)

    def _tell_claims(self) -> None:
        changes = []
        for index, agent in enumerate(self.agents):
            if agent.claim_changes:
                changes += [(now, index, w) for now, w in agent.claim_changes]
                agent.claim_changes.clear()
        for now, index, w in sorted(changes, key=itemgetter(0)):
            self.referee.timeline.set_claims(now, index, w == 1)

    async def _follow_claims(self, since: int, until: int) -> None:
        tallies = [port.outbox.traffic for port in self.network.ports]
        for now in range(since + self.plan.timing.tick, until, self.plan.timing.tick):
            await self._time.sleep_until(now, Turn.REFEREE)
            self._tell_claims()
            self.referee.follow(now, sum(t.sent for t in tallies), sum(t.bytes for t in tallies))

    async def _judge_periods(self) -> None:
        timing, agents = self.plan.timing, self.agents
        tallies = [port.outbox.traffic for port in self.network.ports]
        for period in range(1, timing.periods + 1):
            now = timing.judging_time(period)
            if not timing.has_resets:
                await self._follow_claims(timing.judging_time(period - 1), now)
            await self._time.sleep_until(now, Turn.REFEREE)
            if (period == timing.periods and not timing.is_cut_short) or not timing.has_resets:
                for agent in agents:
                    agent.finish(now)
            self._tell_claims()
            record = self.referee.judge_period(
                period,
                np.array([agent.weights for agent in agents]),
                sent=sum(tally.sent for tally in tallies),
                size=sum(tally.bytes for tally in tallies),
                last_news=max((a.evidence.last_news for a in agents if a.evidence), default=0),
            )
            self._observers.on_period(record)
            if self.referee.is_over:
                return

    async def _make_calls(self) -> None:
        for time, turn, observer in sorted(self._calls, key=lambda call: call[:2]):
            await self._time.sleep_until(time, turn)
            observer()

    def _report_progress(self, now: int) -> None:
        if self._is_abandoned:
            raise _StopRunError
        if self._observers.on_progress is not None:
            self._observers.on_progress(now / self.plan.timing.end)


def _network(plan: Plan, logs: list[Log]) -> tuple[Network, Channel | None]:
    if plan.radio is None:
        return Network(plan.topology, logs, plan.settings.seed), None
    network = RadioNetwork(plan.topology, plan.radio, logs, plan.settings.seed)
    return network, network.channel


@contextmanager
def _infrequent_gc() -> Iterator[None]:
    """Each tick makes enough messages to set off the garbage collector, though none is garbage."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _leaves(error: BaseException) -> Iterator[BaseException]:
    if isinstance(error, BaseExceptionGroup):
        for inner in error.exceptions:
            yield from _leaves(inner)
    else:
        yield error
