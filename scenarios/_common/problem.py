"""The allocation problem: who the agents are, what the tasks are, and what each is worth."""

from collections.abc import Sequence, Sized
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import Table


@dataclass(frozen=True)
class HoldingRule:
    """The rule of who may hold a task. Whoever looks for double claims asks it."""

    most_holders: NDArray[np.int64]  # for each task

    @classmethod
    def one_each(cls, tasks: int) -> "HoldingRule":
        return cls(np.ones(tasks, dtype=np.int64))

    def is_overheld(self, task: int, holders: Sized) -> bool:
        """Tell whether these agents are too many to hold the task together."""
        return bool(len(holders) > self.most_holders[task])

    def overheld(self, claims: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Mark the tasks that too many agents claim. The last two axes are agents and tasks."""
        return np.asarray(claims.sum(axis=-2) > self.most_holders)


@dataclass(frozen=True)
class Problem:
    agents: tuple[str, ...]
    tasks: tuple[str, ...]
    values: Table  # as the user gave them; NaN where the agent cannot do the task
    are_costs: bool = False
    capacity: NDArray[np.int64] | None = None  # the most tasks for each agent; None for no limit
    # Of a recorded stream: running mean minus final mean, agents × samples × tasks.
    sample_errors: Table | None = None

    @cached_property
    def slots(self) -> NDArray[np.int64]:
        """Return the most tasks that each agent can hold."""
        if self.capacity is None:
            return np.full(len(self.agents), len(self.tasks))
        return self.capacity

    @cached_property
    def holding(self) -> HoldingRule:
        return HoldingRule.one_each(len(self.tasks))

    @property
    def sign(self) -> float:
        return -1.0 if self.are_costs else 1.0

    def as_rewards(self, values: Table) -> Table:
        """Return values as agents see them: larger is better, and -inf is out of reach."""
        return np.where(np.isnan(values), -np.inf, self.sign * values + 0.0)

    def shown(self, reward: float) -> str:
        """Write a reward as the user gave it, which may be as a cost, and never as -0."""
        return f"{self.sign * reward + 0:.6g}"

    def only(self, agents: Sequence[int], tasks: Sequence[int] | None = None) -> "Problem":
        """Return the problem of just these agents, and these tasks if any are given."""
        rows, columns = list(agents), list(range(len(self.tasks)) if tasks is None else tasks)
        errors = self.sample_errors
        return replace(
            self,
            agents=tuple(self.agents[row] for row in rows),
            tasks=tuple(self.tasks[column] for column in columns),
            values=self.values[np.ix_(rows, columns)],
            capacity=None if self.capacity is None else self.capacity[rows],
            sample_errors=None if errors is None else errors[rows][:, :, columns],
        )

    def transposed(self) -> "Problem":
        return replace(self, agents=self.tasks, tasks=self.agents, values=self.values.T.copy())
