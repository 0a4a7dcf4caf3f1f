"""Wires one run, and runs it in one trio nursery."""

import gc
import math
import warnings
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from operator import itemgetter

import numpy as np
import trio

from allocsim.agents._task import LONGEST_RUN_AHEAD, AgentError
from allocsim.network._base import Turn, VirtualTime, format_duration
from allocsim.network._links import Coordinator, LinkModel, Network, Traffic, parse_delay
from allocsim.network._radio import Channel, RadioNetwork
from allocsim.scenarios._common import AlgorithmError, quote
from allocsim.scenarios._engines.shared import Change, FinalState, Observers, schedule_of
from allocsim.scenarios._engines.tasks.briefing import build_agent, world_of
from allocsim.scenarios._planning import Plan

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_LONGEST_UNBUNDLED = 32  # ticks of running ahead; single messages pile up unread for this long
_STEPS_BETWEEN_LOOKS = 16  # of all agents together; a look costs as much as a few of them
_STEPS_BETWEEN_REPORTS = 2_000


class _StopRunError(Exception):
    """Ends a run early, and is no failure."""


@contextmanager
def _infrequent_gc() -> Iterator[None]:
    """Hold back the garbage collector, which each tick's messages would set off in vain."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


class Simulation:
    """One run on the trio engine: its world, its network, its coordinator and its agents."""

    @_infrequent_gc()
    def __init__(self, plan: Plan, observers: Observers) -> None:
        settings = plan.settings
        self.world = world_of(plan, observers)
        self.channel: Channel | None = None
        if plan.radio is None:
            self.network = Network(plan.topology, self.world.logs, settings.seed)
        else:
            self.network = RadioNetwork(plan.topology, plan.radio, self.world.logs, settings.seed)
            self.channel = self.network.channel
        ports = self.network.ports
        self.agents = [build_agent(self.world, at, port) for at, port in enumerate(ports)]
        self.plan, self.referee = plan, self.world.referee
        self._observers = observers
        self._tallies = [port.outbox.traffic for port in ports]
        self._calls: list[tuple[int, Turn, Callable[[], None]]] = []
        self._time = VirtualTime([each.advance for each in (self.channel, self.world) if each])
        self._is_abandoned = False
        by_name = dict(zip(plan.problem.agents, ports, strict=True))
        model = LinkModel(parse_delay(settings.coordinator.delay), settings.coordinator.loss)
        self._coordinator = Coordinator(by_name, model, settings.seed, self.world.coordinator_log)

    def call_at(self, time: int, turn: Turn, observer: Callable[[], None]) -> None:
        """Have `observer` called at this time, for a look at the run while it goes."""
        self._calls.append((time, turn, observer))

    def set_verbose_at(self, time: int, agents: Collection[int], is_verbose: bool = True) -> None:
        """Have these agents begin or cease to log debug events at this time."""

        def switch() -> None:
            for agent in agents:
                self.agents[agent].log.verbose = is_verbose

        self.call_at(time, Turn.OBSERVERS, switch)

    def stop_at(self, time: int) -> None:
        """End the run early, once all that happens at `time` has happened."""

        def stop() -> None:
            raise _StopRunError

        self.call_at(time + 1, Turn.OBSERVERS, stop)

    def run(self) -> None:
        """Run to the end. If algorithms raise, the first agent's error becomes AlgorithmError."""
        try:
            with _infrequent_gc():
                self._run_trio()
        except BaseExceptionGroup as group:
            error = min(_ungrouped_errors(group), key=lambda error: getattr(error, "index", -1))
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
        """Start every task of the run. The referee's cancels them all when it has finished."""
        time, timing = self._time, self.plan.timing
        async with trio.open_nursery() as nursery:
            for agent in self.agents:
                time.start_endless(nursery, partial(agent.run, time), f"agent {agent.log.owner}")
            if timing.has_resets:
                run = partial(self._coordinator.run, time, timing.period_time, timing.periods)
                time.start(nursery, partial(run, tells_end=not timing.is_cut_short), "coordinator")
            time.start(nursery, self._inject_faults, "faults")
            time.start(nursery, partial(self.network.follow_graph, time), "graph")
            time.start(nursery, partial(self.world.move_graph, time, self.network), "world")
            time.start(nursery, partial(self._judge_periods, nursery), "referee")
            time.start(nursery, self._make_calls, "observers")
            time.start(nursery, self._run_ahead, "run-ahead")

    def final_state(self) -> FinalState:
        traffic = Traffic()
        for tally in self._tallies:
            traffic.add(tally)
        evidence = {at: agent.evidence for at, agent in enumerate(self.agents) if agent.evidence}
        digests = [agent.digest.value() for agent in self.agents]
        in_flight = sum(agent.unread for agent in self.agents)
        in_flight += self.channel.waiting if self.channel else 0
        return self.world.finish("trio", evidence, digests, traffic, in_flight, self.network)

    async def _inject_faults(self) -> None:
        for change in schedule_of(self.plan):
            await self._time.sleep_until(change.time, Turn.FAULTS)
            self._tell_claims()
            self.world.apply(change, self._enact)

    def _enact(self, change: Change) -> None:
        """Do the beginning or the end of a fault to the network, the coordinator or an agent."""
        fault, active = change.fault, self.world.faults.active
        if fault.link_fault is not None:
            self.network.set_faults([(f.link_fault, f.covers) for f in active if f.link_fault])
        elif fault.kind == "coordinator-down":
            self._coordinator.is_down = any(other.kind == fault.kind for other in active)
        else:
            self._enact_on_agent(change, fault.agents[0])

    def _enact_on_agent(self, change: Change, index: int) -> None:
        """Begin or end a fault of one agent. A join and churn act as a crash does."""
        agent, (now, fault, begins) = self.agents[index], change
        if fault.changes_rewards:
            agent.rewards.change(self.plan.problem.as_rewards(self.world.faults.reported[index]))
        elif fault.kind == "withhold":
            agent.withhold(begins=begins)
        elif fault.kind == "pause" and begins:
            agent.pause()
        elif fault.kind == "pause":
            agent.resume()
        elif begins:
            agent.crash(now)
            if self.channel:
                self.channel.switch_off(now, index)
        else:
            agent.restart()

    def _tell_claims(self) -> None:
        """Tell the referee, in time order, how the agents' claims have changed since last time."""
        changes = []
        for index, agent in enumerate(self.agents):
            if agent.claim_changes:
                changes += [(now, index, w) for now, w in agent.claim_changes]
                agent.claim_changes.clear()
        for now, index, w in sorted(changes, key=itemgetter(0)):
            self.referee.timeline.set_claims(now, index, w == 1)

    def _messages_and_bytes_sent(self) -> tuple[int, int]:
        return sum(t.sent for t in self._tallies), sum(t.bytes for t in self._tallies)

    async def _await_judging(self, period: int) -> int:
        """Sleep until a period ends, or the work does, and return that time."""
        timing = self.plan.timing
        end = timing.judging_time(period)
        if self.plan.kind.is_executed or not timing.has_resets:  # the referee looks at every tick
            for now in range(timing.judging_time(period - 1) + timing.tick, end, timing.tick):
                await self._time.sleep_until(now, Turn.REFEREE)
                if self.referee.is_work_over():
                    return now
                if not timing.has_resets:
                    self._tell_claims()
                    self.referee.follow(now, *self._messages_and_bytes_sent())
        await self._time.sleep_until(end, Turn.REFEREE)
        return end

    async def _judge_periods(self, nursery: trio.Nursery) -> None:
        """Have the referee judge each period, and end the run after the last."""
        timing, agents = self.plan.timing, self.agents
        for period in range(1, timing.periods + 1):
            now = await self._await_judging(period)
            is_the_end = now == timing.end and period == timing.periods and not timing.is_cut_short
            if is_the_end or not timing.has_resets:
                for agent in agents:
                    agent.finish(now)
            self._tell_claims()
            weights = np.array([agent.weights for agent in agents])
            sent, size = self._messages_and_bytes_sent()
            news = max((agent.evidence.last_news for agent in agents if agent.evidence), default=0)
            self._observers.on_period(
                self.referee.judge_period(
                    period, weights, sent=sent, size=size, last_news=news, at=now
                )
            )
            if self.referee.is_over:
                break
        nursery.cancel_scope.cancel()
        await trio.sleep_forever()  # were this task to end, time would move on once more

    async def _make_calls(self) -> None:
        for time, turn, observer in sorted(self._calls, key=itemgetter(0, 1)):  # by time and turn
            await self._time.sleep_until(time, turn)
            observer()

    async def _run_ahead(self) -> None:
        """Let the agents do many ticks in one go whenever they all agree, and report the progress.

        No message can then change anything, so the order of reading does not matter. Every message
        is still delayed and counted, and the digest is the same.
        """
        time, agents, tick = self._time, self.agents, self.plan.timing.tick
        between_looks = (1 + _STEPS_BETWEEN_LOOKS // len(agents)) * tick
        between_reports = _STEPS_BETWEEN_REPORTS // len(agents) * tick
        slowest_tick = math.ceil(max(clock.real_tick for clock in self.plan.clocks))
        now, reported = 0, -math.inf
        while True:
            now = max(now + between_looks, time.quiet_until)
            await time.sleep_until(now, Turn.RUN_AHEAD)
            if now > reported + between_reports:
                self._report_progress(now)
                reported = now
            first = agents[0].settled_frame
            if first is not None and all(agent.settled_frame == first for agent in agents):
                longest = LONGEST_RUN_AHEAD if self.network.only_delays else _LONGEST_UNBUNDLED
                timers = (agent.timer_due(now) for agent in agents)
                time.quiet_until = min(now + longest * tick, time.next_event(), *timers)
                time.quiet_read_by = time.quiet_until - slowest_tick - 1

    def _report_progress(self, now: int) -> None:
        """Report the progress, or stop a run that its caller has given up."""
        if self._is_abandoned:
            raise _StopRunError
        if self._observers.on_progress is not None:
            self._observers.on_progress(now / self.plan.timing.end)


def _ungrouped_errors(error: BaseException) -> Iterator[BaseException]:
    if isinstance(error, BaseExceptionGroup):
        for inner in error.exceptions:
            yield from _ungrouped_errors(inner)
    else:
        yield error
