"""Judges each period, and keeps the record over time. Agents never hear from the referee."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.network._base import MILLISECOND, ceil_div
from allocsim.scenarios._judging.recoveries import Recoveries
from allocsim.scenarios._judging.verdict import Judge, Judgement, Mask, Standing, TableJudgement
from allocsim.scenarios._planning import Plan

Record = dict[str, Any]
Entry = TypeVar("Entry")

HISTORY_BYTES = 8 * 2**20
MOST_RECORDS = 1000


class Timeline:
    """Sums how long each verdict held. It takes changes in time order, an instant at a time."""

    live: Mask
    _judge: Callable[[Mask], Standing]

    def __init__(self, shape: tuple[int, ...]) -> None:
        """`shape` is agents × tasks. `set_world` must be called next."""
        self.changed_at = 0
        self._claims = np.zeros(shape, dtype=bool)
        self._standing: Standing | None = None  # None until it is asked for
        self._now = self._good_time = self._shared_time = self._unclaimed_time = 0

    @property
    def standing(self) -> Standing:
        if self._standing is None:
            self._standing = self._judge(self._claims)
        return self._standing

    @property
    def claims(self) -> Mask:
        """Return the claims of the live agents."""
        return self._claims & self.live[:, None]

    def set_world(self, now: int, live: Mask, judge: Callable[[Mask], Standing]) -> None:
        """From now on these agents are live, and `judge` gives the verdict on the claims."""
        self._advance(now)
        self.live, self._judge = live, judge
        self._standing, self.changed_at = None, now

    def set_claims(self, now: int, agents: int | slice, claims: Mask) -> None:
        self._advance(now)
        if self._claims[agents].tobytes() != claims.tobytes():
            self._claims[agents] = claims
            self._standing, self.changed_at = None, now

    def report(self) -> dict[str, float]:
        return {
            "optimal_share": self._good_time / self._now,
            "shared_ms": self._shared_time / MILLISECOND,
            "unclaimed_ms": self._unclaimed_time / MILLISECOND,
        }

    def _advance(self, now: int) -> None:
        """Count the time since the last change towards the verdict that held in it."""
        if now <= self._now:
            return
        span, self._now = now - self._now, now
        if self.standing.is_good:
            self._good_time += span
        if self.standing.shared.any():
            self._shared_time += span
        if self.standing.unclaimed.any():
            self._unclaimed_time += span


class History(Generic[Entry]):
    """Keeps an entry for every period if there is room, or else evenly spaced ones and the last."""

    def __init__(self, room: int, periods: int | None) -> None:
        """`periods` is None if the run's length is not known beforehand."""
        self.entries: dict[int, Entry] = {}
        self._room, self._periods = room, periods
        self._stride = 1 if periods is None else ceil_div(periods, max(room, 1))

    def offer(self, period: int, entry: Entry, *, is_last: bool) -> None:
        """Keep the entry if it is on the stride, which doubles if a run outgrows its room."""
        if self._periods is None and len(self.entries) >= max(self._room, 2):
            self._stride *= 2
            self.entries = {at: kept for at, kept in self.entries.items() if at % self._stride == 0}
        from_the_end = (self._periods or 0) - period
        if is_last or from_the_end % self._stride == 0:
            self.entries[period] = entry


class Referee(ABC):
    """Keeps the record of a run. Each kind of problem has a subclass that gives the verdict."""

    judgement: Judgement  # of the last period that was judged

    def __init__(self, plan: Plan, true_values: Table) -> None:
        """The world keeps `true_values` up to date, and tells `timeline` of each change."""
        periods = None if plan.kind.is_executed else plan.timing.periods
        tables_kept = min(MOST_RECORDS, HISTORY_BYTES // true_values.nbytes)
        self.plan, self.true_values = plan, true_values
        self.live: Mask = np.ones(len(true_values), dtype=bool)
        self.claims: Mask = np.zeros(true_values.shape, dtype=bool)
        self.weights: Table = np.zeros(true_values.shape)
        self.timeline = Timeline(true_values.shape)
        self.history: History[Table] = History(tables_kept, periods)
        self.records: History[Record] = History(MOST_RECORDS, periods)
        self.recoveries = Recoveries(
            plan.faults,
            plan.timing.end,
            plan.timing.period_time,
            may_end_early=plan.kind.is_executed,
        )
        self.settled: Record = {}  # the moment since which the allocation has not changed
        self.optimal_since: Record | None = None
        self.is_settled = self.is_over = False
        self._followed_claims, self._followed_until = b"", -1
        self.see_world(0, self.live)

    @abstractmethod
    def see_world(self, now: int, live: Mask) -> None:
        """Take note that the true values or the live agents have changed."""

    @abstractmethod
    def _judge(self, weights: Table) -> tuple[Judgement, Table, Mask]:
        """Return the verdict on a period, and the weights and claims that go on record."""

    @abstractmethod
    def _may_stop(self, now: int) -> bool:
        """Tell whether the run can end with the period that was just judged."""

    def is_work_over(self) -> bool:
        """Tell whether the run can end now, within a period. Only work that is executed ends so."""
        return False

    def _close(self, period: int, now: int) -> None:
        """End the plan with the period that was just judged."""
        if period < self.plan.timing.periods:
            self.plan = self.plan.stopped_after(period)

    def outcome_to_digest(self) -> list[object]:
        """Return what the run's digest must cover beside the agents' messages and weights."""
        return []

    def warnings(self) -> list[str]:
        """Return the warnings that only the finished run could show to be due."""
        return []

    def follow(self, now: int, sent: int, size: int) -> None:
        """Bring the record up to date within a run with no resets, whose claims count at once."""
        is_good, changed_at = self.timeline.standing.is_good, self.timeline.changed_at
        if changed_at > self._followed_until:
            period = max(1, ceil_div(changed_at, self.plan.timing.period_time))
            time_ms, claims = changed_at / MILLISECOND, self.timeline.claims.tobytes()
            moment = {"period": period, "time_ms": time_ms, "sent": sent, "bytes": size}
            if claims != self._followed_claims:
                self.settled, self._followed_claims = moment | {"agreed_ms": time_ms}, claims
            self._note_verdict(changed_at, moment, is_good=is_good)
        self.recoveries.observe(now, is_good)
        self._followed_until = now

    def judge_period(
        self,
        period: int,
        weights: Table,
        *,
        sent: int,
        size: int,
        last_news: int,
        at: int | None = None,
    ) -> Record:
        """Judge the weights at the end of a period, counted from 1, and return its record.

        So far `sent` messages of `size` bytes have gone out, and none changed after `last_news`.
        A period in which the work ends is judged `at` that time.
        """
        timing = self.plan.timing
        now, self.live = at or timing.judging_time(period), self.timeline.live
        self.timeline.set_claims(now, slice(None), weights == 1)
        self.judgement, weights, claims = self._judge(weights)
        is_good = self.judgement.is_good
        has_changed = period == 1 or claims.tobytes() != self.claims.tobytes()
        # Wrong claims that stand still have not settled while the weights behind them move.
        self.is_settled = not has_changed and (is_good or np.array_equal(weights, self.weights))
        self.claims, self.weights = claims, weights
        record = self._record(period, now) | {"sent": sent, "bytes": size}
        if timing.has_resets:
            if has_changed:
                self.settled = record | {"agreed_ms": last_news / MILLISECOND}
            self._note_verdict(now, record, is_good=is_good)
        else:
            self.follow(now, sent, size)
            time_unchanged = now - self.settled["time_ms"] * MILLISECOND
            self.is_settled = time_unchanged >= timing.period_time and (is_good or self.is_settled)
        self.is_over = self._may_stop(now) or period == timing.periods
        if self.is_over:
            self._close(period, now)
        self.history.offer(period, weights, is_last=self.is_over)
        self.records.offer(period, record, is_last=self.is_over)
        return record

    def _record(self, period: int, now: int) -> Record:
        judgement, tasks = self.judgement, self.plan.problem.tasks
        return {
            "period": period,
            "time_ms": now / MILLISECOND,
            "verdict": judgement.verdict,
            "value": judgement.value,
            "optimum": judgement.optimum,
            "unclaimed": [tasks[task] for task in judgement.unclaimed.nonzero()[0].tolist()],
            "shared": [tasks[task] for task in judgement.shared.nonzero()[0].tolist()],
            "live_agents": int(np.count_nonzero(self.live)),
        }

    def _note_verdict(self, now: int, moment: Record, *, is_good: bool) -> None:
        self.optimal_since = (self.optimal_since or moment) if is_good else None
        self.recoveries.observe(now, is_good)


class TableReferee(Referee):
    """Compares the live agents' claims with the optimum for the true rewards."""

    judgement: TableJudgement

    def see_world(self, now: int, live: Mask) -> None:
        self.timeline.set_world(now, live, Judge(self.plan.problem, self.true_values, live).of)

    def _judge(self, weights: Table) -> tuple[Judgement, Table, Mask]:
        judgement = self.timeline.standing
        assert isinstance(judgement, Judgement)
        return judgement, weights, self.timeline.claims

    def _may_stop(self, now: int) -> bool:
        return bool(self.plan.settings.stop) and self.judgement.is_good and now > self._faults_end

    @cached_property
    def _faults_end(self) -> float:
        """Return the time by which all faults have had their effect.

        A fault that lasts has had it a period after it began, but lasting churn never has.
        """
        timing, ends = self.plan.timing, [0.0]
        for fault in self.plan.faults:
            if fault.until is not None and fault.until < timing.end:
                ends.append(fault.until)
            elif fault.at < timing.end:
                is_churn = fault.kind == "churn"
                ends.append(math.inf if is_churn else fault.at + timing.period_time - 1)
        return max(ends)
