"""What `allocsim check` tells of the problem itself, and its form for a table of rewards."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from allocsim.scenarios._common import counted, listing
from allocsim.scenarios._judging import judge
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import Fact


@dataclass
class ProblemCheck(ABC):
    """The part of `check` that depends on the kind of problem. Each kind has a subclass."""

    plan: Plan

    @abstractmethod
    def facts(self) -> dict[str, Any]:
        """Return the keys that this kind adds to the output of --json."""

    @abstractmethod
    def lines(self, facts: dict[str, Any]) -> Iterator[Fact]:
        """Word the problem. `facts` is the whole output of --json."""

    def describe_length(self, length: str) -> str:
        """Tell what the run's length, given in words, means for this kind."""
        return length


class TableCheck(ProblemCheck):
    def facts(self) -> dict[str, Any]:
        problem = self.plan.problem
        rewards, values = problem.as_rewards(problem.values), problem.values
        is_best = (rewards == rewards.max(axis=0)) & np.isfinite(rewards)
        no_claims, all_live = np.zeros(values.shape, dtype=bool), np.ones(len(values), dtype=bool)
        return {
            "least": float(np.nanmin(values)),
            "greatest": float(np.nanmax(values)),
            "empty_cells": int(np.isnan(values).sum()),
            "optimum": judge(problem, values, no_claims, all_live).optimum,
            "tied_tasks": [problem.tasks[task] for task in np.flatnonzero(is_best.sum(axis=0) > 1)],
        }

    def lines(self, facts: dict[str, Any]) -> Iterator[Fact]:
        yield "Agents", f"{facts['agents']:,}: {listing(facts['agent_names'])}"
        yield "Tasks", f"{facts['tasks']:,}: {listing(facts['task_names'])}"
        noun = "Costs" if facts["costs"] else "Rewards"
        span = f"{facts['least']:.6g} to {facts['greatest']:.6g}"
        empty = counted(facts["empty_cells"], "empty cell")
        yield noun, f"{span}, {empty}, estimate {self.plan.estimate}"
        yield "Optimum", f"{facts['optimum']:.10g}"
        tied = facts["tied_tasks"]
        yield (
            "Ties",
            f"{len(tied):,} for the best: {listing(tied)}" if tied else "none for the best",
        )
