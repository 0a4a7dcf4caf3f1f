"""Finds quiet stretches, in which all agents agree, and only repeat themselves.

No message can then change anything, so its order of reading does not matter. Each agent runs ahead:
it does its ticks in one go, which spares trio's wake-ups and keeps it in the processor's cache.
Every message is still sent, delayed, read and counted, and the digest is the same.
"""

from collections.abc import Sequence

from allocsim.agents._task import Agent
from allocsim.network._base import Turn, VirtualTime

_LONGEST = 32  # ticks; messages pile up unread for this long


async def find_quiet_stretches(time: VirtualTime, agents: Sequence[Agent], tick: int) -> None:
    between_looks = (1 + 16 // len(agents)) * tick  # a look costs as much as a few agents' ticks
    now = 0
    while True:
        now = max(now + between_looks, time.quiet_until)
        await time.sleep_until(now, Turn.RUN_AHEAD)
        if _all_agree(agents):
            timers = (agent.timer_due(now) for agent in agents)
            time.quiet_until = min(now + _LONGEST * tick, time.next_event(), *timers)


def _all_agree(agents: Sequence[Agent]) -> bool:
    first = agents[0].settled_frame
    return first is not None and all(agent.settled_frame == first for agent in agents)
