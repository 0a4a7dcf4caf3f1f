"""How the shared radio fared, and whether its congestion could explain a failure."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from allocsim.agents._protocol import CONGESTION, Cause
from allocsim.scenarios._engines import FinalState
from allocsim.scenarios._planning import lighter_settings

RADIO_LOSSES = ("collision", "fading", "queue-full", "replaced")
_CONGESTED = 0.5  # of all messages
_CONGESTED_IF_OVERLOADED = 0.1  # less will do where the load was foreseen to be too high


def radio_summary(final: FinalState) -> dict[str, Any] | None:
    plan, channel = final.plan, final.channel
    if channel is None or plan.load is None:
        return None
    end, names = plan.timing.end, plan.problem.agents
    sending, busy = channel.sending_times(end), channel.busy_times(end)
    return {
        "busiest_agent": names[sending.index(max(sending))],
        "busiest_share": max(sending) / end,
        "channel_share": max(busy) / end,
        "estimated_load": plan.load.highest,
        "packets": sum(station.packets for station in channel.stations),
        "lost_by_reason": {reason: final.traffic.lost[reason] for reason in RADIO_LOSSES},
    }


def congestion(final: FinalState) -> Iterator[Cause]:
    """Yield the crowded air as a cause, if it lost or held up enough of the messages."""
    plan, traffic = final.plan, final.traffic
    if plan.load is None:
        return
    collided = traffic.lost["collision"]
    unsent = traffic.lost["queue-full"] + traffic.lost["replaced"]
    remedies = lighter_settings(plan.settings, plan.load, plan.profile)
    is_stuck = bool(remedies) and final.in_flight + traffic.stale > _CONGESTED * traffic.sent
    if is_stuck or collided + unsent > traffic.sent * (
        _CONGESTED_IF_OVERLOADED if remedies else _CONGESTED
    ):
        cause = replace(CONGESTION, remedies=tuple(remedies))
        yield replace(cause, hint=remedies[0].text if remedies else cause.hint).because(
            f"the air was crowded, and of {traffic.sent:,} messages {collided:,} collided, "
            f"{unsent:,} were dropped from a queue, and {traffic.stale + final.in_flight:,} "
            "came too late"
        )
