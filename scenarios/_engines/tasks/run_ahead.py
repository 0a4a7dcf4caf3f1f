"""Finds quiet stretches, in which all agents agree, and only repeat themselves.

No message can then change anything, so its order of reading does not matter. Each agent runs ahead:
it does its ticks in one go, and its messages on a link that only delays share one envelope. Every
message is still delayed and counted, and the digest is the same.
"""

import math
from collections.abc import Callable, Sequence

from allocsim.agents._task import LONGEST_RUN_AHEAD, Agent
from allocsim.network._base import Turn, VirtualTime
from allocsim.network._links import Network
from allocsim.scenarios._planning import Plan

_LONGEST_UNBUNDLED = 32  # ticks; single messages pile up unread for this long
_STEPS_BETWEEN_LOOKS = 16  # of all agents together; a look costs as much as a few of them
_STEPS_BETWEEN_REPORTS = 2_000


async def find_quiet_stretches(
    time: VirtualTime,
    agents: Sequence[Agent],
    network: Network,
    plan: Plan,
    on_time: Callable[[int], None],
) -> None:
    """Let the agents run ahead whenever they all agree, and now and then tell `on_time`."""
    tick, now, reported = plan.timing.tick, 0, -math.inf
    between_looks = (1 + _STEPS_BETWEEN_LOOKS // len(agents)) * tick
    between_reports = _STEPS_BETWEEN_REPORTS // len(agents) * tick
    slowest_tick = math.ceil(max(clock.real_tick for clock in plan.clocks))
    while True:
        now = max(now + between_looks, time.quiet_until)
        await time.sleep_until(now, Turn.RUN_AHEAD)
        if now > reported + between_reports:
            on_time(now)
            reported = now
        if _all_agree(agents):
            longest = LONGEST_RUN_AHEAD if network.only_delays else _LONGEST_UNBUNDLED
            timers = (agent.timer_due(now) for agent in agents)
            time.quiet_until = min(now + longest * tick, time.next_event(), *timers)
            time.quiet_read_by = time.quiet_until - slowest_tick - 1


def _all_agree(agents: Sequence[Agent]) -> bool:
    first = agents[0].settled_frame
    return first is not None and all(agent.settled_frame == first for agent in agents)
