"""Words a radio's load, and finds lighter settings for one that is too high."""

import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from allocsim.agents._protocol import Profile, Remedy
from allocsim.network._base import format_duration, parse_duration
from allocsim.network._radio import MOST_LOAD, Load, sending_share
from allocsim.scenarios._common import quote
from allocsim.scenarios._settings import Settings

FASTER_RADIO = "use a faster radio, or have fewer robots in range of each other"
_ADVISED_LOAD = 0.35
_HEARTBEATS = (5, 10, 20)


@dataclass(frozen=True)
class AdvisedLoad(Load):
    """Too high a load, whose advice depends on the work that waits, and not on the air alone."""

    candidates: tuple[Remedy, ...] = ()  # worth a trial, the likeliest first
    is_slowed: bool = False  # the user has already chosen a longer tick than the default
    remedies: tuple[Remedy, ...] = ()  # those that are advised
    warning: str = ""  # as it stands in the plan's notes, if it does


def describe_load(load: Load, agents: Sequence[str]) -> str:
    share = f"{load.highest:,.0%} of the air time at agent {quote(agents[load.agent])}"
    senders = f"{load.senders:.0f} {'agent sends' if round(load.senders) == 1 else 'agents send'}"
    frames = f"frames of about {load.frame_size:,} bytes"
    air_time = f"{load.air_time / 1000:,.3g} ms"
    return f"{share}, where about {senders} {frames}, which take {air_time} each"


def lighter_settings(settings: Settings, load: Load, profile: Profile) -> list[Remedy]:
    """Return the remedies for a load: its own, or else those under which it would fit."""
    if isinstance(load, AdvisedLoad):
        return list(load.remedies)
    if load.highest <= MOST_LOAD:
        return []
    tick = parse_duration(settings.tick)
    at_every_tick = load.highest / sending_share(settings.algorithm.ticks_between_repeats)

    def tick_for(heartbeat: int) -> int:
        """Return the shortest round tick at which the load fits with this heartbeat."""
        least = tick * at_every_tick * sending_share(heartbeat) / _ADVISED_LOAD
        return tick if least <= tick else next(t for t in round_times() if t >= least)

    longer = tick_for(settings.algorithm.ticks_between_repeats)
    ticks = _slower_ticks(settings, longer)
    remedies = [remedy_of(ticks)]
    heartbeat = min(_HEARTBEATS, key=tick_for)
    if tick_for(heartbeat) < longer and not profile.addresses_messages:
        text = f'set algorithm.send = "on-change" and algorithm.heartbeat = {heartbeat}'
        changes: dict[str, object] = {"algorithm.send": "on-change"}
        changes["algorithm.heartbeat"] = heartbeat
        if profile.for_sending_on_change:
            changes["algorithm.name"] = profile.for_sending_on_change
            text = f'use "{profile.for_sending_on_change}", and {text}'
        if tick_for(heartbeat) > tick:
            ticks = _slower_ticks(settings, tick_for(heartbeat))
            changes |= ticks
            text += f", with {assignments(ticks)}"
        remedies.append(Remedy(text, changes))
    return remedies


def _slower_ticks(settings: Settings, tick: int) -> dict[str, object]:
    """Return the settings for this tick, with the agents' own ticks slowed down alike."""
    ticks = {"tick": tick}
    for at, clock in enumerate(settings.clocks.agent):
        if clock.tick is not None:
            own = parse_duration(clock.tick) * tick // parse_duration(settings.tick)
            ticks[f"clocks.agent.{at}.tick"] = own
    return {key: format_duration(time) for key, time in ticks.items()}


def remedy_of(changes: Mapping[str, object]) -> Remedy:
    return Remedy(f"set {assignments(changes)}", changes)


def assignments(changes: Mapping[str, object]) -> str:
    """Word settings as they are written in a scenario file."""
    return " and ".join(f"{key} = {json.dumps(value)}" for key, value in changes.items())


def round_times() -> Iterator[int]:
    """Yield 10, 15, 20, 30, 50, 75, 100, 150, … microseconds, without end."""
    return (step * 10**power for power in itertools.count() for step in (10, 15, 20, 30, 50, 75))
