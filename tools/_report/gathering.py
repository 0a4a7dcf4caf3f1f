"""Gathers what the page shows: from one replay, or else from the log files."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from allocsim.network._base import MILLISECOND, Event, Turn
from allocsim.scenarios._common import AlgorithmError, InputError
from allocsim.scenarios._engines import Simulation
from allocsim.scenarios._insight import observed
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import Result, SavedRun
from allocsim.tools._common import Monitor
from allocsim.tools._inspection import from_files
from allocsim.tools._report.details import Details
from allocsim.tools._report.holdings import Holdings
from allocsim.tools._report.log_lines import LogLines
from allocsim.tools._report.scene import scene_of
from allocsim.tools._report.story import Story

_AIR_SAMPLES = 120
_LOST_ON_AIR = ("collision", "queue-full", "replaced")


@dataclass
class Findings:
    """All that is gathered for the page. It is a sink for the run's events."""

    holdings: Holdings
    logs: LogLines
    plan: Plan | None = None
    details: Details | None = None
    data: dict[str, Any] = field(default_factory=dict)
    caveats: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    @classmethod
    def empty(cls, story: Story) -> "Findings":
        return cls(story.new_holdings(), LogLines(story.result.agents))

    def __call__(self, event: Event) -> None:
        if event["level"] == "info":
            self.holdings(event)
            self.logs(event)
        if self.details and (event["level"] != "info" or event["event"] == "fault"):
            self.details(event)


def gather(run: SavedRun, story: Story, monitor: Monitor) -> Findings:
    """Replay a run for its details. Read its logs instead if it is live or cannot be replayed."""
    found = Findings.empty(story)
    try:
        found.plan = run.whole_plan() if run.is_live else run.plan()
        if not run.is_live:
            _replay(found, found.plan, run, story, monitor)
            return found
    except (InputError, AlgorithmError) as error:
        found = Findings.empty(story)
        found.caveats.append(f"The run cannot be replayed, so only its logs are shown: {error}")
    _read_logs(found, run, story, monitor)
    return found


def _replay(found: Findings, plan: Plan, run: SavedRun, story: Story, monitor: Monitor) -> None:
    found.details = Details(plan, story.view, story.agents_to_follow(plan))
    simulation = observed(plan, [found], (), on_progress=monitor.on_progress)
    _schedule_debug_events(simulation, found.details)
    if simulation.channel:
        found.data["air"] = _watch_air(simulation)
    story.watch(simulation)
    simulation.run()
    found.details.tasks.finish(simulation.final_state())
    found.caveats += run.doubts_about(simulation)
    found.data["scene"] = story.scene(simulation, found.left_out)


def _schedule_debug_events(simulation: Simulation, details: Details) -> None:
    """Have the agents that are shown in detail make debug events in the periods that are."""

    def set_verbose(is_verbose: bool) -> None:
        for agent in details.agents:
            simulation.agents[agent].log.verbose = is_verbose

    timing = simulation.plan.timing
    # They go on a little longer, to show what becomes of a period's last messages.
    overtime = min(simulation.plan.latency.crossing, timing.period // 4) * timing.tick
    for period in details.periods:
        end = period * timing.period_time
        simulation.call_at(end - timing.period_time, Turn.OBSERVERS, partial(set_verbose, True))
        if period + 1 not in details.periods:
            simulation.call_at(end + overtime, Turn.OBSERVERS, partial(set_verbose, False))


def sample_times(simulation: Simulation, count: int) -> range:
    """Return about `count` times that are spread evenly over the run, each on a tick."""
    timing = simulation.plan.timing
    step = max(1, timing.end // timing.tick // count) * timing.tick
    return range(step, timing.end + 1, step)


def _watch_air(simulation: Simulation) -> list[list[float]]:
    """Return a list that gains a row for each stretch of time as the simulation runs.

    A row has the stretch's start, the busiest and the mean share of the air, and the share lost.
    """
    rows: list[list[float]] = []
    before = np.zeros(3 + len(simulation.agents))  # the last sample's `totals`

    def sample(now: int) -> None:
        assert simulation.channel is not None
        tallies = [port.outbox.traffic for port in simulation.network.ports]
        sent = sum(tally.sent for tally in tallies)
        lost = sum(tally.lost[reason] for tally in tallies for reason in _LOST_ON_AIR)
        totals = np.array([now, sent, lost, *simulation.channel.busy_times(now)])
        span, sent, lost, *busy = (totals - before).tolist()
        shares = max(busy) / span, sum(busy) / len(busy) / span, min(1.0, lost / max(sent, 1))
        rows.append([(now - span) / MILLISECOND, *(round(100 * share, 1) for share in shares)])
        before[:] = totals

    for now in sample_times(simulation, _AIR_SAMPLES):
        simulation.call_at(now, Turn.OBSERVERS, partial(sample, now))
    return rows


def _read_logs(found: Findings, run: SavedRun, story: Story, monitor: Monitor) -> None:
    level, plan = run.summary["log_level"], found.plan
    if plan is not None:
        found.data["scene"] = scene_of(plan, None, found.left_out)
        if level == "debug":
            found.details = Details(plan, story.view, story.agents_to_follow(plan))
    if level != "debug":
        found.left_out.append(
            "M, S and messages are not in the logs; --log-level debug keeps them."
        )
    if level == "off":
        events = _claims_by_period(story.result)
    else:
        events = from_files(run, [None, *range(len(run.agents))], math.inf, monitor.warn)
    for event in events:
        if event["event"] == "tick":  # as the recorders get them in a replay
            event |= {k: np.array(event[k], dtype=float) for k in "MSw" if _is_row(event.get(k))}
        found(event)


def _is_row(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(each, int | float | None) for each in value)


def _claims_by_period(result: Result) -> Iterator[Event]:
    """Make claim and release events from the weights of each period, for a run with no logs."""
    times = {record["period"]: record["time_ms"] for record in result.summary["periods"]}
    agents, tasks = result.agents, result.tasks
    before = np.zeros(result.weights.shape, dtype=bool)
    for period, weights in zip(result.history_periods.tolist(), result.history, strict=True):
        if period in times:
            for agent, task in np.argwhere((weights == 1) != before).tolist():
                kind = "release" if before[agent, task] else "claim"
                stamp = {"time_ms": times[period], "epoch": period - 1, "level": "info"}
                yield stamp | {"agent": agents[agent], "event": kind, "task": tasks[task]}
            before = weights == 1
