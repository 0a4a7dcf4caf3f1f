"""The kind of problem, which answers every question on which tables and missions differ."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

from allocsim.agents._protocol import Algorithm, MissionSetup, Profile
from allocsim.network._graphs import ChangingGraph, Graph
from allocsim.scenarios._common import Key, Problem
from allocsim.scenarios._planning.draft import Draft
from allocsim.scenarios._readers import NamedGraph
from allocsim.scenarios._settings import Settings

if TYPE_CHECKING:
    from allocsim.scenarios._planning.faults import Fault
    from allocsim.scenarios._planning.roles import Roster
    from allocsim.scenarios._planning.timing import PeriodSearch, Timing
    from allocsim.scenarios._planning.traffic import Forecast

Algorithms = Mapping[str, type[Algorithm]]  # by name, with the main one first
Defaults = dict[Key, object]
Links = tuple[Graph, ChangingGraph | None]  # a graph, and how it changes with time


class Kind(ABC):
    """A kind of problem. The defaults here leave a scenario as it is written."""

    name: ClassVar[str]
    engines: ClassVar[tuple[str, ...]]  # those that can run it
    refused_faults: ClassVar[tuple[str, ...]] = ()
    absent_sections: ClassVar[tuple[str, ...]]  # of a summary, which only other kinds have
    claims_at_once: ClassVar[bool] = False  # or else only at the end of each period
    mixes_algorithms: ClassVar[bool] = True  # whether several built-in ones may run side by side
    has_guarantees: ClassVar[bool] = True  # whether the algorithms' theorems apply

    is_executed = False  # the agents also do the work, and the run ends when that is done
    work_seconds = 0.0  # about how long that takes
    horizon = 0.0  # the seconds of work against which a wait is measured
    default_tick = 0  # that suits the work
    news_size = 0  # the bytes that each message carries beside the algorithm's own
    mission_setup: MissionSetup | None = None  # what the algorithms' profiles are told

    @abstractmethod
    def read_problem(self, draft: Draft, graph: NamedGraph | None) -> Problem:
        """Return the agents, the tasks and their rewards. `graph` is the user's own, if any."""

    @abstractmethod
    def saved_defaults(self, settings: Settings, problem: Problem, estimate: str) -> Defaults:
        """Return the choices that a run folder writes out, so that no release can change them."""

    def problem_for(self, draft: Draft, algorithms: Algorithms, problem: Problem) -> Problem:
        """Return the problem that these algorithms solve, and are judged on."""
        return problem

    def own_graph(self, draft: Draft) -> Links | None:
        """Return the links that the problem brings, or None if it has none."""
        return None

    def own_window(self, profile: Profile, crossing: int) -> int | None:
        """Return the ticks that agreement takes, or None to ask the algorithm's `window_needed`."""
        return None

    def own_period_search(
        self, roster: "Roster", forecast: "Forecast", faults: "Sequence[Fault]"
    ) -> "PeriodSearch | None":
        """Return its way to choose the period, or None to wait until agreement is sure."""
        return None

    def with_length(
        self, draft: Draft, timing: "Timing", faults: "Sequence[Fault]", profile: Profile
    ) -> "Timing":
        """Return the timing with as many periods as the problem needs."""
        return timing
