"""How long a run lasts, and which of its faults come too late for it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from allocsim.agents._routes import SERVICE
from allocsim.network._base import LONGEST, SECOND, Clock, format_duration
from allocsim.scenarios._common import TICKS, Key, Mission, SettingError, counted
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning.faults import Fault
from allocsim.scenarios._planning.missions import IDLE_PERIODS
from allocsim.scenarios._planning.timing import Timing
from allocsim.scenarios._settings import Settings

_LONG_RUN = 20_000_000  # steps of all agents together; some minutes


def with_mission_length(
    timing: Timing,
    mission: Mission,
    faults: Sequence[Fault],
    periods_to_plan: int,
    notes: list[str],
) -> Timing:
    """It outlasts the faults. One that is executed ends sooner, once its work is over."""
    last = max((time or 0 for fault in faults for time in (fault.at, fault.until)), default=0)
    periods = -(-last // timing.period_time)
    if not mission.executes:
        return replace(timing, periods=periods + periods_to_plan + bool(faults))
    lost = len(faults) * float(mission.table[SERVICE].max())  # each may break off a service
    periods += math.ceil((mission.longest_time + lost) * SECOND / timing.period_time)
    periods += IDLE_PERIODS + 2 * len(mission.tasks)
    most = min(TICKS // timing.period, LONGEST // timing.period_time) // 2
    if mission.time_scale * SECOND > most * timing.period_time:
        notes.append(
            f"The work needs about {mission.time_scale:.2g} s, more than a run can last, so it "
            "will be cut short. Check the units of places and speeds, and the tick."
        )
    return replace(timing, periods=max(1, min(periods, most)))


def check_length(
    settings: Settings, timing: Timing, clocks: Sequence[Clock], notes: list[str]
) -> None:
    ticks = timing.end // min(clock.tick for clock in clocks)
    if ticks > TICKS or timing.end > LONGEST:
        raise SettingError(
            "periods" if settings.duration is None else "duration",
            f"{timing.periods:,} periods of {timing.period:,} ticks are over the limit of "
            f"{TICKS:,} ticks for an agent, or 30 years; use fewer or shorter periods",
        )
    if ticks * len(clocks) > _LONG_RUN:
        notes.append(
            f"This is a long run: {ticks:,} ticks for each of {len(clocks):,} agents. "
            "Fewer periods, or a longer tick on slow links, would shorten it."
        )


def late_faults(scenario: Scenario, faults: Sequence[Fault], end: int) -> list[str]:
    late: dict[str, list[tuple[Key, int]]] = defaultdict(list)
    for place, fault in enumerate(faults):
        start = fault.until or 0 if fault.kind == "join" else fault.at
        if start >= end:
            effect = "the agent never joins" if fault.kind == "join" else "it never happens"
            late[effect].append((("fault", place, "at"), start))
        elif fault.until is not None and fault.until >= end:
            late["it lasts to the end"].append((("fault", place, "until"), fault.until))
    return [
        f"{scenario.place(key)}: {format_duration(time)} is not before the run's end at "
        f"{format_duration(end)}, so {effect}. "
        + (f"The same holds for {counted(len(others), 'more fault')}. " if others else "")
        + f"Raise {'duration' if scenario.settings.duration else 'periods'} to get that far."
        for effect, ((key, time), *others) in late.items()
    ]
