"""The allocation problem: who the agents are, what the tasks are, and what each is worth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Table = NDArray[np.float64]  # a row for each agent, a column for each task


@dataclass(frozen=True)
class Problem:
    agents: tuple[str, ...]
    tasks: tuple[str, ...]
    values: Table  # NaN where the agent cannot do the task

    def as_rewards(self, values: Table) -> Table:
        """Values as agents see them: the larger the better, with -inf for a task out of reach."""
        return np.where(np.isnan(values), -np.inf, values)


def numbered(count: int) -> tuple[str, ...]:
    return tuple(str(number + 1) for number in range(count))


def first_repeat(names: Sequence[str]) -> tuple[int, int] | None:
    """The two places of the first name that stands twice."""
    seen: dict[str, int] = {}
    for place, name in enumerate(names):
        if seen.setdefault(name, place) != place:
            return seen[name], place
    return None
