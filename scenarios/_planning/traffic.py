"""Foresees the agents' traffic: how long news takes to cross, and whether a radio can carry it."""

import copy
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from allocsim.network._base import Clock, parse_duration, stream
from allocsim.network._graphs import Edge
from allocsim.network._links import LinkFault, Sending, crossing, parse_delay
from allocsim.network._radio import MOST_LOAD, Contention, Load, Radio
from allocsim.scenarios._common import named
from allocsim.scenarios._planning.draft import Draft
from allocsim.scenarios._planning.faults import Fault
from allocsim.scenarios._planning.mission_radio import with_untried_advice
from allocsim.scenarios._planning.radio_advice import describe_load, lighter_settings
from allocsim.scenarios._planning.roles import Roster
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


class Forecast:
    """How the agents will send, and how the links will behave under that traffic."""

    def __init__(
        self, draft: Draft, roster: Roster, radio: Radio | None, clocks: Sequence[Clock], slack: int
    ) -> None:
        """Foresee the traffic, and warn of a radio or of links that cannot carry it."""
        agents, links = roster.problem.agents, roster.topology
        sending = replace(_how_agents_send(draft.settings, roster, clocks), slack=slack)
        self.load: Load | None = None
        if radio is not None:
            contention = Contention(links, radio, sending, [clock.real_tick for clock in clocks])
            links, sending = contention.as_links()  # its waits and collisions, as delay and loss
            self.load = _note_overload(draft, roster, contention.load)
        edges = crossing.hopeless_edges(links, sending)
        hopeless = [f"{agents[a]} → {agents[b]}" for a, b in edges]
        if hopeless:
            why = "too slow or too lossy for this tick"
            draft.note(f"The automatic period does not wait for {named('link', hopeless)}: {why}.")
        self.settings, self.links, self.sending = draft.settings, links, sending
        self.drift = max(abs(clock.drift) for clock in clocks)

    def without_loss(self) -> "Forecast":
        """Return the forecast for the same links if they lost nothing, apart from dead ones."""
        twin = copy.copy(self)
        twin.sending = replace(self.sending, ignores_loss=True)
        return twin

    def latency(self, faults: Sequence[Fault]) -> Latency:
        """Return the latency at the worst moment of a run that has these faults."""
        sending, resets = self.sending, self.settings.coordinator
        tick = parse_duration(self.settings.tick)
        slowest_tick = sending.tick / tick
        own_ticks = max(self._ticks_across(active) for active in _simultaneous_faults(faults))
        across = math.ceil(own_ticks * slowest_tick)
        reset_delay = crossing.almost_longest(parse_delay(resets.delay)) + sending.slack
        lateness = math.ceil((reset_delay + (0 if sending.in_step else sending.tick)) / tick)
        misses_resets = resets.loss or any(fault.kind == "coordinator-down" for fault in faults)
        timers_differ = lateness or any(fault.stops_agents for fault in faults)
        # An agent that misses a reset, and whose timer is off, must wait to hear of the new epoch.
        skew = lateness + (across if misses_resets and timers_differ else 0)
        return Latency(across, lateness, skew, self.drift, slowest_tick)

    def _ticks_across(self, active: Sequence[Fault]) -> int:
        """Return the ticks in which news crosses the network while these faults are active."""
        link_faults = [(fault.link_fault, fault.covers) for fault in active if fault.link_fault]
        withholders = {fault.agents[0] for fault in active if fault.kind == "withhold"}
        longest = 0
        for down in _agents_down(active, self.settings.seed):
            silent = down | withholders
            closed = [(_DOWN, partial(_touches, silent))] if silent else []
            ticks = crossing.ticks_across(self.links, self.sending, [*link_faults, *closed])
            longest = max(longest, ticks)
        if withholders:  # no way leads through one, but a way may begin at one and end at another
            longest += min(len(withholders), 2) * crossing.longest_hop(self.links, self.sending)
        return longest


def _how_agents_send(settings: Settings, roster: Roster, clocks: Sequence[Clock]) -> Sending:
    real_ticks = [clock.real_tick for clock in clocks]
    frame_size = max(role.profile.frame_size for role in roster.roles) + roster.kind.news_size
    heartbeat = settings.algorithm.ticks_between_repeats
    in_step = set(clocks) == {Clock(parse_duration(settings.tick))}
    share = 1.0  # of a sender's messages that one link carries
    if any(role.profile.sends_to_one for role in roster.roles):
        listeners = Counter(sender for sender, _ in roster.topology.graph.edges)
        share /= max(listeners.values(), default=1)
    return Sending(max(real_ticks), min(real_ticks), frame_size, heartbeat, in_step, share)


def _simultaneous_faults(faults: Sequence[Fault]) -> Iterator[list[Fault]]:
    """Yield each set of faults that lengthen the crossing at one time, and the empty set."""
    lengthening = [fault for fault in faults if _lengthens_crossing(fault)]
    moments = {0} | {time for fault in faults for time in (fault.at, fault.until) if time}
    places = range(len(lengthening))
    combinations = {tuple(at for at in places if lengthening[at].is_active(t)) for t in moments}
    for combination in sorted(combinations | {()}):
        yield [lengthening[at] for at in combination]


def _lengthens_crossing(fault: Fault) -> bool:
    if fault.link_fault is None:
        return fault.stops_agents or fault.kind == "withhold"
    # Extra delay or loss that passes is a fault to recover from, not one to wait out.
    return fault.cuts_links or fault.until is None


def _agents_down(active: Sequence[Fault], seed: int) -> set[frozenset[int]]:
    """Return the sets of agents that may be down at once. Under churn they are a sample."""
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


def _touches(agents: frozenset[int], edge: Edge) -> bool:
    return not agents.isdisjoint(edge)


def _note_overload(draft: Draft, roster: Roster, load: Load) -> Load:
    """Warn of a load that the radio cannot carry. Return the load, with any advice of its own."""
    if load.highest <= MOST_LOAD:
        return load
    if roster.kind.is_executed:
        advised = with_untried_advice(draft, roster, load)
        if advised.warning:
            draft.note(advised.warning)
        return advised
    remedies = lighter_settings(draft.settings, load, roster.main_profile)
    draft.note(
        f"The radio is overloaded: this needs {describe_load(load, roster.problem.agents)}. Above "
        f"{MOST_LOAD:.0%}, expect collisions and full queues, which the automatic period does "
        f"not wait for. To fit, {'; or '.join(remedy.text for remedy in remedies)}."
    )
    return load
