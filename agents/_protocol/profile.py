"""What the simulator knows of an algorithm, apart from the code that its agents run.

It is kept off `Algorithm`, where any new name could clash with one of a user's subclass.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol.algorithm import Algorithm, Table
from allocsim.agents._protocol.array_form import ArrayForm
from allocsim.agents._protocol.causes import Cause, FailedAllocation, FailedTask
from allocsim.agents._protocol.options import OptionError, Section


@dataclass(frozen=True)
class MissionSetup:
    executes: bool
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
        steps = self.numbers(key)
        if not steps.all():
            raise OptionError(key, "a step cannot be 0; give positive numbers")
        return steps


class Profile:
    """This one serves users' own algorithms. A built-in algorithm overrides what differs."""

    name: ClassVar[str]
    algorithm: ClassVar[type[Algorithm]]
    # With shortcuts that change no result, but that would bypass a subclass's own code.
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
    sends_to_one: ClassVar[bool] = False  # a random listener at each tick

    def __init__(self, setup: Setup) -> None:
        """Raises OptionError for a scenario that the algorithm cannot take."""
        self.setup = setup
        self.agents, self.tasks = map(int, setup.rewards.shape)
        self.slots = int(setup.capacities.sum())

    @property
    def frame_size(self) -> int:
        """The bytes of a message, which the automatic period needs where bandwidth is limited."""
        return 32 + 18 * self.tasks

    def window_on_mission(self, crossing: int) -> int | None:
        """In place of the algorithm's `window_needed`."""
        return None

    def ticks_after_window(self, crossing: int) -> int:
        return 2

    def options_for(self, crossing: int) -> list[dict[str, Any]]:
        """What each agent finds in `me.options`."""
        return [{}] * self.agents

    def doubts(self, window: int, crossing: int) -> list[str]:
        """Warnings that it may not keep its promise on this scenario."""
        return []

    def defaults(self) -> dict[str, object]:
        """Those that `keys` leaves open. A run folder saves them, so that they cannot change."""
        return {}

    def corrections(self) -> list[str]:
        """Those made since release 0.1.0 that can change a run of this scenario."""
        return []

    def tie(self, failed: FailedTask) -> Cause | None:
        """A tie that the algorithm cannot break."""
        return None

    def misled(self, failed: FailedTask) -> Cause | None:
        """Estimates that ranked the agents rightly at the reset, and still did harm."""
        return None

    def unmoved(self, failed: FailedTask) -> Cause | None:
        """Agreement was right, and the weights did not follow it."""
        return None

    def shortfall(self, failed: FailedAllocation) -> Cause | None:
        """One that its promise allows."""
        return None

    def advice(self, causes: Collection[Cause], *, has_unclaimed: bool) -> list[str]:
        """Sentences to follow those on the causes."""
        return []
