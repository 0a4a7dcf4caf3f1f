"""Draws up lighter settings for a crowded radio on an executed mission.

Robots that wait for a quiet channel lose more than they do by some collisions. So the ticks here
leave the load near the usual limit or above it, and the periods stay short beside the work.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace

from allocsim.agents._protocol import Remedy
from allocsim.network._base import SECOND, format_duration, parse_duration
from allocsim.network._radio import MOST_LOAD, Load
from allocsim.scenarios._planning.draft import Draft
from allocsim.scenarios._planning.radio_advice import (
    FASTER_RADIO,
    AdvisedLoad,
    describe_load,
    remedy_of,
    round_times,
)
from allocsim.scenarios._planning.roles import Roster
from allocsim.scenarios._settings import Settings

_TICKS_TRIED = 4  # each about half as long as the one before
_LEAST_PERIOD, _MOST_PERIOD = 3, 20  # in ticks
_LONGEST_PERIOD = 1 / 5  # of the mission's horizon
_USUAL_SHARE = 1 / 3  # of the longest period
_MOST_EXTRA_TICKS = 2
_HEARTBEAT = 5
_BEARABLE_LOAD = 2.0  # missions often do best with a load up to this


def with_untried_advice(draft: Draft, roster: Roster, load: Load) -> AdvisedLoad:
    """Return the load with the settings that are worth a trial, and advise the likeliest."""
    settings, kind = draft.settings, roster.kind
    longest_period = _LONGEST_PERIOD * kind.horizon * SECOND
    ticks = _ticks_to_try(load, longest_period)
    candidates = tuple(_candidates(settings, roster, ticks, longest_period))
    tick = parse_duration(settings.tick)
    is_slowed = tick > kind.default_tick
    advised = AdvisedLoad(**asdict(load), candidates=candidates, is_slowed=is_slowed)
    if any(_is_followed(each, settings) for each in candidates):
        return replace(advised, candidates=())
    if is_slowed and (load.highest <= _BEARABLE_LOAD or tick >= min(ticks[:2], default=0)):
        return advised  # it may well be the best tick, so only a trial can speak against it
    advice = f"A longer tick would keep the robots waiting, so {FASTER_RADIO}."
    if candidates:
        trials = "`allocsim check` tries its advice on a small mission with a built-in algorithm"
        advice = f"It may help to {candidates[0].text}. That is untried: {trials}."
    warning = overload_warning(load, roster.problem.agents, advice)
    return replace(advised, remedies=candidates[:1], warning=warning)


def overload_warning(load: Load, agents: Sequence[str], advice: str) -> str:
    return (
        f"The radio is overloaded: this needs {describe_load(load, agents)}. Above "
        f"{MOST_LOAD:.0%}, expect collisions and full queues. {advice}"
    )


def _candidates(
    settings: Settings, roster: Roster, ticks: Sequence[int], longest_period: float
) -> Iterator[Remedy]:
    """Yield settings with ever shorter ticks, of which none is shorter than the present one."""
    profile, is_built_in = roster.main_profile, all(role.is_built_in for role in roster.roles)
    may_send_on_change = not (profile.addresses_messages or profile.for_sending_on_change)
    for place, tick in enumerate(ticks):
        if tick < parse_duration(settings.tick):
            return
        changes = _no_ticks_shorter_than(tick, settings)
        if settings.algorithm.period != "none" and not is_built_in:
            changes["algorithm.period"] = "auto"  # which leaves it the ticks that it asks for
        elif settings.algorithm.period != "none":
            period = int(_USUAL_SHARE * longest_period / tick)
            changes["algorithm.period"] = max(_LEAST_PERIOD, min(period, _MOST_PERIOD))
        if settings.algorithm.window != "auto":  # it was counted in other ticks
            changes["algorithm.window"] = "auto"
        yield remedy_of(changes)
        if place == 1 and may_send_on_change and settings.algorithm.send == "always":
            changes = changes | {"algorithm.send": "on-change", "algorithm.heartbeat": _HEARTBEAT}
            yield remedy_of(changes)


def _ticks_to_try(load: Load, longest_period: float) -> list[int]:
    """Return round ticks, from the one that fits the air or the longest that the work allows."""
    fitting = load.senders * load.air_time / MOST_LOAD
    first_to_fit = next(tick for tick in round_times() if tick >= fitting)
    longest = min(first_to_fit, longest_period / _LEAST_PERIOD)
    ticks = list(itertools.takewhile(lambda tick: tick <= longest, round_times()))
    return ticks[::-2][:_TICKS_TRIED]


def _no_ticks_shorter_than(tick: int, settings: Settings) -> dict[str, object]:
    """Return the settings for this tick, which also slow down the robots that tick faster."""
    keys = ["tick"]
    for at, clock in enumerate(settings.clocks.agent):
        if clock.tick is not None and parse_duration(clock.tick) < tick:
            keys.append(f"clocks.agent.{at}.tick")
    return dict.fromkeys(keys, format_duration(tick))


def with_longer_periods(candidate: Remedy) -> list[Remedy]:
    """Return the candidate, and then the same with a few more ticks for slow links or robots."""
    period = candidate.settings.get("algorithm.period")
    if not isinstance(period, int):
        return [candidate]
    periods = range(period, period + _MOST_EXTRA_TICKS + 1)
    return [remedy_of({**candidate.settings, "algorithm.period": each}) for each in periods]


def _is_followed(candidate: Remedy, settings: Settings) -> bool:
    """Tell whether the scenario already has the candidate's tick and period."""
    is_same_tick = parse_duration(str(candidate.settings["tick"])) == parse_duration(settings.tick)
    variants = with_longer_periods(candidate)
    periods = [each.settings.get("algorithm.period", "none") for each in variants]
    return is_same_tick and settings.algorithm.period in periods
