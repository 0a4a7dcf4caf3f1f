"""Chooses the window, the period and the length of a run."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace

from allocsim.network._base import ceil_div, format_duration, parse_duration
from allocsim.scenarios._common import SettingError
from allocsim.scenarios._planning.draft import Draft
from allocsim.scenarios._planning.faults import Fault, Span
from allocsim.scenarios._planning.roles import Role, Roster
from allocsim.scenarios._planning.traffic import Forecast, Latency

TICKS_TO_CLAIM = 2  # the fewest between a window's end and the next reset


@dataclass(frozen=True, kw_only=True)
class Timing:
    """The tick is in microseconds, and the period and the window are in ticks."""

    tick: int
    period: int
    window: int
    periods: int
    automatic: tuple[str, ...]  # which of the period and the window were not given
    crossing: int  # the ticks for which agents wait for news from everyone
    needed_window: int
    needed_period: int = 0
    grace: int = 0  # ticks that an agent waits for a reset before it trusts its own timer
    judging_lag: int = 0  # ticks after a period's end by which every agent has committed
    is_cut_short: bool = False  # by `stop`, so that the agents are not told of the end
    duration: int | None = None  # of a run with no resets, whose periods only space its records
    stopped_at: int | None = None  # the time at which the run ended, if that was within a period

    @property
    def has_resets(self) -> bool:
        return self.duration is None

    def length(self, periods: int) -> dict[str, object]:
        """Return the setting that makes a run last this many periods."""
        if self.has_resets:
            return {"periods": periods}
        time = self.end if periods == self.periods else periods * self.period_time
        return {"duration": format_duration(time)}

    @property
    def is_ample(self) -> bool:
        """Tell whether the window and the period are as long as the network needs."""
        return self.period >= self.needed_period and self.needed_window <= self.window < self.period

    @property
    def period_time(self) -> int:
        return self.period * self.tick

    @property
    def last_period_began(self) -> int:
        return (self.periods - 1) * self.period_time

    def judging_time(self, period: int) -> int:
        """Return the time at which a period, counted from 1, is judged."""
        time = (period * self.period + self.judging_lag) * self.tick
        end = self.stopped_at or self.duration
        return time if end is None else min(time, end)

    @property
    def end(self) -> int:
        return self.judging_time(self.periods)


def find_timing(
    draft: Draft, roster: Roster, forecast: Forecast, faults: Sequence[Fault]
) -> tuple[Latency, Timing]:
    """Choose what the scenario leaves open, and warn of what it sets badly."""
    search = roster.kind.own_period_search(roster, forecast, faults)
    search = search or PeriodSearch(roster, forecast, faults)
    asked = draft.settings.algorithm.period
    if asked == "none":
        return search.without_resets()
    timing = search.automatic() if asked == "auto" else search.given(asked)
    draft.notes.extend(search.doubts(timing))
    latency = search.latency(timing.period)
    return latency, roster.kind.with_length(draft, timing, faults, roster.main_profile)


class PeriodSearch:
    """Works out the timing for each way in which `algorithm.period` can be set."""

    def __init__(self, roster: Roster, forecast: Forecast, faults: Sequence[Fault]) -> None:
        self._roster, self._forecast, self._faults = roster, forecast, faults
        self._settings = settings = forecast.settings
        self._tick = parse_duration(settings.tick)
        self._duration = None if settings.duration is None else parse_duration(settings.duration)
        window = settings.algorithm.window
        self._own_window = None if window == "auto" else window
        self._latencies: dict[tuple[Span, ...], Latency] = {}

    def automatic(self) -> Timing:
        """Lengthen the period until it allows for all the faults that it brings within the run."""
        period = window = 0
        while True:
            needed_window, needed_period = self._needs(self.latency(period))
            window = max(window, needed_window)
            if period >= needed_period:
                break
            period = needed_period
        if self._own_window is not None and self._own_window < needed_window:
            period -= needed_window - self._own_window
        if self._roster.kind.is_executed and self._duration is not None:
            # Whole periods then fill the duration, so that no time for work is cut off.
            period = max(period, self._duration // self._tick // self._period_count(period))
        return self._timing(period, window, needed_window, needed_period)

    def given(self, period: int) -> Timing:
        """Keep the user's period, and shorten the window if it would not fit."""
        latency = self.latency(period)
        needed_window, needed_period = self._needs(latency)
        window = needed_window
        if period < needed_period:
            window = max(0, min(window, period - TICKS_TO_CLAIM - latency.skew))
        return self._timing(period, window, needed_window, needed_period)

    def without_resets(self) -> tuple[Latency, Timing]:
        """Time a run with no periods, whose records are spaced by the time that agreement takes."""
        assert self._duration is not None
        latency = replace(self.latency(period=1), lateness=0, skew=0)
        needed_window, _ = self._needs(latency)
        window = needed_window if self._own_window is None else self._own_window
        period = window + TICKS_TO_CLAIM
        periods = ceil_div(self._duration, period * self._tick)
        timing = self._plain_timing(period, window, needed_window, latency)
        return latency, replace(timing, periods=periods, duration=self._duration)

    def doubts(self, timing: Timing) -> list[str]:
        """Warn of a period or a window that the scenario sets too short."""
        if "period" not in timing.automatic and timing.period < timing.needed_period:
            return [self._describe_short(timing)]
        if timing.window < timing.needed_window:
            needs = f"too short for this network, which needs {timing.needed_window}"
            return [f"A window of {timing.window} ticks is {needs}. It is run as given."]
        return []

    def _describe_short(self, timing: Timing) -> str:
        period, needed = timing.period, timing.needed_period
        problem = f"A period of {period} ticks is too short for this network, which needs {needed}."
        return f'{problem} It is run as given; algorithm.period = "auto" chooses a safe one.'

    def _timing(self, period: int, window: int, needed_window: int, needed_period: int) -> Timing:
        """Return the timing of a run with resets, which allows for their lateness."""
        latency = self.latency(period)
        timing = self._plain_timing(period, window, needed_window, latency)
        grace = latency.lateness + math.ceil(latency.drift * (period + latency.lateness))
        lag = min(latency.skew, period - 1)
        return replace(timing, needed_period=needed_period, grace=grace, judging_lag=lag)

    def _plain_timing(
        self, period: int, window: int, needed_window: int, latency: Latency
    ) -> Timing:
        asked = self._settings.algorithm
        return Timing(
            tick=self._tick,
            period=period,
            window=window if self._own_window is None else self._own_window,
            periods=self._period_count(period),
            automatic=tuple(key for key in ("period", "window") if getattr(asked, key) == "auto"),
            crossing=self._awaited(latency),
            needed_window=needed_window,
        )

    def _period_count(self, period: int) -> int:
        if self._duration is None or period == 0:
            return self._settings.periods
        return max(1, self._duration // (period * self._tick))

    def latency(self, period: int) -> Latency:
        """Return the latency under the faults that a run with this period lives to see."""
        end = period * self._period_count(period) * self._tick
        begun = [fault for fault in self._faults if fault.at < end]
        within = [f if (f.until or 0) < end else replace(f, until=None) for f in begun]
        spans = tuple((fault.at, fault.until) for fault in within)
        if spans not in self._latencies:
            self._latencies[spans] = self._forecast.latency(within)
        return self._latencies[spans]

    def _awaited(self, latency: Latency) -> int:
        """Return the ticks for which agents wait until they have heard from everyone."""
        return latency.crossing + latency.skew

    def _needs(self, latency: Latency) -> tuple[int, int]:
        """Return the window and the period that are chosen where the scenario gives none."""
        return self._ticks_to_agree(self._awaited(latency), latency)

    def _ticks_to_agree(self, crossing: int, latency: Latency) -> tuple[int, int]:
        """Return the window that agreement needs, and a period that holds it or the user's own."""
        roles = self._roster.roles
        window = max(0, *(self._window_of(role, crossing) for role in roles))
        ticks_after = max(role.profile.ticks_after_window(crossing) for role in roles)
        window = math.ceil(window * (1 + latency.drift))  # so that it suffices on a fast clock
        return window, self._period_around(window, ticks_after, latency) + latency.skew

    def _period_around(self, window: int, ticks_after: int, latency: Latency) -> int:
        """Return the ticks in which a slow clock gets through the window and some more."""
        slow_window = math.ceil(max(window, self._own_window or 0) / (1 - latency.drift))
        return slow_window + math.ceil(ticks_after * latency.slowest_tick)

    def _window_of(self, role: Role, crossing: int) -> int:
        profile = role.profile
        window = self._roster.kind.own_window(profile, crossing)
        sizes = profile.agents, profile.tasks, profile.slots
        try:
            if window is None:
                window = role.algorithm.window_needed(crossing, *sizes)
            return operator.index(window)
        except Exception as error:
            message = f"window_needed must return a whole number, but: {error!r}"
            raise SettingError("algorithm.name", message) from error
