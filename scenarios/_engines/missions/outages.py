"""When a robot that is down will be back."""

import math
from collections.abc import Iterator

from allocsim.network._base import SECOND
from allocsim.scenarios._engines.shared import Change
from allocsim.scenarios._planning import Plan, Span


class Outages:
    """Follows the faults that stop robots. No robot gets to see this."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        # Both are by the identity of a fault, since two faults may be written alike.
        self._ends: list[dict[int, float]] = [{} for _ in plan.problem.agents]
        self._churn_spans: dict[int, Iterator[Span]] = {}

    def apply(self, change: Change) -> None:
        fault = change.fault
        (robot,) = fault.agents
        if not change.begins:
            del self._ends[robot][id(fault)]
            return
        until = fault.until
        if fault.kind == "churn":
            spans = fault.churn_spans(self._plan.settings.seed, self._plan.problem.agents[robot])
            _, until = next(self._churn_spans.setdefault(id(fault), spans))
        self._ends[robot][id(fault)] = math.inf if until is None else until / SECOND

    def next_up(self, robot: int, now: float) -> float:
        """Return the first time from now on at which it may be up: infinity if it never will."""
        return max([now, *self._ends[robot].values()])
