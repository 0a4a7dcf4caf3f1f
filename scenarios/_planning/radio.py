"""From [network.radio] to a radio, and advice on the load that a scenario puts on it."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

from allocsim.agents._protocol import Profile, Remedy
from allocsim.network._base import SECOND, format_duration, parse_duration, parse_rate
from allocsim.network._graphs import Moving
from allocsim.network._links import Topology
from allocsim.network._radio import MOST_LOAD, Load, PathLoss, Radio, sending_share
from allocsim.scenarios._common import SettingError, quote
from allocsim.scenarios._settings import Network, Settings

_ADVISED_LOAD = 0.35
_HEARTBEATS = (5, 10, 20)
_BYTES_IN_A_SLOT = 2


def _path_loss(network: Network) -> PathLoss | None:
    given = network.radio.path_loss if network.radio else None
    if given is None:
        return None
    numbers = given.exponent, given.at_1m, given.power, given.sensitivity, given.shadowing
    return PathLoss(*numbers, is_rayleigh=given.fading == "rayleigh")


def radio_reach(network: Network) -> float | None:
    """Return how far the radio's links go, or None if it does not say."""
    path_loss = _path_loss(network)
    if path_loss is not None:
        return path_loss.reach()
    return network.radio.range if network.radio else None


def build_radio(settings: Settings, topology: Topology, notes: list[str]) -> Radio | None:
    """Check [network.radio] against the rest of the network, and return the radio, if any."""
    network, given, key = settings.network, settings.network.radio, ("network", "radio")
    if given is None:
        return None
    has_places = topology.points is not None or isinstance(topology.changing, Moving)
    links = [((), network), *((("link", at), link) for at, link in enumerate(network.link))]
    for place, link in links:
        if link.bandwidth is not None:
            raise SettingError(
                ("network", *place, "bandwidth"),
                "gives a link a channel of its own, but network.radio shares one; keep one",
            )
    if given.range and given.path_loss:
        raise SettingError((*key, "path_loss"), "cannot stand beside range; keep one")
    if given.path_loss and not has_places:
        raise SettingError(
            (*key, "path_loss"),
            "needs the agents' places; give network.graph a file of positions, or network.motion",
        )
    if given.range and not has_places:
        notes.append("The agents have no places, so the graph counts, not network.radio.range.")
    if given.backoff[0] > given.backoff[1]:
        raise SettingError(
            (*key, "backoff"), "the first window is wider than the widest; swap them"
        )
    rate = parse_rate(given.rate)
    default_slot = math.ceil(_BYTES_IN_A_SLOT * SECOND / rate)
    return Radio(
        rate=rate,
        overhead=given.overhead,
        packet=given.packet,
        carrier_sense=given.carrier_sense,
        slot=parse_duration(given.slot) if given.slot else default_slot,
        backoff=(given.backoff[0], given.backoff[1]),
        jitter=parse_duration(given.jitter or settings.tick),
        queue=network.queue if given.queue is None else given.queue,
        replaces=given.replace,
        path_loss=_path_loss(network),
    )


def describe_load(load: Load, agents: Sequence[str]) -> str:
    return (
        f"{load.highest:,.0%} of the air time at agent {quote(agents[load.agent])}, where about "
        f"{load.senders:.0f} {'agent sends' if round(load.senders) == 1 else 'agents send'} "
        f"frames of about {load.frame_size:,} bytes, which take "
        f"{load.air_time / 1000:,.3g} ms each"
    )


def lighter_settings(settings: Settings, load: Load, profile: Profile) -> list[Remedy]:
    """Return the remedies under which the load would fit, or none if it fits as it is."""
    if load.highest <= MOST_LOAD:
        return []
    tick = parse_duration(settings.tick)
    at_every_tick = load.highest / sending_share(settings.algorithm.ticks_between_repeats)

    def tick_for(heartbeat: int) -> int:
        """Return the shortest round tick at which the load fits with this heartbeat."""
        least = tick * at_every_tick * sending_share(heartbeat) / _ADVISED_LOAD
        return tick if least <= tick else next(t for t in _round_times() if t >= least)

    longer = tick_for(settings.algorithm.ticks_between_repeats)
    ticks = _slower_ticks(settings, longer)
    remedies = [Remedy(f"set {_assignments(ticks)}", ticks)]
    heartbeat = min(_HEARTBEATS, key=tick_for)
    if tick_for(heartbeat) < longer and not profile.addresses_messages:
        text = f'set algorithm.send = "on-change" and algorithm.heartbeat = {heartbeat}'
        changes: dict[str, object] = {
            "algorithm.send": "on-change",
            "algorithm.heartbeat": heartbeat,
        }
        if profile.for_sending_on_change:
            changes["algorithm.name"] = profile.for_sending_on_change
            text = f'use "{profile.for_sending_on_change}", and {text}'
        if tick_for(heartbeat) > tick:
            ticks = _slower_ticks(settings, tick_for(heartbeat))
            changes |= ticks
            text += f", with {_assignments(ticks)}"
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


def _assignments(changes: Mapping[str, object]) -> str:
    return " and ".join(f'{key} = "{value}"' for key, value in changes.items())


def note_overload(
    settings: Settings, load: Load, profile: Profile, agents: Sequence[str], notes: list[str]
) -> None:
    advice = "; or ".join(remedy.text for remedy in lighter_settings(settings, load, profile))
    if advice:
        notes.append(
            f"The radio is overloaded: this needs {describe_load(load, agents)}. Above "
            f"{MOST_LOAD:.0%}, expect collisions and full queues, which the automatic period does "
            f"not wait for. To fit, {advice}."
        )


def _round_times() -> Iterator[int]:
    return (step * 10**power for power in itertools.count() for step in (10, 15, 20, 30, 50, 75))
