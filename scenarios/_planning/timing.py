"""Chooses the window and the period from the graph, its links, its clocks and its faults."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from allocsim.agents._protocol import Profile
from allocsim.network._base import Clock, format_duration, parse_duration, stream
from allocsim.network._graphs import Graph
from allocsim.network._links import (
    Covers,
    LinkFault,
    Sending,
    Topology,
    almost_longest,
    longest_hop,
    parse_delay,
    ticks_across,
)
from allocsim.scenarios._planning.faults import Fault, Span
from allocsim.scenarios._settings import Settings

_CHURN_SAMPLES = 20
_DOWN = LinkFault("down", loss=1.0)


@dataclass(frozen=True)
class Latency:
    """What the network and the clocks allow, in the scenario's ticks."""

    crossing: int  # D: news reaches everyone within this
    lateness: int  # a reset takes effect at most this long after it was sent
    skew: int  # agents begin one period at most this far apart
    drift: float  # the largest, either way
    slowest_tick: float


@dataclass(frozen=True)
class Timing:
    tick: int
    period: int
    window: int
    grace: int  # ticks that an agent waits for a reset before it trusts its own timer
    judging_lag: int  # ticks after a period's end by which every agent has committed
    periods: int
    needed_window: int
    needed_period: int
    automatic: tuple[str, ...]  # which of the period and the window were not given
    is_cut_short: bool = False  # by `stop`, so that the agents are not told of the end
    duration: int | None = None  # of a run with no resets, whose periods only space its records

    @property
    def has_resets(self) -> bool:
        return self.duration is None

    def length(self, periods: int) -> dict[str, object]:
        """The setting for a run of this many periods."""
        if self.has_resets:
            return {"periods": periods}
        time = self.end if periods == self.periods else periods * self.period_time
        return {"duration": format_duration(time)}

    @property
    def is_ample(self) -> bool:
        return self.period >= self.needed_period and self.needed_window <= self.window < self.period

    @property
    def period_time(self) -> int:
        """One period, in virtual time."""
        return self.period * self.tick

    @property
    def last_period_began(self) -> int:
        return (self.periods - 1) * self.period_time

    def judging_time(self, period: int) -> int:
        """When period 1, 2, … is judged."""
        time = (period * self.period + self.judging_lag) * self.tick
        return time if self.duration is None else min(time, self.duration)

    @property
    def end(self) -> int:
        return self.judging_time(self.periods)


def how_agents_send(
    settings: Settings, clocks: Sequence[Clock], graph: Graph, profiles: Collection[Profile]
) -> Sending:
    real_ticks = [clock.real_tick for clock in clocks]
    in_step = set(clocks) == {Clock(parse_duration(settings.tick))}
    heartbeat = settings.algorithm.ticks_between_repeats
    share, frame_size = 1.0, max(profile.frame_size for profile in profiles)
    if any(profile.sends_to_one for profile in profiles):
        share /= max(Counter(sender for sender, _ in graph.edges).values(), default=1)
    return Sending(max(real_ticks), min(real_ticks), frame_size, heartbeat, in_step, share)


def find_timing(
    settings: Settings,
    faults: Sequence[Fault],
    measure: Callable[[Sequence[Fault]], Latency],
    needs: Callable[[int], tuple[int, int]],
    notes: list[str],
    *,
    fills_duration: bool = False,
) -> tuple[Latency, Timing]:
    """`needs` gives the algorithm's window, and its ticks after the window, for a crossing time.

    Which faults count depends on the run's length, which depends on the period. So the period
    grows until it allows for all the faults that it brings within the run.
    """
    asked, tick = settings.algorithm, parse_duration(settings.tick)
    latencies: dict[tuple[Span, ...], Latency] = {}

    def periods_of(period: int) -> int:
        if settings.duration is None or not period:
            return settings.periods
        return max(1, parse_duration(settings.duration) // (period * tick))

    def latency_at(period: int) -> Latency:
        end = period * periods_of(period) * tick
        within = [
            f if (f.until or 0) < end else replace(f, until=None) for f in faults if f.at < end
        ]
        spans = tuple((fault.at, fault.until) for fault in within)
        if spans not in latencies:
            latencies[spans] = measure(within)
        return latencies[spans]

    if asked.period == "none":
        return _without_resets(settings, latency_at(1), needs)
    period, window = 0, 0
    if asked.period != "auto":
        period = asked.period
    while True:
        latency = latency_at(period)
        needed, enough = _requirements(latency, needs, asked.window)
        window = max(window, needed)
        if asked.period != "auto" or period >= enough:
            break
        period = enough
    if asked.period == "auto" and asked.window != "auto" and asked.window < needed:
        period -= needed - asked.window
        latency = latency_at(period)

    if fills_duration and asked.period == "auto" and settings.duration is not None:
        period = max(period, parse_duration(settings.duration) // tick // periods_of(period))
        latency = latency_at(period)

    if asked.period != "auto" and period < enough:
        notes.append(
            f"A period of {period} ticks is too short for this network, which needs {enough}. "
            'It is run as given; algorithm.period = "auto" chooses a safe one.'
        )
        window = max(0, min(window, period - 2 - latency.skew))
    elif asked.window != "auto" and asked.window < needed:
        notes.append(
            f"A window of {asked.window} ticks is too short for this network, which needs "
            f"{needed}. It is run as given."
        )
    window = window if asked.window == "auto" else asked.window
    grace = latency.lateness + math.ceil(latency.drift * (period + latency.lateness))
    lag = min(latency.skew, period - 1)
    automatic = tuple(key for key in ("period", "window") if getattr(asked, key) == "auto")
    return latency, Timing(
        tick, period, window, grace, lag, periods_of(period), needed, enough, automatic
    )


def _without_resets(
    settings: Settings, latency: Latency, needs: Callable[[int], tuple[int, int]]
) -> tuple[Latency, Timing]:
    latency, tick = replace(latency, lateness=0, skew=0), parse_duration(settings.tick)
    needed, asked = _requirements(latency, needs, "auto")[0], settings.algorithm.window
    window, duration = needed if asked == "auto" else asked, parse_duration(settings.duration or "")
    period, automatic = window + 2, ("window",) * (asked == "auto")
    periods = -(-duration // (period * tick))
    return latency, Timing(
        tick, period, window, 0, 0, periods, needed, 0, automatic, duration=duration
    )


def _requirements(
    latency: Latency, needs: Callable[[int], tuple[int, int]], own_window: int | str
) -> tuple[int, int]:
    """The window that agreement needs, and the period for that or the user's longer window."""
    window, ticks_after = needs(latency.crossing + latency.skew)
    needed = math.ceil(window * (1 + latency.drift))
    longest = max(needed, own_window) if isinstance(own_window, int) else needed
    steps = math.ceil(ticks_after * latency.slowest_tick)
    return needed, math.ceil(longest / (1 - latency.drift)) + steps + latency.skew


def measure_latency(
    settings: Settings,
    topology: Topology,
    clocks: Sequence[Clock],
    sending: Sending,
    faults: Sequence[Fault],
) -> Latency:
    tick, in_step = parse_duration(settings.tick), sending.in_step
    slowest_tick = sending.tick / tick
    own_ticks = max(
        ticks_across(topology, sending, link_faults)
        + (hops and hops * longest_hop(topology, sending))
        for link_faults, hops in _situations(faults, settings.seed)
    )
    crossing = math.ceil(own_ticks * slowest_tick)

    reset_delay = almost_longest(parse_delay(settings.coordinator.delay)) + sending.slack
    lateness = math.ceil((reset_delay + (0 if in_step else sending.tick)) / tick)
    misses_resets = settings.coordinator.loss or any(f.kind == "coordinator-down" for f in faults)
    timers_differ = lateness or any(fault.stops_agents for fault in faults)
    # An agent that misses a reset, and whose timer is off, must wait to hear of the new epoch.
    skew = lateness + (crossing if misses_resets and timers_differ else 0)
    return Latency(
        crossing, lateness, skew, max(abs(clock.drift) for clock in clocks), slowest_tick
    )


def _situations(
    faults: Sequence[Fault], seed: int
) -> Iterator[tuple[list[tuple[LinkFault, Covers]], int]]:
    """Each combination of faults that holds at some time, as faults on links and further hops.

    No way leads through a withholder, but one may begin at it, and end at another.
    """
    moments = {0} | {time for fault in faults for time in (fault.at, fault.until) if time}
    combinations = {
        tuple(at for at, fault in enumerate(faults) if fault.is_active(time) and _lengthens(fault))
        for time in moments
    }
    for combination in sorted(combinations | {()}):
        active = [faults[at] for at in combination]
        link_faults: list[tuple[LinkFault, Covers]] = [
            (f.link_fault, f.covers) for f in active if f.link_fault
        ]
        withholders = {f.agents[0] for f in active if f.kind == "withhold"}
        for down in _agents_down(active, seed):
            closed = [(_DOWN, _touching(down | withholders))] if down or withholders else []
            yield [*link_faults, *closed], min(len(withholders), 2)


def _lengthens(fault: Fault) -> bool:
    """Extra delay or loss that passes is a fault to recover from, not one to wait out."""
    if fault.link_fault is None:
        return fault.stops_agents or fault.kind == "withhold"
    return fault.link_fault.loss == 1 or fault.until is None


def _agents_down(active: Sequence[Fault], seed: int) -> set[frozenset[int]]:
    stopped = {a for f in active if f.stops_agents and f.kind != "churn" for a in f.agents}
    churns = [fault for fault in active if fault.kind == "churn"]
    if not churns:
        return {frozenset(stopped)}
    rng = stream(seed, "churn-samples")

    def sample() -> Iterator[int]:
        for churn in churns:
            share_down = churn.mean_down / (churn.mean_down + churn.mean_up)
            yield from (agent for agent in churn.agents if rng.random() < share_down)

    return {frozenset(stopped.union(sample())) for _ in range(_CHURN_SAMPLES)}


def _touching(agents: frozenset[int]) -> Covers:
    return lambda edge: not agents.isdisjoint(edge)
