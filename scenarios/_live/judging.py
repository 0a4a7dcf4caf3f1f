"""From the journals of a live run to an ordinary run folder."""

import heapq
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from allocsim.agents._protocol import Evidence
from allocsim.network._base import MILLISECOND, STAMP, Event, Log
from allocsim.network._graphs import Edge
from allocsim.network._links import COORDINATOR, Traffic
from allocsim.scenarios._engines import Change, FinalState, Observers, world_of
from allocsim.scenarios._judging import Record
from allocsim.scenarios._live.journal import Life
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import Result, RunFolder, layout, result_of, write_scenario
from allocsim.scenarios._settings import LinkSettings

MEASURED = "measured.toml"
# What a link was seen to do already includes these.
_SUBSUMED = {*LinkSettings.model_fields, "delay_per_km"} - {"duplicate", "corrupt"}
_MOST_OUT_OF_ORDER = 5000  # lines of one process: a tick that is late is logged at its due time


def write_live_run(lives: list[Life], changes: list[Change], folder: RunFolder) -> Result:
    """Judge what the processes wrote down, and save it as a run folder."""
    with folder.flushing():
        _write_logs(lives, changes, folder)
        course = _Course(folder.plan, lives, changes)
        for record in course.judge_periods():
            folder.add_period(record)
    result = result_of(course.final_state())
    result.summary["live"] = course.live_section(lives)
    _write_measured(folder.plan, lives, folder.path)
    folder.finish(result)
    return result


def _write_logs(lives: list[Life], changes: list[Change], folder: RunFolder) -> None:
    """Write a log for each agent: the events of all its processes, and the faults among them."""
    names = [*folder.plan.problem.agents, COORDINATOR]
    faults: list[list[Event]] = [[] for _ in names]
    *agents, coordinator = (Log(name, own.append) for name, own in zip(names, faults, strict=True))
    for change in changes:
        change.announce(agents, coordinator)
    for index, name in enumerate(names):
        log = folder.log_for(index if index < len(agents) else None, name)
        own = [_events_in_order(life) for life in lives if life.index == index]
        for event in heapq.merge(faults[index], *own, key=itemgetter("time_ms")):
            if event["event"] not in ("fault", "fault-end"):
                log.epoch = event["epoch"]
            details = {key: value for key, value in event.items() if key not in STAMP}
            time = round(event["time_ms"] * MILLISECOND)
            log.write(event["level"], time, event["event"], details)


def _events_in_order(life: Life) -> Iterator[Event]:
    """Yield a process's events on the run's clock, in time order."""
    waiting: list[tuple[float, int, Event]] = []
    for number, event in enumerate(life.events()):
        event["time_ms"] = max(0.0, event["time_ms"] + life.offset / MILLISECOND)
        heapq.heappush(waiting, (event["time_ms"], number, event))
        if len(waiting) > _MOST_OUT_OF_ORDER:
            yield heapq.heappop(waiting)[2]
    yield from (event for *_, event in sorted(waiting))


class _Entry(NamedTuple):
    """A line of one process's journal, at its time on the run's clock."""

    time: int
    record: dict[str, Any]
    life: Life


class _PeriodEnd(NamedTuple):
    time: int
    period: int


class _Course:
    """Tells the referee, in time order, what the processes claimed and what was done to them."""

    def __init__(self, plan: Plan, lives: list[Life], changes: list[Change]) -> None:
        self._plan, self._changes = plan, changes
        self._lives = [life for life in lives if life.index < len(plan.problem.agents)]
        self._world = world_of(plan, Observers())
        self._referee = self._world.referee
        self._weights = np.zeros(plan.problem.values.shape)
        self._latest: dict[Path, _Entry] = {}  # each process's last claims
        self._last_news = 0
        self._spans: dict[int, tuple[int, int]] = {}  # by epoch: its first start and last news

    def judge_periods(self) -> Iterator[Record]:
        """Yield each period's record. At one instant, faults come first and the verdict last."""
        timing = self._plan.timing
        ends = (_PeriodEnd(timing.judging_time(at), at) for at in range(1, timing.periods + 1))
        sources: list[Iterable[Change | _Entry | _PeriodEnd]]
        sources = [self._changes, *map(self._entries, self._lives), ends]
        for event in heapq.merge(*sources, key=itemgetter(0)):
            if isinstance(event, Change):
                self._world.apply(event, self._forget_claims)
            elif isinstance(event, _Entry):
                self._adopt(event)
            sent = sum(entry.record["sent"] for entry in self._latest.values())
            size = sum(entry.record["bytes"] for entry in self._latest.values())
            if isinstance(event, _PeriodEnd):
                totals = {"sent": sent, "size": size, "last_news": self._last_news}
                yield self._referee.judge_period(event.period, self._weights.copy(), **totals)
                if self._referee.is_over:
                    return
            elif not timing.has_resets:
                self._referee.follow(event.time, sent, size)

    def _entries(self, life: Life) -> Iterator[_Entry]:
        """Yield a process's journal. A last period that it commits a little late still counts."""
        timing, now = self._plan.timing, life.began
        counts_late_claims = life.status["shares_clock"] and not timing.is_cut_short
        for record in life.claims():
            now = max(now, record["time"] + life.offset)
            yield _Entry(min(now, timing.end) if counts_late_claims else now, record, life)

    def _forget_claims(self, change: Change) -> None:
        """Drop the claims of a process that was killed, which could not say so itself."""
        if change.fault.stops_agents and change.fault.kind != "pause":
            self._set_weights(change.time, change.fault.agents[0], [])

    def _set_weights(self, now: int, agent: int, weights: Sequence[tuple[int, float]]) -> None:
        self._weights[agent] = 0.0
        for task, weight in weights:
            self._weights[agent, task] = weight
        self._referee.timeline.set_claims(now, agent, self._weights[agent] == 1)

    def _adopt(self, entry: _Entry) -> None:
        """Take in new rewards that a robot's program has set, or else new claims."""
        now, record, life = entry
        if "row" in record:
            self._world.faults.values[life.index] = np.array(record["row"], dtype=float)
            self._referee.see_world(now, self._world.faults.live)
            return
        self._set_weights(now, life.index, record["weights"])
        news = record["last_news"] + life.offset
        self._last_news = max(self._last_news, news)
        if record["epoch"] and life.path in self._latest:
            began = self._latest[life.path].time
            first, last = self._spans.get(record["epoch"], (began, 0))
            self._spans[record["epoch"]] = min(first, began), max(last, news)
        self._latest[life.path] = entry

    def live_section(self, lives: list[Life]) -> dict[str, Any]:
        ticks = sum(life.status.get("ticks", 0) for life in lives)
        rejected = sum((Counter(life.status["rejected"]) for life in lives), Counter[str]())
        to_agree = [last - first for first, last in self._spans.values() if first <= last]
        return {
            "processes": len(lives),
            "late_share": sum(life.status.get("late_ticks", 0) for life in lives) / max(ticks, 1),
            "median_agreed_ms": statistics.median(to_agree) / MILLISECOND if to_agree else None,
            "rejected": dict(sorted(rejected.items())),
        }

    def final_state(self) -> FinalState:
        """Add up the processes' traffic. What no process accounts for was lost on the network."""
        traffic, latest = Traffic(), {life.index: life for life in self._lives}
        for life in self._lives:
            own = life.status["traffic"]
            traffic.add(Traffic(**own | {"lost": Counter(own["lost"])}))
        in_flight = sum(life.status["in_flight"] for life in latest.values())
        accounted_for = traffic.delivered + traffic.lost.total() + in_flight
        missing = traffic.sent + traffic.duplicated - accounted_for
        traffic.sent -= min(0, missing)  # a process that was killed never told of its last messages
        traffic.lost += Counter(network=missing)
        evidence = {at: _evidence(own) for at, own in latest.items() if own.status.get("evidence")}
        digests = [bytes.fromhex(life.status["digest"]) for life in self._lives]
        return self._world.finish("live", evidence, digests, traffic, in_flight)


def _evidence(life: Life) -> Evidence:
    """Restore an agent's evidence from its JSON, which has null for -inf."""

    def as_array(values: Any) -> Any:
        if isinstance(values, list) and all(isinstance(v, int | float | None) for v in values):
            return np.array([-np.inf if v is None else v for v in values], dtype=float)
        return values

    seen = life.status["evidence"]
    estimates = as_array(seen["first_estimate"]), as_array(seen["last_estimate"])
    state = {key: as_array(value) for key, value in seen["state"].items()}
    return Evidence(seen["ticks"], seen["last_news"] + life.offset, *estimates, state)


def _write_measured(plan: Plan, lives: list[Life], path: Path) -> None:
    """Write the scenario again, with each link's measured delay and loss."""
    expected: Counter[Edge] = Counter()
    arrived: Counter[Edge] = Counter()
    samples: dict[Edge, list[int]] = defaultdict(list)
    for life in lives:
        for sender, (due, came, delays) in life.status.get("links", {}).items():
            edge = int(sender), life.index
            expected[edge] += due
            arrived[edge] += came
            samples[edge] += delays
    (path / "measured").mkdir()
    settings, names = layout.resolved_settings(plan), plan.problem.agents
    links = []
    for a, b in plan.topology.graph.edges:
        # A link that worked, but had nothing to carry, is taken to be like the others.
        has_worked = (a, b) in expected
        sources = list(expected) if has_worked and not expected[a, b] else [(a, b)]
        due, came = sum(expected[e] for e in sources), sum(arrived[e] for e in sources)
        loss = round(max(0.0, 1 - came / due), 4) if due else float(not has_worked)
        link: dict[str, object] = {"from": names[a], "to": names[b], "loss": loss}
        delays = sorted(delay for edge in sources for delay in samples[edge])
        if delays:
            file = f"measured/{a + 1}-to-{b + 1}.csv"
            lines = "".join(f"{delay / MILLISECOND:.3f}\n" for delay in delays)
            (path / file).write_text(f"delay_ms\n{lines}", encoding="utf-8")
            link["measured"] = {"file": file, "round_trip": False}
        links.append(link)
    network = {key: value for key, value in settings["network"].items() if key not in _SUBSUMED}
    settings["network"] = network | {"link": links}
    files = {k: f for k, f in plan.scenario.files.items() if "measured" not in k}
    write_scenario(replace(plan.scenario, files=files), settings, path / MEASURED)
