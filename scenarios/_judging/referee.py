"""Judges each period, and keeps the record. Agents never hear from the referee."""

import math
from typing import Any

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.network._base import MILLISECOND
from allocsim.scenarios._judging.history import ThinnedHistory
from allocsim.scenarios._judging.recovery import Recoveries
from allocsim.scenarios._judging.timeline import Timeline
from allocsim.scenarios._judging.verdict import Judgement, Mask
from allocsim.scenarios._planning import Plan

Record = dict[str, Any]

HISTORY_BYTES = 8 * 2**20
MOST_RECORDS = 1000


class Referee:
    def __init__(self, plan: Plan, true_values: Table) -> None:
        """The engine keeps `true_values` up to date, and tells `timeline` of each change."""
        periods = plan.timing.periods
        self._room = room = min(MOST_RECORDS, HISTORY_BYTES // true_values.nbytes)
        self.plan, self.true_values = plan, true_values
        self.timeline = Timeline(plan.problem)
        self.history: ThinnedHistory[Table] = ThinnedHistory(periods, room)
        self.records: ThinnedHistory[Record] = ThinnedHistory(periods, MOST_RECORDS)
        self.recoveries = Recoveries(plan.faults, plan.timing.end, plan.timing.period_time)
        self.settled: Record = {}  # the period since whose end the allocation has not changed
        self.optimal_since: Record | None = None
        self.is_over = False
        self.claims: Mask = np.zeros(true_values.shape, dtype=bool)
        self.weights: Table = np.zeros(true_values.shape)
        self._followed, self._followed_until = b"", -1
        self._may_stop_after = _end_of_faults(plan) if plan.settings.stop else math.inf

    def follow(self, now: int, sent: int, size: int) -> None:
        """At each tick of a run with no resets, in which claims count as they change."""
        timeline = self.timeline
        is_optimal, time = timeline.judgement.is_good, timeline.changed_at
        if time > self._followed_until:
            period = 1 + max(0, time - 1) // self.plan.timing.period_time
            moment = {"period": period, "time_ms": time / MILLISECOND, "sent": sent, "bytes": size}
            if (claims := timeline.claims.tobytes()) != self._followed:
                self.settled, self._followed = moment | {"agreed_ms": moment["time_ms"]}, claims
            self.optimal_since = (self.optimal_since or moment) if is_optimal else None
            self.recoveries.observe(time, is_optimal)
        self.recoveries.observe(now, is_optimal)
        self._followed_until = now

    def judge_period(
        self, period: int, weights: Table, *, sent: int, size: int, last_news: int
    ) -> Record:
        """`sent` messages of `size` bytes have gone out, and none has changed since `last_news`."""
        timing, tasks = self.plan.timing, self.plan.problem.tasks
        now, self.live = timing.judging_time(period), self.timeline.live
        judgement, weights = self._judge(now, weights)
        self.judgement, claims, is_optimal = judgement, self._claims_of(weights), judgement.is_good
        has_changed = period == 1 or claims.tobytes() != self.claims.tobytes()
        # Wrong claims that stand still have not settled while the weights behind them move.
        self.is_settled = not has_changed and (is_optimal or np.array_equal(weights, self.weights))
        self.claims, self.weights = claims, weights

        record = {
            "period": period,
            "time_ms": now / MILLISECOND,
            "verdict": judgement.verdict,
            "value": judgement.value,
            "optimum": judgement.optimum,
            "unclaimed": [tasks[task] for task in judgement.unclaimed.nonzero()[0].tolist()],
            "shared": [tasks[task] for task in judgement.shared.nonzero()[0].tolist()],
            "live_agents": int(np.count_nonzero(self.live)),
            "sent": sent,
            "bytes": size,
        }
        if timing.has_resets:
            if has_changed:
                self.settled = record | {"agreed_ms": last_news / MILLISECOND}
            self.optimal_since = (self.optimal_since or record) if is_optimal else None
            self.recoveries.observe(now, is_optimal)
        else:
            self.follow(now, sent, size)
            quiet = now - self.settled["time_ms"] * MILLISECOND
            self.is_settled = quiet >= timing.period_time and (is_optimal or self.is_settled)
        self.is_over = period == timing.periods or self._may_stop(now, is_good=is_optimal)
        if self.is_over and period < timing.periods:
            self.plan = self.plan.stopped_after(period)
        self.history.offer(period, weights, is_last=self.is_over)
        self.records.offer(period, record, is_last=self.is_over)
        return record

    def _judge(self, now: int, weights: Table) -> tuple[Judgement, Table]:
        """Also the weights that go on record."""
        self.timeline.set_claims(now, slice(None), weights == 1)
        return self.timeline.judgement, weights

    def _claims_of(self, weights: Table) -> Mask:
        return np.asarray((weights == 1) & self.live[:, None])

    def _may_stop(self, now: int, *, is_good: bool) -> bool:
        return is_good and now > self._may_stop_after


def _end_of_faults(plan: Plan) -> float:
    """A fault that lasts has had its effect a period after it began. Lasting churn never has."""
    timing, ends = plan.timing, [0.0]
    for fault in plan.faults:
        if fault.until is not None and fault.until < timing.end:
            ends.append(fault.until)
        elif fault.at < timing.end:
            ends.append(math.inf if fault.kind == "churn" else fault.at + timing.period_time - 1)
    return max(ends)
