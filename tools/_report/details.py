"""Ticks and messages, which are costly to record, so a long run has them only for some periods."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from allocsim.network._base import Event
from allocsim.scenarios._insight import MessageRecorder, TaskRecorder, leading_agents, neighbourhood
from allocsim.scenarios._judging import GOOD
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import Result

Data = dict[str, Any]
_TASKS, _AGENTS_FOR_A_TASK, _POINTS = 16, 4, 100_000
_TALKERS, _MESSAGES, _MESSAGES_IN_A_PERIOD = 12, 40_000, 4000
_FREE_EVENTS = 15_000  # debug events, which take about as long as the command needs to start
_SHARE_IN_DETAIL = 0.12  # of the periods


class Details:
    """A sink for debug events, which `agents` must make during `periods`."""

    def __init__(self, plan: Plan, result: Result) -> None:
        self._plan, graph = plan, plan.topology.graph
        self._agents_by_task = {} if plan.mission else _choose_tasks(plan, result)
        leaders = [agent for agents in self._agents_by_task.values() for agent in agents]
        is_listed = graph.link_count < graph.size * (graph.size - 1)
        self._talkers = (
            neighbourhood(graph, leaders[0] if leaders else 0, _TALKERS)
            if is_listed
            else list(range(min(graph.size, _TALKERS)))
        )
        self.agents = {*self._talkers, *leaders}
        self.periods = self._choose_periods(result.summary)
        points = _POINTS // (3 * max(1, len(leaders))) * plan.timing.periods // len(self.periods)
        self.tasks = TaskRecorder(plan, self._agents_by_task, points)
        self._messages = MessageRecorder(plan, self._talkers, self.periods, _MESSAGES_IN_A_PERIOD)

    def __call__(self, event: Event) -> None:
        self.tasks(event)
        self._messages(event)

    def _choose_periods(self, summary: dict[str, Any]) -> list[int]:
        timing, count = self._plan.timing, len(self._plan.problem.agents)
        sent = summary["messages"]["sent"] / count / timing.periods  # by one agent in a period
        events = len(self.agents) * (timing.period + 2 * sent)
        room = max(1, _FREE_EVENTS / events, _SHARE_IN_DETAIL * timing.periods)
        room = min(room, _MESSAGES / min(_MESSAGES_IN_A_PERIOD, 1 + len(self._talkers) * sent), 200)
        wanted = [at for at in dict.fromkeys(self._of_interest(summary)) if at <= timing.periods]
        return sorted(wanted[: max(1, math.floor(room))])

    def _of_interest(self, summary: dict[str, Any]) -> Iterator[int]:
        timing, faults = self._plan.timing, self._plan.faults
        struck = [time // timing.period_time + 1 for f in faults for time in (f.at, f.until or 0)]
        yield from struck[:1]
        if summary["verdict"] not in GOOD:
            yield timing.periods
        yield from (at + 1 for at in struck[:1])
        yield from (summary["settled_period"], 1, *struck, timing.periods, *range(2, 200))

    def data(self, left_out: list[str]) -> Data:
        plan, messages = self._plan, self._messages
        agents, tasks = plan.problem.values.shape
        if len(self.periods) < plan.timing.periods:
            left_out.append(
                f"Ticks and messages are kept for {len(self.periods)} of {plan.timing.periods:,} "
                "periods; `allocsim logs --level debug` gives any."
            )
        if self._agents_by_task and (tasks > _TASKS or agents > _AGENTS_FOR_A_TASK):
            left_out.append(
                f"M and S are shown for {len(self._agents_by_task)} of {tasks:,} tasks, and for "
                f"each task's {min(agents, _AGENTS_FOR_A_TASK)} leading agents of {agents:,}."
            )
        if len(self._talkers) < agents:
            left_out.append(f"Messages are shown among {len(self._talkers)} of {agents:,} agents.")
        if messages.cut_short:
            left_out.append(
                f"Of a period's messages, about the first {_MESSAGES_IN_A_PERIOD:,} are kept."
            )
        return {
            "series": [
                [
                    task,
                    [
                        [a, *(_flat(self.tasks.series.get((task, a, n), [])) for n in "MSw")]
                        for a in own
                    ],
                ]
                for task, own in self._agents_by_task.items()
            ],
            "talkers": self._talkers,
            "periods": [
                [
                    period,
                    [
                        [
                            f.sender,
                            f.receiver,
                            f.sent_ms,
                            f.ended_ms,
                            "news" if f.brought_news else f.fate,
                        ]
                        for f in messages.in_order(period)
                        if f.fate != "in flight"
                    ],
                ]
                for period in self.periods
            ],
        }


def _flat(series: Sequence[tuple[float, float | None]]) -> list[float | None]:
    return [x for time, value in series for x in (time, value and float(f"{value:.6g}"))]


def _choose_tasks(plan: Plan, result: Result) -> dict[int, list[int]]:
    """Those that ended wrongly come first, and then those that were ever claimed twice."""
    rewards, claims = plan.problem.as_rewards(result.rewards), result.weights == 1
    is_right = (claims.sum(axis=0) == 1) & (claims & (rewards == rewards.max(axis=0))).any(axis=0)
    was_shared = ((result.history == 1).sum(axis=1) > 1).any(axis=0)
    tasks = np.lexsort([~was_shared, is_right])[:_TASKS].tolist()
    return {
        task: leading_agents(rewards, result.weights, task, _AGENTS_FOR_A_TASK) for task in tasks
    }
