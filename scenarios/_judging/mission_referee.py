"""Judges a mission: its routes while they are planned, or what was done while it is executed."""

import math
from functools import cached_property
from typing import Protocol

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.scenarios._common import named, quote
from allocsim.scenarios._judging.mission_reference import Reference, reference_of, upper_bound
from allocsim.scenarios._judging.mission_scores import Visit, evaluate
from allocsim.scenarios._judging.referee import Record, Referee
from allocsim.scenarios._judging.verdict import Judgement, Mask, Standing, Verdict
from allocsim.scenarios._planning import Plan, mission_of

_MOST_BREACHES_TOLD = 8


class Witness(Protocol):
    """What the world tells the referee."""

    @property
    def wasted_visits(self) -> int: ...

    def routes(self) -> list[list[Visit]]:
        """Return the routes as they were driven, or else as the live robots plan them."""

    def distances(self) -> list[float]: ...

    def makespan(self) -> float: ...

    def is_over(self) -> bool: ...


class MissionReferee(Referee):
    """Scores the routes at each period's end, and in between only looks for double claims."""

    def __init__(self, plan: Plan, world: Witness) -> None:
        self.mission, self.world = mission_of(plan), world
        self.routes: list[list[Visit]] = [[] for _ in self.mission.robots]
        self.evaluation = evaluate(self.mission, self.routes)
        self._bound = upper_bound(self.mission)
        super().__init__(plan, plan.problem.values)

    def see_world(self, now: int, live: Mask) -> None:
        def judge_claims(claims: Mask) -> Standing:
            shared = self.plan.problem.holding.overheld(claims[live])
            # Robots that drive break no rule by a double claim. They only waste a visit.
            is_broken = shared.any() and not self.mission.executes
            verdict: Verdict = "invalid" if is_broken else "feasible"
            return Standing(verdict=verdict, unclaimed=np.zeros_like(shared), shared=shared)

        self.timeline.set_world(now, live, judge_claims)

    def _judge(self, weights: Table) -> tuple[Judgement, Table, Mask]:
        """Score the routes. The tasks in them, not `weights`, go on record as the claims."""
        routes = self.world.routes()
        if routes != self.routes:
            self.routes, self.evaluation = routes, evaluate(self.mission, routes)
        claims = np.zeros(weights.shape, dtype=bool)  # what a robot did stays done when it fails
        for robot, route in enumerate(routes):
            claims[robot, [visit.task for visit in route]] = True
        is_broken = self.evaluation.breaches or self.plan.problem.holding.overheld(claims).any()
        judgement = Judgement(
            verdict="invalid" if is_broken else "feasible",
            value=self.evaluation.value,
            optimum=self._bound,
            unclaimed=self.timeline.standing.unclaimed,
            shared=self.timeline.standing.shared,
            impossible=np.asarray(np.isnan(self.true_values).all(axis=0)),
        )
        return judgement, claims.astype(float), claims

    def _may_stop(self, now: int) -> bool:
        return self.mission.executes and self.world.is_over()

    def outcome_to_digest(self) -> list[object]:
        return [self.routes]

    def broken_rules(self) -> list[str]:
        """Return a sentence for each rule that the routes break."""
        breaches = self.evaluation.breaches[:_MOST_BREACHES_TOLD]
        overheld = np.flatnonzero(self.plan.problem.holding.overheld(self.claims))
        if not len(overheld):
            return breaches
        tasks = [self.mission.tasks[task] for task in overheld]
        robots = [self.mission.robots[r] for r in np.flatnonzero(self.claims[:, overheld[0]])]
        held = f"Planning ended with {named('task', tasks)} held more than once"
        return [f"{held}: {quote(tasks[0])} by {named('robot', robots)}.", *breaches]

    @cached_property
    def reference(self) -> Reference:
        return reference_of(self.plan)

    def warnings(self) -> list[str]:
        return self.reference.warnings(self.evaluation.value if self.judgement.is_good else 0.0)

    def report(self, most_messages: int) -> Record:
        """Return the `mission` section of the summary."""
        mission, scored, reference = self.mission, self.evaluation, self.reference
        distances = self.world.distances() if mission.executes else scored.distances
        done = int(self.claims.any(axis=0).sum())
        routes = [[mission.tasks[visit.task] for visit in route] for route in self.routes]
        return {
            "executed": mission.executes,
            "routes": dict(zip(mission.robots, routes, strict=True)),
            "value": scored.value,
            "reference": {"value": reference.value, "kind": reference.kind},
            "done": done,
            "missed": len(mission.tasks) - done,
            "wasted_visits": self.world.wasted_visits,
            "makespan_s": self.world.makespan() if mission.executes else scored.makespan,
            "distance": math.fsum(distances),
            "longest_distance": max(distances),
            "most_messages": most_messages,
        }
