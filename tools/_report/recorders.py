"""Records a run for the page: its ticks and messages, its log lines, and its use of the air."""

import json
import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from allocsim.agents._protocol import Row
from allocsim.network._base import Event, Turn
from allocsim.network._links import COORDINATOR
from allocsim.scenarios._common import printable
from allocsim.scenarios._engines import Simulation
from allocsim.scenarios._insight import (
    AIR_SAMPLES,
    Flight,
    MessageRecorder,
    TaskRecorder,
    air_totals,
    neighbourhood,
)
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import RunView
from allocsim.tools._common import describe_event

Data = dict[str, Any]
MOST_TASKS, AGENTS_FOR_A_TASK, _POINTS = 16, 4, 100_000
_QUANTITIES = "MSw"
_MOST_PERIODS = 200
_TALKERS, _MESSAGES, _MESSAGES_IN_A_PERIOD = 12, 40_000, 4000
_FREE_EVENTS = 15_000  # debug events, which take about as long as the command needs to start
_SHARE_IN_DETAIL = 0.12  # of the periods
_MOST_LINES, _MOST_BYTES, _MOST_AGENTS = 20_000, 2_500_000, 1000
_Newest = dict[int, deque[tuple[int, Event]]]  # for each agent, lines with their numbers


class Details:
    """A sink for debug events. They are costly, so it keeps those of some agents and periods."""

    def __init__(self, plan: Plan, view: RunView, agents_by_task: dict[int, list[int]]) -> None:
        self._plan, self._view, self._agents_by_task = plan, view, agents_by_task
        leaders = [agent for agents in agents_by_task.values() for agent in agents]
        graph = plan.topology.graph
        if graph.link_count < graph.size * (graph.size - 1):
            self._talkers = neighbourhood(graph, leaders[0] if leaders else 0, _TALKERS)
        else:  # any will do, and listing all links would be slow
            self._talkers = list(range(min(graph.size, _TALKERS)))
        self.agents = {*self._talkers, *leaders}
        self.periods = self._choose_periods()
        series = len(_QUANTITIES) * max(1, len(leaders))
        points = _POINTS // series * plan.timing.periods // len(self.periods)
        self.tasks = TaskRecorder(plan, agents_by_task, points)
        self._messages = MessageRecorder(plan, self._talkers, self.periods, _MESSAGES_IN_A_PERIOD)

    def __call__(self, event: Event) -> None:
        self.tasks(event)
        self._messages(event)

    def schedule_debug_events(self, simulation: Simulation) -> None:
        """Have the chosen agents make debug events during the chosen periods."""
        timing = self._plan.timing
        # They go on a little longer, to show what becomes of a period's last messages.
        overtime = min(self._plan.latency.crossing, timing.period // 4) * timing.tick
        for period in self.periods:
            end = period * timing.period_time
            simulation.set_verbose_at(end - timing.period_time, self.agents)
            if period + 1 not in self.periods:
                simulation.set_verbose_at(end + overtime, self.agents, is_verbose=False)

    def _choose_periods(self) -> list[int]:
        """Return the most telling periods, as many as are quick to record and fit the page."""
        timing, summary = self._plan.timing, self._view.summary
        sent_each = summary["messages"]["sent"] / summary["agents"] / timing.periods  # in a period
        events = len(self.agents) * (timing.period + 2 * sent_each)  # ticks, sends and receipts
        messages = min(_MESSAGES_IN_A_PERIOD, 1 + len(self._talkers) * sent_each)
        affordable = max(_FREE_EVENTS / events, _SHARE_IN_DETAIL * timing.periods)
        room = math.floor(min(affordable, _MESSAGES / messages, _MOST_PERIODS))
        wanted = [at for at in dict.fromkeys(self._periods_by_interest()) if at <= timing.periods]
        return sorted(wanted[: max(1, room)])

    def _periods_by_interest(self) -> Iterator[int]:
        """Yield periods, the most telling first. Some repeat, or lie beyond the run's end."""
        timing, faults = self._plan.timing, self._plan.faults
        struck = [time // timing.period_time + 1 for f in faults for time in (f.at, f.until or 0)]
        if struck:
            yield struck[0]
        if not self._view.is_good:
            yield timing.periods
        if struck:
            yield struck[0] + 1
        yield from (self._view.summary["settled_period"], 1, *struck, timing.periods)
        yield from range(2, _MOST_PERIODS)

    def data(self, left_out: list[str]) -> Data:
        """Return the details as the page's script takes them, and note what they lack."""
        plan, messages = self._plan, self._messages
        agents, tasks = plan.problem.values.shape
        if len(self.periods) < plan.timing.periods:
            kept = f"are kept for {len(self.periods)} of {plan.timing.periods:,} periods"
            left_out.append(f"Ticks and messages {kept}; `allocsim logs --level debug` gives any.")
        if self._agents_by_task and (tasks > MOST_TASKS or agents > AGENTS_FOR_A_TASK):
            left_out.append(
                f"M and S are shown for {len(self._agents_by_task)} of {tasks:,} tasks, and for "
                f"each task's {min(agents, AGENTS_FOR_A_TASK)} leading agents of {agents:,}."
            )
        if len(self._talkers) < agents:
            left_out.append(f"Messages are shown among {len(self._talkers)} of {agents:,} agents.")
        if messages.cut_short:
            most = _MESSAGES_IN_A_PERIOD
            left_out.append(f"Of a period's messages, about the first {most:,} are kept.")
        series = [
            [task, [[agent, *self._series(task, agent)] for agent in own]]
            for task, own in self._agents_by_task.items()
        ]
        periods = [[period, flight_rows(messages.in_order(period))] for period in self.periods]
        return {"series": series, "talkers": self._talkers, "periods": periods}

    def _series(self, task: int, agent: int) -> Iterator[list[float | None]]:
        """Yield M, S and w, each as time, value, time, value, …, with values to six digits."""
        for name in _QUANTITIES:
            flat: list[float | None] = []
            for time, value in self.tasks.series.get((task, agent, name), []):
                flat += [time, None if value is None else float(f"{value:.6g}")]
            yield flat


def flight_rows(flights: Sequence[Flight]) -> list[list[Any]]:
    """Return the messages whose fate is known, as the page's script takes them."""
    return [
        [f.sender, f.receiver, f.sent_ms, f.ended_ms, "news" if f.brought_news else f.fate]
        for f in flights
        if f.fate != "in flight"
    ]


def short(text: str, most: int = 60) -> str:
    return printable(text if len(text) <= most else f"{text[: most - 1]}…")


class LogLines:
    """A sink that keeps the newest info lines of each agent. Resets give way first."""

    COORDINATOR_PLACE = -1

    def __init__(self, agents: Sequence[str]) -> None:
        self._places = {COORDINATOR: self.COORDINATOR_PLACE}
        self._places.update((name, at) for at, name in enumerate(agents[:_MOST_AGENTS]))
        self._has_all_agents = len(agents) <= _MOST_AGENTS
        self._room = _MOST_LINES // len(self._places)
        self._resets: _Newest = defaultdict(lambda: deque(maxlen=self._room))
        self._others: _Newest = defaultdict(lambda: deque(maxlen=self._room))
        self._counts: Counter[int] = Counter()

    def __call__(self, event: Event) -> None:
        kind, agent = event["event"], self._places.get(event["agent"])
        if event["agent"] == COORDINATOR and kind == "reset" and "cause" not in event:
            agent = self.COORDINATOR_PLACE  # an agent may have the coordinator's name
        if agent is not None:
            self._counts[agent] += 1
            newest = self._resets if kind == "reset" else self._others
            newest[agent].append((self._counts[agent], event))

    def data(self, left_out: list[str]) -> list[list[Any]]:
        """Return the lines in time order, as many of the newest as fit the page."""
        kept = sorted(
            (event["time_ms"], agent, number, event)
            for agent in self._counts
            for number, event in [*self._resets[agent], *self._others[agent]][-self._room :]
        )
        lines = [
            [time, agent, short(event["event"]), event["epoch"], short(describe_event(event), 120)]
            for time, agent, _, event in kept
        ]
        size = len(json.dumps(lines))
        if size > _MOST_BYTES:
            lines = lines[-(len(lines) * _MOST_BYTES // size) :]
        if len(lines) < self._counts.total() or not self._has_all_agents:
            shown = f"{len(lines):,} info lines, the newest of each agent"
            left_out.append(f"The logs show {shown}; `allocsim logs` has all.")
        return lines


def _sample_times(simulation: Simulation, count: int) -> range:
    """Return about `count` times that are spread evenly over the run, each on a tick."""
    timing = simulation.plan.timing
    step = max(1, timing.end // timing.tick // count) * timing.tick
    return range(step, timing.end + 1, step)


def watch_air(simulation: Simulation) -> list[Row]:
    """Return a list that gains the `air_totals` now and then, as the simulation runs."""
    totals: list[Row] = []

    def sample(now: int) -> None:
        totals.append(air_totals(simulation, now))

    for now in _sample_times(simulation, AIR_SAMPLES):
        simulation.call_at(now, Turn.OBSERVERS, partial(sample, now))
    return totals
