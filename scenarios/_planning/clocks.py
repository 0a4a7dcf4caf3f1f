"""From the [clocks] section to each agent's clock."""

import math
from collections.abc import Sequence
from dataclasses import replace

from allocsim.network._base import Clock, format_duration, parse_duration, stream
from allocsim.network._graphs import Rotation
from allocsim.network._links import NO_DELAY, Topology, parse_delay
from allocsim.scenarios._common import SettingError, blaming, index_of
from allocsim.scenarios._settings import Settings


def build_clocks(settings: Settings, agents: Sequence[str], topology: Topology) -> list[Clock]:
    """Draw a clock for each agent, and then apply what is set for single agents."""
    tick, phases = parse_duration(settings.tick), parse_delay(settings.clocks.phase)
    drift = settings.clocks.drift

    def drawn(name: str) -> Clock:
        if phases == NO_DELAY and not drift:
            return Clock(tick)
        rng = stream(settings.seed, "clock", name)
        return Clock(tick, drift=rng.uniform(-drift, drift), phase=int(phases.draw(rng, 1)[0]))

    clocks = [drawn(name) for name in agents]
    for place, own in enumerate(settings.clocks.agent):
        with blaming(("clocks", "agent", place, "name")):
            agent = index_of(own.name, agents, "agent")
        clock = clocks[agent]
        clocks[agent] = replace(
            clock,
            tick=clock.tick if own.tick is None else parse_duration(own.tick),
            phase=clock.phase if own.phase is None else parse_duration(own.phase),
            drift=clock.drift if own.drift is None else own.drift,
        )
    slowest = math.ceil(max(clock.real_tick for clock in clocks))
    if isinstance(topology.changing, Rotation) and topology.changing.dwell < slowest:
        raise SettingError(
            "network.dwell",
            f"a graph could pass between two ticks; give at least {format_duration(slowest)}",
        )
    # A phase is a place within the tick. An agent that starts later than that is a "join" fault.
    return [replace(clock, phase=clock.phase % clock.tick) for clock in clocks]
