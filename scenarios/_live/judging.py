"""From the journals of a live run to an ordinary run folder."""

import heapq
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from allocsim.agents._protocol import Evidence
from allocsim.network._base import MILLISECOND, STAMP, Event, Log
from allocsim.network._links import COORDINATOR, Traffic
from allocsim.scenarios._engines import Change, ChangingRewards, FinalState
from allocsim.scenarios._judging import Record, Referee
from allocsim.scenarios._live.journal import Life
from allocsim.scenarios._live.measured import write_measured
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import LogLevel, Result, RunFolder, result_of

_MOST_OUT_OF_ORDER = 5000  # lines of one process: a tick that is late is logged at its due time


def write_live_run(
    plan: Plan, lives: Sequence[Life], changes: Sequence[Change], level: LogLevel, path: Path
) -> Result:
    folder = RunFolder(path, plan, level)
    with folder.flushing():
        _write_logs(plan, lives, changes, folder)
        course = _Course(plan, lives, changes)
        for record in course.periods():
            folder.add_period(record)
    result = result_of(course.final_state())
    result.summary["live"] = _figures(lives, course.times_to_agree)
    write_measured(plan, lives, path)
    folder.finish(result)
    result.folder = path
    return result


def _write_logs(
    plan: Plan, lives: Sequence[Life], changes: Sequence[Change], folder: RunFolder
) -> None:
    names = [*plan.problem.agents, COORDINATOR]
    faults: list[list[Event]] = [[] for _ in names]
    *agents, coordinator = (Log(name, own.append) for name, own in zip(names, faults, strict=True))
    for change in changes:
        change.announce(agents, coordinator)
    for index, name in enumerate(names):
        log = folder.log_for(index if index < len(agents) else None, name)
        own = [_in_order(life) for life in lives if life.index == index]
        for event in heapq.merge(faults[index], *own, key=itemgetter("time_ms")):
            log.epoch = log.epoch if event["event"] in ("fault", "fault-end") else event["epoch"]
            details = {key: value for key, value in event.items() if key not in STAMP}
            log.write(
                event["level"], round(event["time_ms"] * MILLISECOND), event["event"], details
            )


def _in_order(life: Life) -> Iterator[Event]:
    waiting: list[tuple[float, int, Event]] = []
    for number, event in enumerate(life.events()):
        event["time_ms"] = max(0.0, event["time_ms"] + life.offset / MILLISECOND)
        heapq.heappush(waiting, (event["time_ms"], number, event))
        if len(waiting) > _MOST_OUT_OF_ORDER:
            yield heapq.heappop(waiting)[2]
    yield from (event for *_, event in sorted(waiting))


class _Course:
    """Tells the referee, in time order, what the processes claimed and what was done to them."""

    def __init__(self, plan: Plan, lives: Sequence[Life], changes: Sequence[Change]) -> None:
        count = len(plan.problem.agents)
        self._plan, self._changes = plan, changes
        self._lives = [life for life in lives if life.index < count]
        self._rewards = ChangingRewards(plan.problem)
        self._referee = Referee(plan, self._rewards.values)
        self._weights, self._outages = np.zeros(plan.problem.values.shape), np.zeros(count, int)
        self._last_outage_change: dict[int, int] = {}
        self._traffic: dict[Path, tuple[int, int]] = {}
        self._last_news, self._began = 0, dict[Path, int]()
        self._spans: dict[int, list[int]] = defaultdict(lambda: [2**62, 0])  # by epoch

    def periods(self) -> Iterator[Record]:
        timing = self._plan.timing
        streams: list[Iterator[tuple[int, int, Any, Any]]] = [
            ((c.time, 0, c, None) for c in self._changes),
            *map(self._claims, self._lives),
        ]
        streams.append(
            (timing.judging_time(at), 2, at, None) for at in range(1, timing.periods + 1)
        )
        for now, turn, what, life in heapq.merge(*streams, key=itemgetter(0, 1)):
            if turn == 0:
                self._apply(what)
            elif turn == 1:
                self._adopt(now, what, life)
            sent, size = map(sum, zip((0, 0), *self._traffic.values(), strict=True))
            if turn == 2:
                yield self._referee.judge_period(
                    what, self._weights.copy(), sent=sent, size=size, last_news=self._last_news
                )
                if self._referee.is_over:
                    return
            elif not timing.has_resets:
                self._referee.follow(now, sent, size)

    def _claims(self, life: Life) -> Iterator[tuple[int, int, Any, Any]]:
        """A process that commits its last period a little late still counts."""
        timing, now = self._plan.timing, life.began
        is_lenient = life.status["shares_clock"] and not timing.is_cut_short
        for record in life.claims():
            now = max(now, record["time"] + life.offset)
            yield min(now, timing.end) if is_lenient else now, 1, record, life

    def _apply(self, change: Change) -> None:
        now, fault, begins = change
        if fault.changes_rewards:
            self._rewards.apply(change)
        elif fault.stops_agents:
            agent = fault.agents[0]
            self._outages[agent] += 1 if begins else -1
            self._last_outage_change[agent] = now
            if fault.kind != "pause":
                self._weights[agent] = 0.0
                self._referee.timeline.set_claims(now, agent, self._weights[agent] == 1)
        self._referee.timeline.set_world(now, self._rewards.values, self._outages == 0)

    def _adopt(self, now: int, record: dict[str, Any], life: Life) -> None:
        if "row" in record:
            self._rewards.values[life.index] = np.array(record["row"], dtype=float)
            self._referee.timeline.set_world(now, self._rewards.values, self._outages == 0)
            return
        weights = self._weights[life.index]
        weights[:] = 0.0
        for task, weight in record["weights"]:
            weights[task] = weight
        self._referee.timeline.set_claims(now, life.index, weights == 1)
        self._traffic[life.path] = record["sent"], record["bytes"]
        self._last_news = max(self._last_news, news := record["last_news"] + life.offset)
        span = self._spans[record["epoch"]]
        if record["epoch"] and life.path in self._began:
            span[:] = min(span[0], self._began[life.path]), max(span[1], news)
        self._began[life.path] = now

    @property
    def times_to_agree(self) -> list[int]:
        """From the first agent's start of each period to the last change of any message."""
        return [last - first for first, last in self._spans.values() if first <= last]

    def final_state(self) -> FinalState:
        traffic, latest = Traffic(), {life.index: life for life in self._lives}
        for life in self._lives:
            own = life.status["traffic"]
            traffic.add(Traffic(**own | {"lost": Counter(own["lost"])}))
        in_flight = sum(life.status["in_flight"] for life in latest.values())
        # A process that was killed never told of its last messages.
        missing = (
            traffic.sent + traffic.duplicated - traffic.delivered - traffic.lost.total() - in_flight
        )
        traffic.sent -= min(0, missing)
        traffic.lost += Counter(network=missing)
        cuts = [f for f in self._plan.faults if f.cuts_links and f.is_active(self._plan.timing.end)]
        return FinalState(
            engine="live",
            referee=self._referee,
            evidence={
                at: _evidence(life)
                for at, life in latest.items()
                if life.status.get("evidence") and not self._outages[at]
            },
            digests=[bytes.fromhex(life.status["digest"]) for life in self._lives],
            traffic=traffic,
            in_flight=in_flight,
            working_edges=[
                edge
                for edge in self._plan.topology.graph.edges
                if not any(f.covers(edge) for f in cuts)
            ],
            last_outage_change=self._last_outage_change,
        )


def _evidence(life: Life) -> Evidence:
    def row(values: Any) -> Any:
        is_row = isinstance(values, list) and all(isinstance(v, int | float | None) for v in values)
        return (
            np.array([-np.inf if v is None else v for v in values], dtype=float)
            if is_row
            else values
        )

    seen = life.status["evidence"]
    estimates = row(seen["first_estimate"]), row(seen["last_estimate"])
    state = {key: row(value) for key, value in seen["state"].items()}
    return Evidence(seen["ticks"], seen["last_news"] + life.offset, *estimates, state)


def _figures(lives: Sequence[Life], times_to_agree: list[int]) -> dict[str, Any]:
    ticks, late = (
        sum(life.status.get(key, 0) for life in lives) for key in ("ticks", "late_ticks")
    )
    rejected = sum((Counter(life.status["rejected"]) for life in lives), Counter[str]())
    return {
        "processes": len(lives),
        "late_share": late / max(ticks, 1),
        "median_agreed_ms": statistics.median(times_to_agree) / MILLISECOND
        if times_to_agree
        else None,
        "rejected": dict(sorted(rejected.items())),
    }
