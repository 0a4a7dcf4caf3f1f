"""Judges a mission: its routes while they are planned, or what was done while it is executed."""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.scenarios._common import Mission, named, quote
from allocsim.scenarios._judging.history import GrowingHistory
from allocsim.scenarios._judging.referee import MOST_RECORDS, Record, Referee
from allocsim.scenarios._judging.reference import find_reference, upper_bound
from allocsim.scenarios._judging.routes import Visit, evaluate
from allocsim.scenarios._judging.timeline import Timeline
from allocsim.scenarios._judging.verdict import Judgement, Mask, Verdict
from allocsim.scenarios._planning import Plan


class Witness(Protocol):
    """What the world tells the referee."""

    wasted_visits: int

    def routes(self) -> list[list[Visit]]:
        """As done, or else as planned by the robots that are up."""
        ...

    def distances(self) -> list[float]: ...

    def makespan(self) -> float: ...

    def is_over(self) -> bool: ...


class _DoubleClaims:
    """Between two periods' ends, only the claims are judged."""

    def __init__(self, mission: Mission, live: Mask) -> None:
        self._mission, self._live = mission, live

    def of(self, claims: Mask) -> Judgement:
        shared = claims[self._live].sum(axis=0) > 1
        verdict: Verdict = "invalid" if shared.any() and not self._mission.executes else "feasible"
        none = np.zeros_like(shared)
        return Judgement(verdict, 0.0, 0.0, 0.0, none, shared, none, none, none, None)


class MissionReferee(Referee):
    def __init__(self, plan: Plan, mission: Mission, world: Witness) -> None:
        super().__init__(plan, plan.problem.values)
        self.mission, self.world, self._bound = mission, world, upper_bound(mission)
        self.timeline = Timeline(plan.problem, lambda _, __, live: _DoubleClaims(mission, live))
        if mission.executes:
            self.history, self.records = GrowingHistory(self._room), GrowingHistory(MOST_RECORDS)
        self.routes: list[list[Visit]] = [[] for _ in mission.robots]
        self.evaluation = evaluate(mission, self.routes)

    def _judge(self, now: int, weights: Table) -> tuple[Judgement, Table]:
        held, _ = super()._judge(now, weights)
        if (routes := self.world.routes()) != self.routes:
            self.routes, self.evaluation = routes, evaluate(self.mission, routes)
        weights = np.zeros(weights.shape)
        for robot, route in enumerate(routes):
            weights[robot, [visit.task for visit in route]] = 1.0
        is_broken = bool(self.evaluation.breaches) or (weights.sum(axis=0) > 1).any()
        judgement = replace(
            held,
            verdict="invalid" if is_broken else "feasible",
            value=self.evaluation.value,
            optimum=self._bound,
            impossible=np.asarray(np.isnan(self.true_values).all(axis=0)),
        )
        return judgement, weights

    def _claims_of(self, weights: Table) -> Mask:
        return np.asarray(weights == 1)  # what a robot has done stays done when it fails

    def _may_stop(self, now: int, *, is_good: bool) -> bool:
        return self.mission.executes and self.world.is_over()

    def causes(self) -> list[str]:
        twice = [self.mission.tasks[task] for task in np.flatnonzero(self.claims.sum(axis=0) > 1)]
        if not twice:
            return self.evaluation.breaches[:8]
        robots = [
            self.mission.robots[r]
            for r in np.flatnonzero(self.claims[:, self.mission.tasks.index(twice[0])])
        ]
        return [
            f"Planning ended with {named('task', twice)} held more than once: "
            f"{quote(twice[0])} by {named('robot', robots)}.",
            *self.evaluation.breaches[:8],
        ]

    def report(self, most_messages: int) -> Record:
        mission, plan, scored = self.mission, self.plan, self.evaluation
        distances = self.world.distances() if mission.executes else scored.distances
        done = int(self.claims.any(axis=0).sum())
        capacity, options = plan.problem.capacity, plan.settings.mission
        assert options is not None
        reference = find_reference(
            mission,
            None if capacity is None or mission.executes else capacity.tolist(),
            options.reference_iterations,
            scored.value if self.judgement.is_good else 0.0,
        )
        return {
            "executed": mission.executes,
            "routes": {
                robot: [mission.tasks[visit.task] for visit in route]
                for robot, route in zip(mission.robots, self.routes, strict=True)
            },
            "value": scored.value,
            "reference": reference,
            "done": done,
            "missed": len(mission.tasks) - done,
            "wasted_visits": self.world.wasted_visits,
            "makespan_s": self.world.makespan() if mission.executes else scored.makespan,
            "distance": math.fsum(distances),
            "longest_distance": max(distances),
            "most_messages": most_messages,
        }
