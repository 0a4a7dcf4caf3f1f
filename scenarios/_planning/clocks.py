"""From the [clocks] section to each agent's clock."""

from collections.abc import Sequence
from dataclasses import replace

from allocsim.network._base import Clock, parse_duration, stream
from allocsim.network._links import NO_DELAY, parse_delay
from allocsim.scenarios._common import blaming, index_of
from allocsim.scenarios._settings import Settings


def build_clocks(settings: Settings, agents: Sequence[str]) -> list[Clock]:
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
    # A phase is a place within the tick. An agent that starts later than that is a "join" fault.
    return [replace(clock, phase=clock.phase % clock.tick) for clock in clocks]
