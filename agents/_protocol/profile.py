"""What the simulator knows of an algorithm, apart from the code that its agents run.

It is kept off `Algorithm`, where any new name could clash with one of a user's subclass.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol.algorithm import Algorithm, Table
from allocsim.agents._protocol.causes import Cause, FailedAllocation, FailedTask
from allocsim.agents._protocol.options import OptionError, Section

Agents = NDArray[np.intp]


@dataclass(eq=False)
class ArrayForm(ABC):
    """Runs an algorithm for all agents at once, with the same numbers to the last bit.

    Tables have a row for each agent. The messages of several agents are parts × agents × tasks.
    An agent sends at every tick, and messages that left it as it was will do so again.
    """

    w: Table  # the rows may be those of several runs, one after the other
    window: int
    agents: int  # in each run
    options: Sequence[Mapping[str, Any]]

    @abstractmethod
    def reset(self, epoch: int, z: Table) -> Table:
        """Begin a period, and return everyone's first message."""

    @abstractmethod
    def merge(self, agents: Agents, heard: Table) -> Table:
        """Return these agents' next messages. In each part of `heard`, their own comes first."""

    @abstractmethod
    def move(self, t: int, z: Table, messages: Table, ticks: int) -> None:
        """Move the weights from tick `t` of the period, for ticks all in or all past the window."""

    @abstractmethod
    def arrays(self, messages: Table) -> list[NDArray[Any]]:
        """Return the messages as sent, agents first. One array goes bare, more as a list."""

    @abstractmethod
    def state(self, message: Table) -> Mapping[str, object]:
        """Return what `Algorithm.state` would show for the agent that has this message."""


@dataclass(frozen=True)
class MissionSetup:
    executes: bool  # whether the robots drive, or only plan
    time_scale: float  # seconds, about as long as the work takes


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The scenario, as a profile sees it. Agents get only what `Profile.options_for` tells them."""

    options: Any  # the [algorithm] section
    periods: int
    rewards: Table  # larger is better, and -inf is a task out of reach
    are_costs: bool
    capacities: NDArray[np.int64]
    numbers: Callable[[str], Table]  # an option's number for each agent and task
    missing_link: Callable[[], str | None]  # why the graph is not complete
    mission: MissionSetup | None = None

    def steps(self, key: str) -> Table:
        """Return the step sizes that this option gives, for each agent and task."""
        steps = self.numbers(key)
        if not steps.all():
            raise OptionError(key, "a step cannot be 0; give positive numbers")
        return steps


class Profile:
    """Tells the simulator how to set up an algorithm, and how to explain its failures.

    This base serves users' own algorithms. The profile of a built-in one overrides what differs.
    """

    name: ClassVar[str]
    algorithm: ClassVar[type[Algorithm]]
    # A quicker subclass. Its shortcuts change no result, but would bypass a user's overrides.
    optimized: ClassVar[type[Algorithm] | None] = None
    array_form: ClassVar[type[ArrayForm] | None] = None
    keys: ClassVar[type[Section]] = Section  # its own, in the [algorithm] section
    agrees_on_top_two: ClassVar[bool] = False  # its state has M and S, and perhaps their holder
    follows_estimates: ClassVar[bool] = False  # at every tick, not only at a reset
    addresses_messages: ClassVar[bool] = False  # so that its agents never run ahead
    # The algorithm to use instead, if it must hear unchanged messages at every tick.
    for_sending_on_change: ClassVar[str | None] = None
    needs_mission: ClassVar[bool] = False
    periods_to_plan: ClassVar[int] = 2  # on a mission that is not executed
    # On an executed mission, a period has this many ticks, since each costs robots a new plan.
    ticks_under_way: ClassVar[int] = 20
    # It is shorter if the mission's horizon would not hold the usual number of periods, and it
    # grows under loss until the horizon holds the fewest.
    usual_periods: ClassVar[int] = 25
    fewest_periods: ClassVar[int] = 5
    crossings_to_claim: ClassVar[int] = 1  # below which its window is never shortened there
    plans_between_resets: ClassVar[bool] = False  # so that a long period keeps no robot waiting
    claims_gradually: ClassVar[bool] = False  # so that a first claim may take many periods
    needs_distinct_rewards: ClassVar[bool] = False  # so robots break ties for it
    sends_to_one: ClassVar[bool] = False  # a random listener at each tick

    def __init__(self, setup: Setup) -> None:
        """Raise OptionError for a scenario that the algorithm cannot take."""
        self.setup = setup
        self.agents: int = setup.rewards.shape[0]
        self.tasks: int = setup.rewards.shape[1]
        self.slots = int(setup.capacities.sum())
        self._options: list[dict[str, Any]] = [{}] * self.agents  # unless the crossing matters

    @property
    def frame_size(self) -> int:
        """The bytes of a message, which the automatic period needs where bandwidth is limited."""
        return 32 + 18 * self.tasks  # a heading, and two floats and an index for each task

    def window_on_mission(self, crossing: int) -> int | None:
        """Return the window that it needs on a mission, or None if `window_needed` holds there."""
        return None

    def ticks_after_window(self, crossing: int) -> int:
        """Return the ticks that the automatic period leaves for the weights to move."""
        return 2

    def options_for(self, crossing: int) -> list[dict[str, Any]]:
        """Return what each agent finds in `me.options`."""
        return self._options

    def doubts(self, window: int, crossing: int) -> list[str]:
        """Return warnings that it may not keep its promise on this scenario."""
        return []

    def defaults(self) -> dict[str, object]:
        """Return the defaults that `keys` leaves open. A run folder saves them, to fix them."""
        return {}

    def corrections(self) -> list[str]:
        """Return the corrections since release 0.1.0 that can change a run of this scenario."""
        return []

    def mission_corrections(self) -> list[str]:
        """Return its own corrections since release 0.2.0 that can change a run of this mission."""
        return []

    def tie(self, failed: FailedTask) -> Cause | None:
        """Return a cause if the task failed on a tie that the algorithm cannot break."""
        return None

    def misled(self, failed: FailedTask) -> Cause | None:
        """Return a cause if estimates that were in the right order at the reset still did harm."""
        return None

    def unmoved(self, failed: FailedTask) -> Cause | None:
        """Return a cause if the agreement was right, but the weights did not follow it."""
        return None

    def shortfall(self, failed: FailedAllocation) -> Cause | None:
        """Return a cause if the claims fall short of the optimum only as its promise allows."""
        return None

    def advice(self, found: Collection[Cause], *, has_unclaimed: bool) -> list[str]:
        """Return sentences for the summary, to follow those on the causes."""
        return []
