"""Gathers what the page shows: from one replay, or else from the log files."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from allocsim.network._base import MILLISECOND, Event, Turn
from allocsim.scenarios._common import AlgorithmError, InputError
from allocsim.scenarios._engines import MissionWorld, Simulation
from allocsim.scenarios._insight import observed
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import Result, SavedRun
from allocsim.tools._common import Monitor
from allocsim.tools._inspection import from_files
from allocsim.tools._report.details import Details
from allocsim.tools._report.holdings import Holdings
from allocsim.tools._report.log_lines import LogLines
from allocsim.tools._report.scene import scene_of

_AIR_SAMPLES, _ROUTE_SAMPLES, _MOST_ROUTE_STOPS = 120, 300, 100_000


@dataclass
class Findings:
    holdings: Holdings
    logs: LogLines
    plan: Plan | None = None
    details: Details | None = None
    data: dict[str, Any] = field(default_factory=dict)
    caveats: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    @classmethod
    def empty(cls, result: Result) -> "Findings":
        summary = result.summary
        is_plain = not (summary["capacity"] or "mission" in summary)
        is_steady = all(fault["kind"] != "reward" for fault in summary["faults"])
        rewards = np.nan_to_num(result.rewards * (-1 if summary["costs"] else 1), nan=-np.inf)
        holdings = Holdings(summary, rewards if is_plain and is_steady else None)
        return cls(holdings, LogLines(result.agents))

    def __call__(self, event: Event) -> None:
        if event["level"] == "info":
            self.holdings(event)
            self.logs(event)
        if self.details and (event["level"] != "info" or event["event"] == "fault"):
            self.details(event)


def gather(run: SavedRun, result: Result, monitor: Monitor) -> Findings:
    found = Findings.empty(result)
    try:
        found.plan = run.whole_plan() if run.is_live else run.plan()
        if not run.is_live:
            _replay(found, found.plan, run, result, monitor)
            return found
    except (InputError, AlgorithmError) as error:
        found = Findings.empty(result)
        found.caveats.append(f"The run cannot be replayed, so only its logs are shown: {error}")
    _read_logs(found, run, result, monitor)
    return found


def _replay(found: Findings, plan: Plan, run: SavedRun, result: Result, monitor: Monitor) -> None:
    details = found.details = Details(plan, result)
    simulation, timing = observed(plan, [found], (), on_progress=monitor.on_progress), plan.timing
    for period in details.periods:
        start, is_last = (period - 1) * timing.period_time, period + 1 not in details.periods
        simulation.call_at(
            start, Turn.OBSERVERS, partial(_set_verbose, simulation, details.agents, True)
        )
        if is_last:  # a little longer, to see what becomes of its last messages
            end = (
                start
                + timing.period_time
                + min(plan.latency.crossing, timing.period // 4) * timing.tick
            )
            simulation.call_at(
                end, Turn.OBSERVERS, partial(_set_verbose, simulation, details.agents, False)
            )
    if simulation.channel:
        found.data["air"] = _watch_air(simulation)
    world = simulation.world if isinstance(simulation.world, MissionWorld) else None
    routes = _watch_routes(simulation) if world else None
    simulation.run()
    details.tasks.finish(simulation.final_state())
    found.caveats += run.doubts_about(simulation)
    found.data["scene"] = scene_of(plan, world, found.left_out) | {"routes": routes}


def _set_verbose(simulation: Simulation, agents: set[int], is_verbose: bool) -> None:
    for agent in agents:
        simulation.agents[agent].log.verbose = is_verbose


def _times(simulation: Simulation, count: int) -> range:
    timing = simulation.plan.timing
    step = max(1, timing.end // timing.tick // count) * timing.tick
    return range(step, timing.end + 1, step)


def _watch_air(simulation: Simulation) -> list[list[float]]:
    """For each stretch of time: its start, the busiest and the mean share, and the share lost."""
    rows: list[list[float]] = []
    before = np.zeros(len(simulation.agents) + 3)

    def sample(now: int) -> None:
        assert simulation.channel is not None
        tallies = [port.outbox.traffic for port in simulation.network.ports]
        lost = sum(t.lost["collision"] + t.lost["queue-full"] + t.lost["replaced"] for t in tallies)
        totals = np.array(
            [now, sum(t.sent for t in tallies), lost, *simulation.channel.busy_times(now)]
        )
        span, sent, lost, *busy = (totals - before).tolist()
        shares = max(busy) / span, sum(busy) / len(busy) / span, min(1.0, lost / max(sent, 1))
        rows.append([(now - span) / MILLISECOND, *(round(100 * share, 1) for share in shares)])
        before[:] = totals

    for now in _times(simulation, _AIR_SAMPLES):
        simulation.call_at(now, Turn.OBSERVERS, partial(sample, now))
    return rows


def _watch_routes(simulation: Simulation) -> list[list[tuple[float, list[int]]]]:
    """Each robot's planned route, whenever it is seen to have changed."""
    routes: list[list[tuple[float, list[int]]]] = [[] for _ in simulation.agents]
    stops = [0]

    def sample(now: int) -> None:
        assert isinstance(simulation.world, MissionWorld)
        for own, body in zip(routes, simulation.world.bodies, strict=True):
            route = body.route if body.is_up else []
            has_room = stops[0] < _MOST_ROUTE_STOPS or now == last
            if route != (own[-1][1] if own else []) and has_room:
                own.append((now / MILLISECOND, list(route)))
                stops[0] += len(route) + 4

    last = simulation.plan.timing.end
    for now in {*_times(simulation, _ROUTE_SAMPLES), last}:
        simulation.call_at(now, Turn.RUN_AHEAD, partial(sample, now))
    return routes


def _read_logs(found: Findings, run: SavedRun, result: Result, monitor: Monitor) -> None:
    level, owners = run.summary["log_level"], [None, *range(len(run.agents))]
    if found.plan is not None:
        found.data["scene"] = scene_of(found.plan, None, found.left_out)
        found.details = Details(found.plan, result) if level == "debug" else None
    if level != "debug":
        found.left_out.append(
            "M, S and messages are not in the logs; --log-level debug keeps them."
        )
    events = (
        _claims_by_period(result)
        if level == "off"
        else from_files(run, owners, math.inf, monitor.warn)
    )
    for event in events:
        if event["event"] == "tick":  # as the recorders get them in a replay
            event |= {k: np.array(event[k], dtype=float) for k in "MSw" if _is_row(event.get(k))}
        found(event)


def _is_row(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(each, int | float | None) for each in value)


def _claims_by_period(result: Result) -> Iterator[Event]:
    """In place of logs that were not kept."""
    times = {record["period"]: record["time_ms"] for record in result.summary["periods"]}
    before, agents, tasks = np.zeros(result.weights.shape, dtype=bool), result.agents, result.tasks
    for period, weights in zip(result.history_periods.tolist(), result.history, strict=True):
        if period in times:
            for agent, task in np.argwhere((weights == 1) != before).tolist():
                kind = "release" if before[agent, task] else "claim"
                stamp = {"time_ms": times[period], "epoch": period - 1, "level": "info"}
                yield stamp | {"agent": agents[agent], "event": kind, "task": tasks[task]}
            before = weights == 1
