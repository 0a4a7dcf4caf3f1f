"""The outcome of a run, as Python users get it."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocsim.scenarios._problem import Table


class Result:
    """A finished run. Get one from `run`; the constructor is not public."""

    def __init__(
        self,
        summary: dict[str, Any],
        rewards: Table,
        history: Table,
        history_periods: NDArray[np.int64],
        folder: Path | None,
    ) -> None:
        self.summary = summary
        """The content of summary.json."""
        self.rewards = rewards
        """The true rewards at the end: agents × tasks, NaN where an agent cannot do a task."""
        self.history = history
        """The weights at the end of each kept period: periods × agents × tasks."""
        self.history_periods = history_periods
        """The number, from 1, of each period in `history`. A long run keeps evenly spaced ones."""
        self.folder = folder
        """The run folder, if one was written."""

    @property
    def verdict(self) -> str:
        """One of "optimal", "tied", "suboptimal" and "invalid"."""
        return str(self.summary["verdict"])

    @property
    def value(self) -> float:
        return float(self.summary["value"])

    @property
    def optimum(self) -> float:
        return float(self.summary["optimum"])

    @property
    def digest(self) -> str:
        return str(self.summary["digest"])

    @property
    def allocation(self) -> dict[str, list[str]]:
        """For each task, the live agents that claim it."""
        return dict(self.summary["allocation"])

    @property
    def agents(self) -> list[str]:
        return list(self.summary["agent_names"])

    @property
    def tasks(self) -> list[str]:
        return list(self.summary["task_names"])

    @property
    def weights(self) -> Table:
        """The final weights: agents × tasks."""
        final: Table = self.history[-1]
        return final

    def __repr__(self) -> str:
        return (
            f"<Result {self.verdict}: {self.value:.10g} of {self.optimum:.10g}, "
            f"{self.summary['agents']} agents, {self.summary['tasks']} tasks>"
        )
