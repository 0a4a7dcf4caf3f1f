"""The window and the period of an executed mission, on which waiting costs more than discord."""

from collections.abc import Sequence

import numpy as np

from allocsim.agents._routes import DECAY, LATEST
from allocsim.network._base import SECOND
from allocsim.scenarios._common import Mission
from allocsim.scenarios._planning.faults import Fault
from allocsim.scenarios._planning.roles import Roster
from allocsim.scenarios._planning.timing import TICKS_TO_CLAIM, PeriodSearch, Timing
from allocsim.scenarios._planning.traffic import Forecast, Latency

_URGENT_SHARE = 0.25  # of the tasks, which set the horizon
_SLACKS_IN_HORIZON = 4
_LEAST_HORIZON = 1 / 20  # of the time scale
# Robots wait for news for this share of the horizon if it is lost, and for this if it is slow.
_WAIT_FOR_LOST, _WAIT_FOR_SLOW = 1 / 100, 1 / 8
_LIKELY = 0.5  # of the time in which news almost surely arrives
# Bids that go on between resets drift apart under loss, and only a reset clears them.
_TICKS_TO_REPAIR = 50
_LONG_PERIOD = 1 / 3  # of the horizon
_NEGLIGIBLE_PERIOD = SECOND // 10


def horizon_of(mission: Mission) -> float:
    """Return the seconds against which a wait is measured.

    This is the time scale, unless the budgets, the windows or the decay leave less time.
    """
    routers = [mission.router(robot) for robot in range(len(mission.robots))]
    ways = np.min([np.where(r.can_do, r.times_to_tasks, np.inf) for r in routers], axis=0)
    is_doable = np.isfinite(ways)
    limits = [mission.time_scale, float(np.median([v.budget for v in mission.vehicles]))]
    if is_doable.any():
        soonest = np.maximum(ways, mission.appears)[is_doable]
        latest, decay = mission.table[[LATEST, DECAY]][:, is_doable]
        lives = np.divide(1, decay, out=np.full(len(decay), np.inf), where=decay > 0)
        spans = np.minimum(_SLACKS_IN_HORIZON * (latest - soonest), lives)
        limits.append(float(np.quantile(spans, _URGENT_SHARE, method="lower")))
    return max(min(limits), _LEAST_HORIZON * mission.time_scale)


class SearchUnderWay(PeriodSearch):
    """Waits for agreement only as long as the horizon allows, and plans again often enough."""

    def __init__(
        self, roster: Roster, forecast: Forecast, faults: Sequence[Fault], *, sets_length: bool
    ) -> None:
        """If the period `sets_length`, as where `periods` is given, it is not shortened."""
        super().__init__(roster, forecast, faults)
        self._sets_length = sets_length
        self._horizon = roster.kind.horizon * SECOND / self._tick  # in ticks
        self._lossless = forecast.without_loss().latency(faults)
        agreement = self._ticks_to_agree(super()._awaited(self._lossless), self._lossless)
        self._lossless_window, self._lossless_period = agreement

    def _awaited(self, latency: Latency) -> int:
        if_slow = min(super()._awaited(self._lossless), _WAIT_FOR_SLOW * self._horizon)
        bearable = max(1, int(if_slow), int(_WAIT_FOR_LOST * self._horizon))
        return min(super()._awaited(latency), bearable)

    def _needs(self, latency: Latency) -> tuple[int, int]:
        awaited = self._awaited(latency)
        window, _ = self._ticks_to_agree(awaited, latency)
        if all(role.is_built_in for role in self._roster.roles):  # whose early claims are usable
            to_claim = self._roster.main_profile.crossings_to_claim * awaited + 1
            there_and_back = 2 * self._awaited(self._lossless) + 1
            window = min(window, max(to_claim, there_and_back, int(_WAIT_FOR_LOST * self._horizon)))
        least = self._period_around(window, TICKS_TO_CLAIM, latency) + latency.lateness
        return window, max(least, self._period_if_lossless(), self._best_period(latency))

    def _period_if_lossless(self) -> int:
        """Return the ticks in which robots agree if no message is lost."""
        if self._roster.main_profile.plans_between_resets:  # so it loses little by an early reset
            return self._lossless_window + TICKS_TO_CLAIM
        return self._lossless_period

    def _best_period(self, latency: Latency) -> int:
        """Return the algorithm's usual period, or a longer one in which agreement is likely."""
        profile = self._roster.main_profile
        _, sure = self._ticks_to_agree(super()._awaited(latency), latency)
        if self._sets_length:
            return max(profile.ticks_under_way, sure)
        usual = min(profile.ticks_under_way, int(self._horizon / profile.usual_periods))
        longest = int(self._horizon / profile.fewest_periods)
        if not profile.plans_between_resets:
            to_cross = super()._awaited(latency) + TICKS_TO_CLAIM
            return max(usual, min(int(_LIKELY * to_cross), longest))
        period = max(usual, min(int(_LIKELY * sure), longest))
        if sure > self._lossless_period:
            return min(period, max(_TICKS_TO_REPAIR, self._lossless_period))
        return period

    def doubts(self, timing: Timing) -> list[str]:
        """Warn of a period that keeps robots waiting, or in which they cannot be heard."""
        if self._is_long(timing.period) or self._is_long(timing.window, is_wait=True):
            return [self._describe_long(timing)]
        automatic = timing.needed_period
        is_shorter = "period" not in timing.automatic and timing.period < automatic
        if is_shorter and self._is_too_short(timing.period) and not self._is_long(automatic):
            return [self._describe_short(timing)]
        return []

    def _is_long(self, ticks: int, *, is_wait: bool = False) -> bool:
        keeps_waiting = is_wait or not self._roster.main_profile.plans_between_resets
        longest = _LONG_PERIOD * self._horizon if keeps_waiting else self._horizon
        return ticks > longest and ticks * self._tick > _NEGLIGIBLE_PERIOD

    def _is_too_short(self, period: int) -> bool:
        """Tell whether most messages would come too late, or a user's algorithm cannot finish."""
        links, roles = self._roster.topology, self._roster.roles
        delays = (model.delay for model in {links.model, *links.exceptions.values()})
        in_time = max(delay.chance_within((period - 1) * self._tick) for delay in delays)
        own = [self._window_of(role, crossing=1) for role in roles if not role.is_built_in]
        return len(self._roster.of_agents) > 1 and (in_time < 0.5 or period <= max(own, default=0))

    def _describe_long(self, timing: Timing) -> str:
        if "window" not in timing.automatic and self._is_long(timing.window, is_wait=True):
            remedy = 'Shorten algorithm.window, or leave it at "auto".'
        elif "period" not in timing.automatic and timing.period > timing.needed_period:
            remedy = f'algorithm.period = "auto" chooses {timing.needed_period:,} ticks.'
        elif self._sets_length:
            remedy = "It is shortened if you give a duration in place of periods."
        else:
            remedy = "A shorter one takes a shorter tick, or faster links."
        period = f"A period of {timing.period:,} ticks, or {timing.period_time / SECOND:,.4g} s,"
        horizon = f"whose work, budgets and windows leave about {self._roster.kind.horizon:,.3g} s"
        return f"{period} is long beside this mission, {horizon}, so robots may wait. {remedy}"
