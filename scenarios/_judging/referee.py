"""Judges each period, and keeps the record. Agents never hear from the referee."""

from typing import Any

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.network._base import MILLISECOND
from allocsim.scenarios._judging.history import ThinnedHistory
from allocsim.scenarios._judging.recovery import Recoveries
from allocsim.scenarios._judging.verdict import Judgement, Mask, judge
from allocsim.scenarios._planning import Plan

Record = dict[str, Any]

HISTORY_BYTES = 8 * 2**20
MOST_RECORDS = 1000


class Referee:
    def __init__(self, plan: Plan, true_values: Table) -> None:
        """The engine keeps `true_values` up to date."""
        periods = plan.timing.periods
        room = min(MOST_RECORDS, HISTORY_BYTES // true_values.nbytes)
        self.history: ThinnedHistory[Table] = ThinnedHistory(periods, room)
        self.records: ThinnedHistory[Record] = ThinnedHistory(periods, MOST_RECORDS)
        self.recoveries = Recoveries(plan.faults, plan.timing.end, plan.timing.period_time)
        self.settled: Record = {}  # the period since whose end the allocation has not changed
        self.optimal_since: Record | None = None
        self.claims: Mask = np.zeros(true_values.shape, dtype=bool)
        self.true_values = true_values
        self.judgement: Judgement
        self.weights: Table
        self._plan = plan
        self._world: object = None

    def judge_period(
        self, period: int, live: Mask, weights: Table, *, sent: int, size: int, last_news: int
    ) -> Record:
        """`sent` messages of `size` bytes have gone out, and none has changed since `last_news`."""
        now, world = (
            self._plan.timing.judging_time(period),
            (self.true_values.tobytes(), live.tobytes()),
        )
        is_same_world, self._world, self.live = world == self._world, world, live
        claims = (weights == 1) & self.live[:, None]
        has_changed = period == 1 or not np.array_equal(claims, self.claims)
        if has_changed or not is_same_world:
            ideal = self.judgement.ideal if is_same_world else None
            self.judgement = judge(self._plan.problem, self.true_values, claims, live, ideal)
        # Wrong claims that stand still have not settled while the weights behind them move.
        self.is_settled = not has_changed and (
            self.judgement.verdict == "optimal" or np.array_equal(weights, self.weights)
        )
        self.claims, self.weights = claims, weights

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
            "sent": sent,
            "bytes": size,
        }
        if has_changed:
            self.settled = record | {"agreed_ms": last_news / MILLISECOND}
        self.optimal_since = (self.optimal_since or record) if is_optimal else None
        self.recoveries.observe(now, is_optimal)
        self.history.offer(period, weights)
        self.records.offer(period, record)
        return record
