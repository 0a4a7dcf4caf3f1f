"""Completes a remedy, so that it does the same to a run folder and to the user's own scenario.

A folder has its tick, period, window and length written out, where the user may have left them
open. What was left open would follow a change, and `periods` itself changes the automatic period.
"""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import replace

from allocsim.agents._protocol import Remedy, causes
from allocsim.network._base import ceil_div, format_duration
from allocsim.scenarios._common import InputError, in_a_sentence
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning import Plan, assignments, make_plan


def setting(settings: Mapping[str, object]) -> Remedy:
    return Remedy(f"set {_in_words(settings)}", settings)


def _in_words(settings: Mapping[str, object]) -> str:
    return in_a_sentence([assignments({key: value}) for key, value in settings.items()])


def ample_periods(plan: Plan) -> int:
    """Return the periods that the run would have if no length were set."""
    return make_plan(_without(plan.scenario, ("periods", "duration"))).timing.periods


def originals_of(plan: Plan) -> list[Scenario]:
    """Return the scenarios that would be saved as this one, the one that says least first."""
    automatic = {f"algorithm.{key}": "auto" for key in plan.timing.automatic}
    plan = make_plan(plan.scenario)  # which an unfinished run has not cut short
    timing = plan.timing
    saved = plan.scenario.with_settings("a trial", automatic)
    timed = saved.with_settings("a trial", {"duration": format_duration(_length(plan))})
    lengths = [_without(saved, ["periods"]), saved, timed] if timing.has_resets else [saved]
    originals = []
    for scenario, left_open in itertools.product(lengths, (["tick"], [])):
        same = _plan_with(_without(scenario, left_open), {})
        if same and (_pace(same), same.timing.periods) == (_pace(plan), timing.periods):
            originals.append(_without(scenario, left_open))
    return originals or [plan.scenario]


def fitted(plan: Plan, originals: list[Scenario], remedy: Remedy) -> Remedy | None:
    """Complete a remedy, or return None if the scenario does not allow it or already has it."""
    own = dict(remedy.settings)
    trial = _plan_with(originals[0], {key: own[key] for key in own if key != "periods"})
    if trial is None:
        return None
    if _pace(trial) == _pace(plan) and causes.AUTOMATIC_TIMING.keys() >= own.keys():
        return None
    length = {} if "periods" in own else _length_for(trial, plan)
    others = [_plan_with(each, own | length) for each in (plan.scenario, *originals)]
    paces = [_pace(other) for other in others if other]
    pinned = {k: v for k, v in _pace(trial).items() if any(pace[k] != v for pace in paces)}
    if "algorithm.period" in pinned:  # with which an automatic window may change
        pinned["algorithm.window"] = trial.timing.window
    text = remedy.text
    if own.keys() & pinned.keys():  # "auto" would not choose the same everywhere
        text = setting({key: pinned.get(key, own[key]) for key in own}).text + ', as "auto" would'
    more = {key: value for key, value in (pinned | length).items() if key not in own}
    return Remedy(f"{text} (with {_in_words(more)})" if more else text, own | pinned | length)


def _length_for(trial: Plan, plan: Plan) -> dict[str, object]:
    """Return the periods with which a trial lasts as long as the run could, if they are others."""
    if not (trial.kind.is_executed and trial.timing.has_resets):
        return {}
    if not plan.kind.is_executed:
        return {"periods": ample_periods(trial)}
    periods = ceil_div(_length(plan), trial.timing.period_time)
    return {"periods": periods} if trial.timing.period_time != plan.timing.period_time else {}


def _length(plan: Plan) -> int:
    return plan.timing.periods * plan.timing.period_time


def _pace(plan: Plan) -> dict[str, object]:
    timing = plan.timing
    return {
        "tick": format_duration(timing.tick),
        "algorithm.period": timing.period if timing.has_resets else "none",
        "algorithm.window": timing.window,
    }


def _without(scenario: Scenario, keys: Collection[str]) -> Scenario:
    return replace(scenario, raw={k: v for k, v in scenario.raw.items() if k not in keys})


def _plan_with(scenario: Scenario, settings: Mapping[str, object]) -> Plan | None:
    try:
        return make_plan(scenario.with_settings("a trial", settings))
    except InputError:
        return None
