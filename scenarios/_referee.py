"""The task that judges each period. Agents never hear from it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from allocsim.agents._agent import Agent
from allocsim.network._network import Network
from allocsim.network._time import Turn, VirtualTime
from allocsim.network._units import MILLISECOND
from allocsim.scenarios._history import Thinned
from allocsim.scenarios._plan import Plan
from allocsim.scenarios._problem import Table
from allocsim.scenarios._recovery import Recoveries
from allocsim.scenarios._verdict import Mask, judge

Record = dict[str, Any]

HISTORY_BYTES = 8 * 2**20
MOST_RECORDS = 1000


class Referee:
    def __init__(
        self, plan: Plan, agents: Sequence[Agent], network: Network, true_values: Table
    ) -> None:
        periods = plan.timing.periods
        room = min(MOST_RECORDS, HISTORY_BYTES // true_values.nbytes)
        self.history: Thinned[Table] = Thinned(periods, room)
        self.records: Thinned[Record] = Thinned(periods, MOST_RECORDS)
        self.recoveries = Recoveries(plan.faults, plan.timing.end, plan.timing.period_time)
        self.settled: Record = {}  # the period since whose end the allocation has not changed
        self.optimal_since: Record | None = None
        self.claims: Mask = np.zeros(true_values.shape, dtype=bool)
        self.true_values = true_values
        self._plan = plan
        self._agents = agents
        self._traffic = [port.outbox.traffic for port in network.ports]

    async def run(self, time: VirtualTime, on_period: Callable[[Record], None]) -> None:
        timing = self._plan.timing
        for period in range(1, timing.periods + 1):
            now = timing.judging_time(period)
            await time.sleep_until(now, Turn.REFEREE)
            if period == timing.periods:
                for agent in self._agents:
                    agent.finish(now)
            on_period(self._judge(period, now))

    def _judge(self, period: int, now: int) -> Record:
        self.live = np.array([agent.is_up for agent in self._agents])
        weights = np.array([agent.weights for agent in self._agents])
        claims = (weights == 1) & self.live[:, None]
        has_changed = period == 1 or not np.array_equal(claims, self.claims)
        self.claims, self.weights = claims, weights
        self.judgement = judge(self._plan.problem, self.true_values, claims, self.live)

        tasks, is_optimal = self._plan.problem.tasks, self.judgement.verdict == "optimal"
        record = {
            "period": period,
            "time_ms": now / MILLISECOND,
            "verdict": self.judgement.verdict,
            "value": self.judgement.value,
            "optimum": self.judgement.optimum,
            "unclaimed": [tasks[task] for task in self.judgement.unclaimed.nonzero()[0]],
            "shared": [tasks[task] for task in self.judgement.shared.nonzero()[0]],
            "live_agents": int(self.live.sum()),
            "sent": sum(traffic.sent for traffic in self._traffic),
            "bytes": sum(traffic.bytes for traffic in self._traffic),
        }
        if has_changed:
            news = [agent.evidence.last_news for agent in self._agents if agent.evidence]
            self.settled = record | {"agreed_ms": max(news, default=0) / MILLISECOND}
        self.optimal_since = (self.optimal_since or record) if is_optimal else None
        self.recoveries.observe(now, is_optimal)
        self.history.offer(period, weights)
        self.records.offer(period, record)
        return record
