"""The verdict at every moment: it changes when a claim, a reward or the set of live agents does."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.network._base import MILLISECOND
from allocsim.scenarios._common import Problem
from allocsim.scenarios._judging.verdict import Judge, Judgement, Mask


class _Judging(Protocol):
    def of(self, claims: Mask) -> Judgement: ...


class Timeline:
    """Changes must be told in time order. Of several at one instant, only the sum is judged."""

    def __init__(
        self, problem: Problem, judge: Callable[[Problem, Table, Mask], _Judging] = Judge
    ) -> None:
        self.live = np.ones(len(problem.agents), dtype=bool)
        self._problem = problem
        self._claims = np.zeros(problem.values.shape, dtype=bool)
        self._make_judge, self._judge = judge, judge(problem, problem.values, self.live)
        self._judgement: Judgement | None = None
        self.changed_at = 0
        self._now = self._optimal = self._shared = self._unclaimed = 0

    @property
    def judgement(self) -> Judgement:
        if self._judgement is None:
            self._judgement = self._judge.of(self._claims)
        return self._judgement

    @property
    def claims(self) -> Mask:
        """Those of the live agents."""
        return self._claims & self.live[:, None]

    def set_world(self, now: int, values: Table, live: Mask) -> None:
        self._advance(now)
        self.changed_at = now
        self.live, self._judge, self._judgement = (
            live,
            self._make_judge(self._problem, values, live),
            None,
        )

    def set_claims(self, now: int, agents: int | slice, claims: Mask) -> None:
        self._advance(now)
        if self._claims[agents].tobytes() != claims.tobytes():
            self._claims[agents], self._judgement, self.changed_at = claims, None, now

    def report(self) -> dict[str, float]:
        return {
            "optimal_share": self._optimal / self._now,
            "shared_ms": self._shared / MILLISECOND,
            "unclaimed_ms": self._unclaimed / MILLISECOND,
        }

    def _advance(self, now: int) -> None:
        if now > self._now:
            span, judgement, self._now = now - self._now, self.judgement, now
            self._optimal += span * judgement.is_good
            if judgement.verdict != "optimal":
                self._shared += span * bool(judgement.shared.any())
                self._unclaimed += span * bool(judgement.unclaimed.any())
