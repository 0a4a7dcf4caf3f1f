"""Ticks and messages, which are costly to record, so a long run has them only for some periods."""

import math
from collections.abc import Iterator
from typing import Any

from allocsim.network._base import Event
from allocsim.scenarios._insight import MessageRecorder, TaskRecorder, neighbourhood
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import RunView

Data = dict[str, Any]
MOST_TASKS, AGENTS_FOR_A_TASK, _POINTS = 16, 4, 100_000
_QUANTITIES = "MSw"
_MOST_PERIODS = 200
_TALKERS, _MESSAGES, _MESSAGES_IN_A_PERIOD = 12, 40_000, 4000
_FREE_EVENTS = 15_000  # debug events, which take about as long as the command needs to start
_SHARE_IN_DETAIL = 0.12  # of the periods


class Details:
    """A sink for debug events, which `agents` must make during `periods`."""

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
        self.tasks = TaskRecorder(plan, self._agents_by_task, points)
        self._messages = MessageRecorder(plan, self._talkers, self.periods, _MESSAGES_IN_A_PERIOD)

    def __call__(self, event: Event) -> None:
        self.tasks(event)
        self._messages(event)

    def _choose_periods(self) -> list[int]:
        """Return the most telling periods, as many as are quick to record and fit the page."""
        timing, summary = self._plan.timing, self._view.summary
        sent = summary["messages"]["sent"] / summary["agents"] / timing.periods  # by each, in each
        events = len(self.agents) * (timing.period + 2 * sent)
        messages = min(_MESSAGES_IN_A_PERIOD, 1 + len(self._talkers) * sent)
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
            left_out.append(
                f"Ticks and messages are kept for {len(self.periods)} of {plan.timing.periods:,} "
                "periods; `allocsim logs --level debug` gives any."
            )
        if self._agents_by_task and (tasks > MOST_TASKS or agents > AGENTS_FOR_A_TASK):
            left_out.append(
                f"M and S are shown for {len(self._agents_by_task)} of {tasks:,} tasks, and for "
                f"each task's {min(agents, AGENTS_FOR_A_TASK)} leading agents of {agents:,}."
            )
        if len(self._talkers) < agents:
            left_out.append(f"Messages are shown among {len(self._talkers)} of {agents:,} agents.")
        if messages.cut_short:
            left_out.append(
                f"Of a period's messages, about the first {_MESSAGES_IN_A_PERIOD:,} are kept."
            )
        return {
            "series": [
                [task, [[agent, *self._series(task, agent)] for agent in own]]
                for task, own in self._agents_by_task.items()
            ],
            "talkers": self._talkers,
            "periods": [[period, self._flights(period)] for period in self.periods],
        }

    def _series(self, task: int, agent: int) -> Iterator[list[float | None]]:
        """Yield M, S and w, each as time, value, time, value, …, with values to six digits."""
        for name in _QUANTITIES:
            flat: list[float | None] = []
            for time, value in self.tasks.series.get((task, agent, name), []):
                flat += [time, None if value is None else float(f"{value:.6g}")]
            yield flat

    def _flights(self, period: int) -> list[list[Any]]:
        return [
            [f.sender, f.receiver, f.sent_ms, f.ended_ms, "news" if f.brought_news else f.fate]
            for f in self._messages.in_order(period)
            if f.fate != "in flight"
        ]
