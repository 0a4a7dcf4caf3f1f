"""How busy the air of a shared radio was, from one moment of a run to another."""

import itertools
from collections.abc import Sequence

import numpy as np

from allocsim.agents._protocol import Row
from allocsim.network._base import MILLISECOND
from allocsim.scenarios._engines import Simulation

AIR_SAMPLES = 120
_LOST_ON_AIR = ("collision", "queue-full", "replaced")


def air_totals(simulation: Simulation, now: int) -> Row:
    """Return the time, the messages sent and lost on air so far, and each agent's busy time."""
    assert simulation.channel is not None
    tallies = [port.outbox.traffic for port in simulation.network.ports]
    sent = sum(tally.sent for tally in tallies)
    lost = sum(tally.lost[reason] for tally in tallies for reason in _LOST_ON_AIR)
    return np.array([now, sent, lost, *simulation.channel.busy_times(now)], dtype=float)


def air_shares(totals: Sequence[Row]) -> list[list[float]]:
    """Return a row for the stretch of time that leads up to each of these `air_totals`.

    A row has the stretch's start, the busiest and the mean share of the air, and the share lost.
    """
    rows = []
    for before, after in itertools.pairwise([np.zeros_like(totals[0]), *totals] if totals else []):
        span, sent, lost, *busy = (after - before).tolist()
        shares = max(busy) / span, sum(busy) / len(busy) / span, min(1.0, lost / max(sent, 1))
        rows.append([float(before[0]) / MILLISECOND, *(round(100 * share, 1) for share in shares)])
    return rows
