"""Replays a run for the report, within budgets that keep the page under 10 MB."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from allocsim.network._base import MILLISECOND, Event, Turn
from allocsim.network._graphs import Edge
from allocsim.network._links import COORDINATOR
from allocsim.scenarios._common import printable
from allocsim.scenarios._engines import Simulation
from allocsim.scenarios._insight import (
    MOST_DRAWN,
    MessageRecorder,
    TaskRecorder,
    lay_out,
    leading_agents,
    neighbourhood,
    observed,
    snapshot,
)
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import Result
from allocsim.tools._common import describe_event

_TASKS, _AGENTS_FOR_A_TASK, _POINTS = 40, 5, 120_000
_MESSAGE_AGENTS, _MESSAGES, _MESSAGES_IN_A_PERIOD = 16, 50_000, 4000
_FRAMES, _LINKS, _CLAIMS = 200, 4000, 1000
_LOG_LINES = 25_000

Data = dict[str, Any]


def short(name: str) -> str:
    return printable(name if len(name) <= 60 else f"{name[:59]}…")


def gather_details(
    plan: Plan, result: Result, on_progress: Callable[[float], None] | None
) -> tuple[Data, list[str], Simulation]:
    """The page's data, what was left out of it, and the replay."""
    left_out: list[str] = []
    agents_by_task = _choose_tasks(plan, result, left_out)
    points = _POINTS // (3 * sum(map(len, agents_by_task.values())))
    tasks = TaskRecorder(plan, agents_by_task, min(points, 2000))
    centre = next(iter(agents_by_task.values()))[0]
    talkers = neighbourhood(plan.topology.graph, centre, _MESSAGE_AGENTS)
    messages = MessageRecorder(
        plan, talkers, _choose_periods(plan, result, talkers), _MESSAGES_IN_A_PERIOD
    )
    frames, logs = _Frames(plan, centre, left_out), _Logs(plan, centre)

    verbose = {*talkers, *(agent for agents in agents_by_task.values() for agent in agents)}
    simulation = observed(plan, [tasks, messages, logs], verbose, on_progress=on_progress)
    for time in _frame_times(plan):
        simulation.call_at(time, Turn.REFEREE, partial(frames.shoot, simulation, time))
    simulation.run()
    tasks.finish(simulation.final_state())
    frames.shoot(simulation, plan.timing.end)

    if tasks.span_ms > plan.timing.tick / MILLISECOND:
        left_out.append(f"Weights, M and S keep one value for each {tasks.span_ms:.3g} ms.")
    if len(talkers) < len(plan.problem.agents) or len(messages.flights) < plan.timing.periods:
        left_out.append(
            f"Messages are shown among {len(talkers)} of {len(plan.problem.agents):,} agents, in "
            f"{len(messages.flights)} of {plan.timing.periods:,} periods."
        )
    if messages.cut_short:
        left_out.append(
            f"Of a period's messages, only about the first {_MESSAGES_IN_A_PERIOD:,} are shown."
        )
    data = {
        "end": plan.timing.end / MILLISECOND,
        "tick": plan.timing.tick / MILLISECOND,
        "period": plan.timing.period_time / MILLISECOND,
        "series": [
            [
                task,
                [
                    [agent, *(_flat(tasks.series.get((task, agent, n), [])) for n in "wMS")]
                    for agent in agents
                ],
            ]
            for task, agents in agents_by_task.items()
        ],
        "talkers": talkers,
        "messages": [
            [
                period,
                [
                    [
                        f.sender,
                        f.receiver,
                        f.sent_ms,
                        f.ended_ms,
                        "" if f.fate == "delivered" else f.fate,
                    ]
                    for f in messages.in_order(period)
                ],
            ]
            for period in sorted(messages.flights)
        ],
        "graph": frames.data,
        "logs": logs.data(left_out),
    }
    shown = {*frames.nodes, *verbose, *logs.agents}
    data["agents"] = {agent: short(plan.problem.agents[agent]) for agent in sorted(shown)}
    data["tasks"] = {
        task: short(plan.problem.tasks[task]) for task in sorted({*agents_by_task, *frames.tasks})
    }
    return data, left_out, simulation


def _flat(series: Sequence[tuple[float, float | None]]) -> list[float | None]:
    return [x for time, value in series for x in (time, value and float(f"{value:.6g}"))]


def _choose_tasks(plan: Plan, result: Result, left_out: list[str]) -> dict[int, list[int]]:
    """Those that went wrong come first."""
    rewards, claims = plan.problem.as_rewards(result.rewards), result.weights == 1
    is_right = (claims.sum(axis=0) == 1) & (claims & (rewards == rewards.max(axis=0))).any(axis=0)
    tasks = np.argsort(is_right, kind="stable")[:_TASKS].tolist()
    if len(tasks) < len(is_right) or len(rewards) > _AGENTS_FOR_A_TASK:
        left_out.append(
            f"Weights are shown for {len(tasks)} of {len(is_right):,} tasks, and for each task's "
            f"{min(len(rewards), _AGENTS_FOR_A_TASK)} leading agents of {len(rewards):,}."
        )
    return {
        task: leading_agents(rewards, result.weights, task, _AGENTS_FOR_A_TASK) for task in tasks
    }


def _choose_periods(plan: Plan, result: Result, talkers: Sequence[int]) -> list[int]:
    timing, among = plan.timing, set(talkers)
    each = min(
        _MESSAGES_IN_A_PERIOD, sum(map(among.issuperset, plan.topology.graph.edges)) * timing.period
    )
    struck = [t // timing.period_time + 1 for f in plan.faults for t in (f.at, f.until or 0)]
    wanted = [timing.periods, 1, result.summary["settled_period"], *struck, *range(2, 200)]
    periods = [period for period in dict.fromkeys(wanted) if period <= timing.periods]
    return periods[: min(200, _MESSAGES // max(1, each))]


def _frame_times(plan: Plan) -> list[int]:
    timing, share = plan.timing, _FRAMES // 3
    faults = [time for fault in plan.faults for time in (fault.at, fault.until or 0)][:share]
    periods = range(1, timing.periods, -(-timing.periods // share))
    evenly = range(0, timing.end, -(-timing.end // share))
    return sorted(
        t for t in {*faults, *map(timing.judging_time, periods), *evenly} if t < timing.end
    )


class _Frames:
    """The graph at each stop of the slider. A state that repeats is stored once."""

    def __init__(self, plan: Plan, centre: int, left_out: list[str]) -> None:
        graph = plan.topology.graph
        self.nodes = neighbourhood(graph, centre, MOST_DRAWN)
        self.tasks: set[int] = set()
        self._drawn = set(self.nodes)
        among = [edge for edge in graph.edges if self._drawn.issuperset(edge)]
        self._edges: list[Edge] = among[:: max(1, -(-len(among) // _LINKS))]
        self._states: dict[str, int] = {}
        self.data: Data = {
            "nodes": [
                [n, *xy]
                for n, xy in zip(
                    self.nodes, lay_out(graph, self.nodes).round(4).tolist(), strict=True
                )
            ],
            "edges": self._edges,
            "states": [],
            "frames": [],
        }
        if len(self._edges) < len(graph.edges) or len(plan.problem.tasks) > _CLAIMS:
            left_out.append(
                f"The graph shows {len(self.nodes):,} of {graph.size:,} agents, "
                f"{len(self._edges):,} of {len(graph.edges):,} links, "
                f"and at most {_CLAIMS:,} claims."
            )

    def shoot(self, simulation: Simulation, now: int) -> None:
        shot = snapshot(simulation, now)
        claims = [pair for pair in shot.claims if pair[0] in self._drawn and pair[1] < _CLAIMS][
            :_CLAIMS
        ]
        self.tasks.update(task for _, task in claims)
        states = (
            " ".join(f"{agent}:{task}" for agent, task in claims),
            " ".join(str(agent) for agent in shot.down if agent in self._drawn),
            "".join(
                "x" if e in shot.cut else "-" if e in shot.present else " " for e in self._edges
            ),
        )
        places = [self._states.setdefault(state, len(self._states)) for state in states]
        self.data["frames"].append([shot.time_ms, *places])
        self.data["states"] = list(self._states)


class _Logs:
    """The newest info lines of each agent. Resets give way first, since they say least."""

    def __init__(self, plan: Plan, centre: int) -> None:
        self.agents = neighbourhood(plan.topology.graph, centre, MOST_DRAWN)
        self._total = len(plan.problem.agents)
        self._places = {plan.problem.agents[agent]: agent for agent in self.agents}
        self._room = _LOG_LINES // (len(self.agents) + 1)
        self._lines: dict[tuple[int, bool], deque[list[Any]]] = {}
        self._counts: Counter[int] = Counter()

    def __call__(self, event: Event) -> None:
        name, kind = event["agent"], event["event"]
        if event["level"] != "info":
            return
        is_coordinator = name == COORDINATOR and (
            kind == "stop" or (kind == "reset" and "cause" not in event)
        )
        agent = (
            -1 if is_coordinator else self._places.get(name, -1 if name == COORDINATOR else None)
        )
        if agent is not None:
            self._counts[agent] += 1
            line = [
                event["time_ms"],
                agent,
                self._counts[agent],
                kind,
                event["epoch"],
                short(describe_event(event)),
            ]
            self._lines.setdefault((agent, kind == "reset"), deque(maxlen=self._room)).append(line)

    def data(self, left_out: list[str]) -> list[list[Any]]:
        kept = []
        for agent in self._counts:
            resets, others = (
                list(self._lines.get((agent, is_reset), ())) for is_reset in (True, False)
            )
            kept += [*resets, *others][-self._room :]
        if len(kept) < self._counts.total() or len(self.agents) < self._total:
            left_out.append(
                f"The logs show {len(kept):,} of the {self._counts.total():,} info lines of "
                f"{len(self.agents):,} agents; `allocsim logs` has all."
            )
        return [[time, agent, *rest] for time, agent, _, *rest in sorted(kept)]
