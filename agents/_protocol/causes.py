"""Why a task can end wrongly, and what is known of one that has."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol.algorithm import Row, Table


@dataclass(frozen=True)
class Remedy:
    """A change to a scenario, in words and as the settings that make it."""

    text: str
    settings: Mapping[str, object]


@dataclass(frozen=True)
class Cause:
    """Why a task of a table or of a mission ended wrongly."""

    kind: str  # its name in `explain --json`, which similar causes share
    title: str
    hint: str = ""  # a likely remedy, for where none can be tried
    evidence: str = ""
    control: Remedy | None = field(default=None, compare=False)  # takes away just this cause
    remedies: tuple[Remedy, ...] = field(default=(), compare=False)  # `explain` tries them in order

    @property
    def text(self) -> str:
        return f"{self.title}: {self.evidence}" if self.evidence else self.title

    def because(self, evidence: str) -> "Cause":
        return replace(self, evidence=evidence)


AUTOMATIC_TIMING = {"algorithm.period": "auto", "algorithm.window": "auto"}


def switch_to(algorithm: str, why: str) -> Remedy:
    return Remedy(f'use "{algorithm}"{why}', {"algorithm.name": algorithm, **AUTOMATIC_TIMING})


STALE = Cause("stale", "a stale message", 'set algorithm.stale = "drop"')
_LONGER = "lengthen algorithm.period"
PERIOD = Cause("period", "the period is too short", f'{_LONGER}, or leave it at "auto"')
WINDOW = Cause("period", "the window does not fit", 'leave algorithm.window at "auto"')
DROPPED = Cause("stale", "messages dropped as stale")
_OUTLAST_FAULTS = f"run more periods after the last fault, or {_LONGER}"
LINKS = Cause("links", "slow or lossy links", _OUTLAST_FAULTS)
CONGESTION = Cause("congestion", "a congested radio", "lengthen the tick, or send less")
PARTITION = Cause("partition", "a partition", "mend the network, and run a period beyond that")
_OUTLAST_OUTAGES = "run more periods after the last outage, on a graph that can spare the agent"
CRASH = Cause("crash", "a crash or other outage", _OUTLAST_OUTAGES)
CHANGE = Cause("change", "a late change of reward", "run more periods after the change")
MISREPORT = Cause("misreport", "a false bid", "charge the second price; see `allocsim incentives`")
WITHHOLD = Cause("withhold", "an agent that withholds", "add a link around it")
ESTIMATES = Cause("estimates", "estimates not yet converged", "run more periods")
UNKNOWN = Cause("unknown", "cannot tell", evidence="the agents' last state does not show why")


@dataclass(frozen=True)
class Evidence:
    """What an agent knew when it last committed its claims: the evidence for a verdict."""

    ticks: int  # that it spent in that period
    last_news: int  # when its message last changed
    first_estimate: Row
    last_estimate: Row
    state: Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class FailedTask:
    """A task that ended wrongly. Agents are given by their places, and only live ones count."""

    task: int
    rewards: Row  # each agent's true one, larger being better
    weights: Row
    live: list[int]
    best: list[int]
    claimants: list[int]
    at_fault: list[int]  # those that claim wrongly, else those that should have claimed
    evidence: Mapping[int, Evidence]
    named: Callable[[Sequence[int]], str]
    shown: Callable[[float], str]  # a reward, as the user would write it

    @cached_property
    def sampled(self) -> dict[int, float]:
        """Return each agent's estimate at its last reset."""
        return {a: float(seen.first_estimate[self.task]) for a, seen in self.evidence.items()}

    def state(self, agent: int, name: str) -> float:
        """Return this task's entry in a row of the agent's state, or NaN if it shows none."""
        seen = self.evidence.get(agent)
        if seen is None or np.shape(seen.state.get(name, ())) != seen.last_estimate.shape:
            return math.nan
        return float(seen.state[name][self.task])


@dataclass(frozen=True, kw_only=True)
class FailedAllocation:
    """Claims that are not optimal for these rewards under a capacity. Only live agents count."""

    rewards: Table
    capacities: NDArray[np.int64]
    claims: NDArray[np.bool_]
    shortfall: float | None  # None if the claims break a rule, so that their value says nothing
