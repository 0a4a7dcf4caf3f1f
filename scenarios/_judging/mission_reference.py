"""The value with which a run is compared: the most that a central planner could reach."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from allocsim.agents._routes import DECAY
from allocsim.scenarios._common import Mission
from allocsim.scenarios._judging.mission_bound import most_pays, upper_bound
from allocsim.scenarios._judging.mission_planner import CentralPlanner
from allocsim.scenarios._planning import Plan, mission_of

_MOST_TASKS_TO_ENUMERATE = 10
_MOST_CELLS = 20_000_000  # in PyVRP's tables of travel, beyond which they take too much memory
_ROUNDING_ERROR = 1e-12  # as a share of a value
_MOST_REMEMBERED = 100
_remembered: dict[object, "Reference"] = {}  # a sweep asks about its missions again and again


@dataclass(frozen=True)
class Reference:
    value: float
    kind: str  # "best found" or "upper bound"
    doubts: tuple[str, ...] = ()  # warnings that the value may be too low

    ADVICE: ClassVar = "Raise mission.reference_iterations, or set it to 0 for an upper bound."
    STRUGGLED: ClassVar = (
        "The search for the reference struggled to keep to the windows and budgets, so the best "
        f"found may be too low. {ADVICE}"
    )

    def warnings(self, reached: float) -> list[str]:
        """Return the warnings for a run that `reached` this value and broke no rule."""
        if not self.beats(reached, self.value):
            return list(self.doubts)
        beaten = f"This run beat the search for the reference, by {reached - self.value:.6g}"
        return [*self.doubts, f"{beaten}, so the best found is too low. {self.ADVICE}"]

    @staticmethod
    def beats(reached: float, reference: float) -> bool:
        """Return whether a value is above a reference by more than rounding."""
        return reached > reference * (1 + _ROUNDING_ERROR)


def reference_of(plan: Plan) -> Reference:
    """Return the reference of a plan's mission, which is the same for every algorithm."""
    mission, capacity, options = mission_of(plan), plan.problem.capacity, plan.settings.mission
    assert options is not None
    tasks = len(mission.tasks)
    capacities = [tasks] * len(mission.robots) if capacity is None else capacity.tolist()
    if mission.executes:  # a robot that may plan a task at a time can go on to do any number
        capacities = [tasks if each else 0 for each in capacities]
    iterations = options.reference_iterations
    table = mission.table.tobytes(), mission.appears.tobytes()
    key = mission.vehicles, table, tuple(capacities), iterations
    if key not in _remembered:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        _remembered[key] = _find_reference(mission, capacities, iterations)
    return _remembered[key]


def _find_reference(mission: Mission, capacities: list[int], iterations: int) -> Reference:
    """Search for the best routes that keep to `capacities`, by the cheapest means that will do."""
    bound = Reference(upper_bound(mission), "upper bound")
    if not iterations or mission.table[DECAY].any():
        return bound
    can_do = (most_pays(mission) >= 0) & (np.array(capacities) > 0)[:, None]
    planner = CentralPlanner(mission, capacities, can_do)
    if not planner.deadlines and planner.ceiling == bound.value:  # so any order of visits will do
        return bound

    routes, has_struggled = planner.greedy(), False
    if planner.score(routes) < planner.ceiling:
        if len(planner.tasks) <= _MOST_TASKS_TO_ENUMERATE:
            routes = max(routes, planner.optimal(), key=planner.score)
        elif _cells_needed(planner) > _MOST_CELLS:
            return bound
        else:
            from allocsim.scenarios._judging.mission_search import Search  # PyVRP loads slowly

            search = Search(planner, routes)
            search.run(iterations)
            routes, has_struggled = search.routes, search.has_struggled
    value = planner.score(routes)
    if value >= bound.value:
        return bound
    return Reference(value, "best found", (Reference.STRUGGLED,) if has_struggled else ())


def _cells_needed(planner: CentralPlanner) -> int:
    vehicles = planner.mission.vehicles
    profiles = {(vehicle.speed, vehicle.skills) for vehicle in vehicles}
    return (len(planner.tasks) + 2 * len(vehicles)) ** 2 * len(profiles)
