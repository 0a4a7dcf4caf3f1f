"""A last look at a planned run: is it too long, and does all that was set get to happen?"""

from collections import defaultdict
from collections.abc import Sequence

from allocsim.network._base import LONGEST, Clock, format_duration
from allocsim.scenarios._common import TICKS, Key, SettingError, counted
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning.faults import Fault
from allocsim.scenarios._planning.kind import Kind
from allocsim.scenarios._planning.timing import Timing

_LONG_RUN = 20_000_000  # steps of all agents together; some minutes


def review_run(
    kind: Kind,
    scenario: Scenario,
    timing: Timing,
    clocks: Sequence[Clock],
    faults: Sequence[Fault],
    notes: list[str],
) -> None:
    """Refuse a run that is too long, and warn of settings that will have no effect."""
    settings = scenario.settings
    if not timing.has_resets and settings.coordinator.model_dump(exclude_defaults=True):
        notes.append("A run with no periods has no coordinator, so [coordinator] is not used.")
    ticks = timing.end // min(clock.tick for clock in clocks)
    if ticks > TICKS or timing.end > LONGEST:
        raise SettingError(
            "periods" if settings.duration is None else "duration",
            f"{timing.periods:,} periods of {timing.period:,} ticks are over the limit of "
            f"{TICKS:,} ticks for an agent, or 30 years; use fewer or shorter periods",
        )
    if ticks * len(clocks) > _LONG_RUN and not kind.is_executed:
        notes.append(
            f"This is a long run: {ticks:,} ticks for each of {len(clocks):,} agents. "
            "Fewer periods, or a longer tick on slow links, would shorten it."
        )
    _note_late_faults(scenario, faults, timing.end, notes)


def _note_late_faults(
    scenario: Scenario, faults: Sequence[Fault], end: int, notes: list[str]
) -> None:
    """Warn of faults that begin or end after the run does, once for each effect of that."""
    late: dict[str, list[tuple[Key, int]]] = defaultdict(list)
    for place, fault in enumerate(faults):
        if fault.written_at >= end:
            effect = "the agent never joins" if fault.kind == "join" else "it never happens"
            late[effect].append((("fault", place, "at"), fault.written_at))
        elif fault.until is not None and fault.until >= end:
            late["it lasts to the end"].append((("fault", place, "until"), fault.until))
    length_key = "duration" if scenario.settings.duration else "periods"
    for effect, ((key, time), *others) in late.items():
        also = f"The same holds for {counted(len(others), 'more fault')}. " if others else ""
        notes.append(
            f"{scenario.place(key)}: {format_duration(time)} is not before the run's end at "
            f"{format_duration(end)}, so {effect}. {also}Raise {length_key} to get that far."
        )
