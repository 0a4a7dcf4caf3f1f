"""Checks what depends on the timing: the agents' options, the run's length and late faults."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.network._base import LONGEST, Clock, format_duration, stream
from allocsim.scenarios._common import Key, Problem, SettingError, counted, limits
from allocsim.scenarios._planning.draft import Draft
from allocsim.scenarios._planning.faults import Fault
from allocsim.scenarios._planning.roles import Roster
from allocsim.scenarios._planning.table import for_each_reward
from allocsim.scenarios._planning.timing import Timing

_LONG_RUN = 20_000_000  # steps of all agents together; some minutes


def prepare_briefings(
    draft: Draft, roster: Roster, timing: Timing
) -> tuple[list[dict[str, Any]], Table]:
    """Return each agent's options and initial weights, and note the algorithms' doubts."""
    if roster.kind.has_guarantees:
        for role in roster.roles:
            draft.notes.extend(role.profile.doubts(timing.window, timing.crossing))
    options = {role.name: role.profile.options_for(timing.crossing) for role in roster.roles}
    for role in roster.roles:
        clashes = options[role.name][0].keys() & draft.settings.algorithm.options.keys()
        if clashes and not role.is_built_in:
            message = "its parent class uses this name; rename it"
            raise SettingError(("algorithm", "options", min(clashes)), message)
    of_agents = [options[role.name][agent] for agent, role in enumerate(roster.of_agents)]
    return of_agents, _initial_weights(draft, roster.problem)


def _initial_weights(draft: Draft, problem: Problem) -> Table:
    if draft.settings.algorithm.initial == "random":
        streams = (stream(draft.settings.seed, "initial", name) for name in problem.agents)
        return np.array([rng.random(len(problem.tasks)) for rng in streams])
    weights = for_each_reward(draft, problem, "algorithm", "initial")
    if weights.max() > 1:
        raise SettingError("algorithm.initial", f"{weights.max():g} is not a weight; use 0 to 1")
    return weights


def review_run(
    draft: Draft, roster: Roster, timing: Timing, clocks: Sequence[Clock], faults: Sequence[Fault]
) -> None:
    """Refuse a run that is too long, and warn of settings that will have no effect."""
    settings = draft.settings
    if not timing.has_resets and settings.coordinator.model_dump(exclude_defaults=True):
        draft.note("A run with no periods has no coordinator, so [coordinator] is not used.")
    ticks = timing.end // min(clock.tick for clock in clocks)
    if ticks > limits.TICKS or timing.end > LONGEST:
        length = f"{timing.periods:,} periods of {timing.period:,} ticks"
        limit = f"{limits.TICKS:,} ticks for an agent, or 30 years"
        message = f"{length} are over the limit of {limit}; use fewer or shorter periods"
        raise SettingError("periods" if settings.duration is None else "duration", message)
    if ticks * len(clocks) > _LONG_RUN and not roster.kind.is_executed:
        draft.note(
            f"This is a long run: {ticks:,} ticks for each of {len(clocks):,} agents. "
            "Fewer periods, or a longer tick on slow links, would shorten it."
        )
    _note_late_faults(draft, faults, timing.end)


def _note_late_faults(draft: Draft, faults: Sequence[Fault], end: int) -> None:
    """Warn of faults that begin or end after the run does, once for each effect of that."""
    late: dict[str, list[tuple[Key, int]]] = defaultdict(list)
    for place, fault in enumerate(faults):
        if fault.written_at >= end:
            effect = "the agent never joins" if fault.kind == "join" else "it never happens"
            late[effect].append((("fault", place, "at"), fault.written_at))
        elif fault.until is not None and fault.until >= end:
            late["it lasts to the end"].append((("fault", place, "until"), fault.until))
    length_key = "duration" if draft.settings.duration else "periods"
    for effect, ((key, time), *others) in late.items():
        also = f"The same holds for {counted(len(others), 'more fault')}. " if others else ""
        draft.note(
            f"{draft.scenario.place(key)}: {format_duration(time)} is not before the run's end at "
            f"{format_duration(end)}, so {effect}. {also}Raise {length_key} to get that far."
        )
