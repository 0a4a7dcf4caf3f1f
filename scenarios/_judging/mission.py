"""Judges a mission: scores its routes, and finds what a central planner could reach."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.agents._routes import (
    DECAY,
    EARLIEST,
    LATEST,
    NEEDS,
    SERVICE,
    VALUE,
    Indices,
    Place,
    places_of,
    points_of,
)
from allocsim.scenarios._common import Mission, named, quote
from allocsim.scenarios._judging.referee import Record, Referee
from allocsim.scenarios._judging.verdict import Judgement, Mask, Standing, Verdict
from allocsim.scenarios._planning import Plan, mission_of

_TOLERANCE = 1e-6  # seconds
_MOST_TASKS, _MOST_CELLS = 1000, 20_000_000  # beyond which the search would outlast the run
_TIME_UNITS, _PRIZE_UNITS = 10**7, 10**7  # at most, in the longest time and in the highest value
_ROUNDING_SLACK = 1e-6  # time units
_PENALTY_STEPS, _MOST_PENALTY, _HISTORY_LENGTH = 10, 1000.0, 100  # PyVRP's settings
_last_search: dict[object, float] = {}  # a sweep asks about one mission again and again
_MOST_BREACHES_TOLD = 8


class Visit(NamedTuple):
    task: int
    start: float | None = None  # of its service, if the route was driven


@dataclass
class Evaluation:
    value: float = 0.0
    makespan: float = 0.0
    distances: list[float] = field(default_factory=list)
    breaches: list[str] = field(default_factory=list)


def evaluate(mission: Mission, routes: Sequence[Sequence[Visit]]) -> Evaluation:
    """Score the robots' routes, and list the rules that they break.

    A task pays once: the most that any of its visits would. One that breaks a rule pays nothing.
    This shares no arithmetic with the planners.
    """
    result = Evaluation()
    pays: dict[int, float] = {}
    for robot, vehicle, route in zip(mission.robots, mission.vehicles, routes, strict=True):
        place = vehicle.start
        time = distance = 0.0
        for task, true_start in route:
            x, y, value, service, earliest, latest, decay, needs = mission.table[:, task].tolist()
            leg = vehicle.travel.length(place, Place(x, y))
            soonest = max(time + leg / vehicle.speed, earliest, float(mission.appears[task]))
            start = soonest if true_start is None else true_start
            for is_broken, how in (
                (needs and needs not in vehicle.skills, "without the skill for it"),
                (start < soonest - _TOLERANCE, f"at {start:g} s, sooner than it could"),
                (start > latest + _TOLERANCE, f"at {start:g} s, after its window closed"),
            ):
                if is_broken:
                    name = quote(mission.tasks[task])
                    result.breaches.append(f"Robot {quote(robot)} serves task {name} {how}.")
                    value = 0.0
            pay = value * math.exp(-decay * max(0.0, start - earliest)) if value else 0.0
            pays[task] = max(pay, pays.get(task, 0.0))
            place, time = Place(x, y), start + service
            distance += leg
        leg = 0.0 if vehicle.end is None else vehicle.travel.length(place, vehicle.end)
        time += leg / vehicle.speed
        if time > vehicle.budget + _TOLERANCE:
            budget = f"its budget of {vehicle.budget:g} s"
            result.breaches.append(f"Robot {quote(robot)} ends at {time:g} s, over {budget}.")
        result.makespan = max(result.makespan, time)
        result.distances.append(distance + leg)
    result.value = math.fsum(pays.values())
    return result


def upper_bound(mission: Mission) -> float:
    """Sum what each task would pay if the robot that is best for it went there first."""
    pays = [mission.router(robot).pays_alone for robot in range(len(mission.robots))]
    return math.fsum(np.max(pays, axis=0, initial=0.0).tolist())


def find_reference(
    mission: Mission, capacities: list[int] | None, iterations: int, reached: float
) -> dict[str, Any]:
    """Return the `value` with which to compare a run that `reached` some value, and its `kind`.

    `capacities` limit whole routes. A run that beats the search is itself the best found.
    """
    bound = upper_bound(mission)
    if not iterations or reached >= bound or not _is_worth_searching(mission, capacities):
        return {"value": bound, "kind": "upper bound"}
    tasks = mission.table.tobytes(), mission.appears.tobytes()
    key = mission.vehicles, tasks, tuple(capacities or ()), iterations
    if key not in _last_search:
        _last_search.clear()
        _last_search[key] = _search(mission, capacities, iterations)
    return {"value": max(_last_search[key], reached), "kind": "best found"}


def _is_worth_searching(mission: Mission, capacities: list[int] | None) -> bool:
    """Return whether something limits the routes, and PyVRP can take the mission."""
    deadlines = [*mission.table[LATEST], *(vehicle.budget for vehicle in mission.vehicles)]
    has_limits = bool(capacities or np.isfinite(deadlines).any())
    speeds = {vehicle.speed for vehicle in mission.vehicles}
    cells = (len(mission.tasks) + 2 * len(mission.robots)) ** 2 * len(speeds)
    is_small = len(mission.tasks) <= _MOST_TASKS and cells <= _MOST_CELLS
    return has_limits and is_small and not mission.table[DECAY].any()


def _search(mission: Mission, capacities: list[int] | None, iterations: int) -> float:
    """Return what the referee gives for the best routes that PyVRP finds."""
    from pyvrp import IteratedLocalSearchParams, PenaltyParams, Solution, SolveParams, solve
    from pyvrp.stop import MaxIterations

    can_do = [mission.router(robot).can_do for robot in range(len(mission.robots))]
    tasks = np.flatnonzero(np.any(can_do, axis=0) & (mission.table[VALUE] > 0))
    data = _model(mission, tasks, capacities)
    penalties = PenaltyParams(solutions_between_updates=_PENALTY_STEPS, max_penalty=_MOST_PENALTY)
    params = SolveParams(IteratedLocalSearchParams(history_length=_HISTORY_LENGTH), penalties)
    stop, no_routes = MaxIterations(iterations), Solution(data, [])
    with warnings.catch_warnings(action="ignore"):
        found = solve(data, stop, collect_stats=False, params=params, initial_solution=no_routes)
    routes: list[list[Visit]] = [[] for _ in mission.robots]
    for route in found.best.routes():
        robot = route.vehicle_type()
        visits = [int(tasks[each.idx]) for each in route if each.is_client()]
        routes[robot] = list(map(Visit, mission.router(robot).feasible_part(visits)))
    scored = evaluate(mission, routes)
    return 0.0 if scored.breaches else scored.value


def _model(mission: Mission, tasks: Indices, capacities: list[int] | None) -> Any:
    """Return these tasks of a mission as a problem for PyVRP.

    It takes whole numbers, so travel is rounded up and deadlines down. A skill is a kind of load,
    for which only the robots that have it have room. Each robot has two depots: its start and end.
    """
    from pyvrp import Client, Depot, Location, ProblemData, VehicleType

    table, vehicles = mission.table[:, tasks], mission.vehicles
    horizon = mission.longest_time + 1
    scale = 10.0 ** math.floor(math.log10(_TIME_UNITS / horizon))

    def up(seconds: Any) -> Any:
        return np.ceil(np.minimum(seconds, 2 * horizon) * scale - _ROUNDING_SLACK).astype(np.int64)

    def down(seconds: float) -> int:
        return math.floor(min(seconds, horizon) * scale + _ROUNDING_SLACK)

    depots = [place for v in vehicles for place in (v.start, v.start if v.end is None else v.end)]
    places = np.append(depots, places_of(table))
    lengths = np.array([mission.travel.lengths(place, places) for place in places])  # row to column
    free_ends = [2 * robot + 1 for robot, vehicle in enumerate(vehicles) if vehicle.end is None]
    lengths[:, free_ends] = 0.0
    speeds = sorted({vehicle.speed for vehicle in vehicles})
    durations = [up(lengths / speed) for speed in speeds]

    skills = sorted(set(table[NEEDS].tolist()) - {0})
    openings = np.maximum(table[EARLIEST], mission.appears[tasks])
    one_task = [1] if capacities else []
    clients = [
        Client(
            len(depots) + at,
            delivery=one_task + [int(task[NEEDS] == skill) for skill in skills],
            service_duration=int(up(task[SERVICE])),
            tw_early=min(int(up(openings[at])), down(task[LATEST])),
            tw_late=down(task[LATEST]),
            prize=round(task[VALUE] / table[VALUE].max() * _PRIZE_UNITS),
            required=False,
        )
        for at, task in enumerate(table.T)
    ]
    types = [
        VehicleType(
            capacity=([capacities[robot]] if capacities else [])
            + [len(tasks) if skill in vehicle.skills else 0 for skill in skills],
            start_depot=2 * robot,
            end_depot=2 * robot + 1,
            tw_late=down(vehicle.budget),
            profile=speeds.index(vehicle.speed),
        )
        for robot, vehicle in enumerate(vehicles)
    ]
    locations = [Location(x, y) for x, y in points_of(places)]
    numbered_depots = [Depot(at) for at in range(len(depots))]
    return ProblemData(locations, clients, numbered_depots, types, durations, durations)


class Witness(Protocol):
    """What the world tells the referee."""

    @property
    def wasted_visits(self) -> int: ...

    def routes(self) -> list[list[Visit]]:
        """Return the routes as they were driven, or else as the live robots plan them."""

    def distances(self) -> list[float]: ...

    def makespan(self) -> float: ...

    def is_over(self) -> bool: ...


class MissionReferee(Referee):
    """Scores the routes at each period's end, and in between only looks for double claims."""

    def __init__(self, plan: Plan, world: Witness) -> None:
        self.mission, self.world = mission_of(plan), world
        self.routes: list[list[Visit]] = [[] for _ in self.mission.robots]
        self.evaluation = evaluate(self.mission, self.routes)
        self._bound = upper_bound(self.mission)
        super().__init__(plan, plan.problem.values)

    def see_world(self, now: int, live: Mask) -> None:
        def judge_claims(claims: Mask) -> Standing:
            shared = self.plan.problem.holding.overheld(claims[live])
            # Robots that drive break no rule by a double claim. They only waste a visit.
            is_broken = shared.any() and not self.mission.executes
            verdict: Verdict = "invalid" if is_broken else "feasible"
            return Standing(verdict=verdict, unclaimed=np.zeros_like(shared), shared=shared)

        self.timeline.set_world(now, live, judge_claims)

    def _judge(self, weights: Table) -> tuple[Judgement, Table, Mask]:
        routes = self.world.routes()
        if routes != self.routes:
            self.routes, self.evaluation = routes, evaluate(self.mission, routes)
        claims = np.zeros(weights.shape, dtype=bool)  # what a robot did stays done when it fails
        for robot, route in enumerate(routes):
            claims[robot, [visit.task for visit in route]] = True
        is_broken = self.evaluation.breaches or self.plan.problem.holding.overheld(claims).any()
        judgement = Judgement(
            verdict="invalid" if is_broken else "feasible",
            value=self.evaluation.value,
            optimum=self._bound,
            unclaimed=self.timeline.standing.unclaimed,
            shared=self.timeline.standing.shared,
            impossible=np.asarray(np.isnan(self.true_values).all(axis=0)),
        )
        return judgement, claims.astype(float), claims

    def _may_stop(self, now: int) -> bool:
        return self.mission.executes and self.world.is_over()

    def outcome_to_digest(self) -> list[object]:
        return [self.routes]

    def broken_rules(self) -> list[str]:
        """Return a sentence for each rule that the routes break."""
        breaches = self.evaluation.breaches[:_MOST_BREACHES_TOLD]
        overheld = np.flatnonzero(self.plan.problem.holding.overheld(self.claims))
        if not len(overheld):
            return breaches
        tasks = [self.mission.tasks[task] for task in overheld]
        robots = [self.mission.robots[r] for r in np.flatnonzero(self.claims[:, overheld[0]])]
        held = f"Planning ended with {named('task', tasks)} held more than once"
        return [f"{held}: {quote(tasks[0])} by {named('robot', robots)}.", *breaches]

    def report(self, most_messages: int) -> Record:
        """Return the `mission` section of the summary."""
        mission, plan, scored = self.mission, self.plan, self.evaluation
        distances = self.world.distances() if mission.executes else scored.distances
        done = int(self.claims.any(axis=0).sum())
        capacity, options = plan.problem.capacity, plan.settings.mission
        assert options is not None
        limits = None if capacity is None or mission.executes else capacity.tolist()
        reached = scored.value if self.judgement.is_good else 0.0
        routes = [[mission.tasks[visit.task] for visit in route] for route in self.routes]
        return {
            "executed": mission.executes,
            "routes": dict(zip(mission.robots, routes, strict=True)),
            "value": scored.value,
            "reference": find_reference(mission, limits, options.reference_iterations, reached),
            "done": done,
            "missed": len(mission.tasks) - done,
            "wasted_visits": self.world.wasted_visits,
            "makespan_s": self.world.makespan() if mission.executes else scored.makespan,
            "distance": math.fsum(distances),
            "longest_distance": max(distances),
            "most_messages": most_messages,
        }
