"""Missions on a travel that has corners and differs by direction, against brute force."""

import itertools

import numpy as np
import pytest
from driving import outcome, pay_of, random_rows, row, settings_of
from matplotlib.figure import Figure

from allocsim.agents._algorithms.market_routes import _reversal_savings
from allocsim.agents._routes.travel import Corner
from allocsim.scenarios._judging.mission_scores import Visit, evaluate
from support import plan_of, traced


def in_wind(origin, goal):
    """Streets run east and north, and a wind blows from the south-west."""
    east, north = goal[0] - origin[0], goal[1] - origin[1]
    return max(east / 2, -east * 1.5) + max(north / 4, -north)


class WindyStreets:
    is_symmetric = False

    def length(self, origin, goal):
        return in_wind((origin.real, origin.imag), (goal.real, goal.imag))

    def lengths(self, origins, goals):
        return np.vectorize(self.length, otypes=[float])(origins, goals)

    def path(self, origin, goal):
        turn = complex(goal.real, origin.imag)
        return [Corner(place, self.length(origin, place)) for place in (turn, goal)]

    def span(self, places):
        return float(self.lengths(places[:, None], places).max())


@pytest.fixture(autouse=True)
def wind(monkeypatch):
    where = "allocsim.scenarios._planning.missions.building.StraightLines"
    monkeypatch.setattr(where, lambda decimals: WindyStreets())


def pay(robot, route, starts=None):
    return pay_of(robot, route, starts, in_wind)


def stops_of(robot, route):
    end = [(robot["end_x"], robot["end_y"])] if "end_x" in robot else []
    return [(each["x"], each["y"]) for each in (robot, *route)] + end


def length_of(robot, route):
    return sum(itertools.starmap(in_wind, itertools.pairwise(stops_of(robot, route))))


def mission_of(robots, tasks):
    return plan_of(settings_of(robots, tasks, execute=False)).kind.mission


def routes_of(summary, robots, tasks):
    by_name = {task["name"]: task for task in tasks}
    return [
        (robot, [by_name[name] for name in summary["routes"][robot["name"]]]) for robot in robots
    ]


def test_insertions_equal_brute_force():
    fitting = refused = 0
    for seed in range(15):
        (robot,), tasks = random_rows(seed, 1, 12)
        router = mission_of([robot], tasks).router(0)
        assert router.can_do.tolist() == [pay(robot, [task]) is not None for task in tasks]
        route = router.feasible_part(range(6))
        rows = [tasks[task] for task in route]
        found = router.insertions(route, np.setdiff1d(np.flatnonzero(router.can_do), route))
        for (position, column), gain in np.ndenumerate(found.gains):
            longer = [*rows[:position], tasks[found.tasks[column]], *rows[position:]]
            detour = (length_of(robot, longer) - length_of(robot, rows)) / robot["speed"]
            assert found.detours[position, column] == pytest.approx(detour, abs=1e-9)
            if pay(robot, longer) is None:
                assert gain == -np.inf
                refused += 1
            else:
                assert gain == pytest.approx(pay(robot, longer) - pay(robot, rows), abs=1e-9)
                fitting += 1
    assert min(fitting, refused) > 20


@pytest.mark.parametrize("end", [{}, {"end_x": 3, "end_y": 20}])
def test_the_savings_of_reversals_equal_brute_force(end):
    robot, tasks = row("a", 9, 9, **end), random_rows(0, tasks=6)[1]
    savings = _reversal_savings(mission_of([robot], tasks).router(0).travel_times(range(6)))
    for first, last in itertools.combinations(range(7), 2):
        turned = tasks[:first] + tasks[first:last][::-1] + tasks[last:]
        expected = length_of(robot, tasks) - length_of(robot, turned)
        assert savings[first, last] == pytest.approx(expected, abs=1e-9)


def test_the_referee_equals_brute_force():
    kept = broken = 0
    for seed in range(6):
        (robot,), tasks = random_rows(seed, 1, 5)
        mission = mission_of([robot], tasks)
        for route in itertools.permutations(range(5), 3):
            scored, rows = evaluate(mission, [list(map(Visit, route))]), [tasks[t] for t in route]
            assert scored.distances == pytest.approx([length_of(robot, rows)])
            if pay(robot, rows) is None:
                assert scored.breaches
                broken += 1
            else:
                assert (scored.value, scored.breaches) == (pytest.approx(pay(robot, rows)), [])
                kept += 1
    assert min(kept, broken) > 20


def best_pay(robot, tasks, length):
    routes = (route for size in range(7) for route in itertools.permutations(tasks, size))
    return max(pay_of(robot, route, length=length) or 0 for route in routes)


def test_the_market_and_the_reference_reach_the_optimum():
    differs_against_the_wind = 0
    for seed in range(5):
        rng = np.random.default_rng(seed)
        robot = row("a", 5, 5, end_x=15, end_y=12, budget=32)
        places = rng.uniform(0, 20, (6, 2)).round(1).tolist()
        tasks = [row(f"t{at}", *place, value=4 + at) for at, place in enumerate(places)]
        best = best_pay(robot, tasks, in_wind)
        differs_against_the_wind += best != best_pay(robot, tasks, lambda a, b: in_wind(b, a))
        assert outcome([robot], tasks, execute=False, periods=20)["value"] == best
        idle = {"rewards.capacity": 6, "mission": {"reference_iterations": 200}}
        idle |= {"fault": [{"kind": "crash", "agent": "a", "at": "0s"}], "periods": 1}
        summary = outcome([robot], tasks, execute=False, **idle)
        assert (summary["value"], summary["reference"]["value"]) == (0, best)
    assert differs_against_the_wind >= 3


def test_cbba_builds_the_greedy_route():
    for seed in range(8):
        (robot,), tasks = random_rows(seed, 1, 7)
        tasks = [task | {"decay": 0.05, "earliest": 0} for task in tasks]
        route = []
        while True:
            trials = [
                [*route[:at], task, *route[at:]]
                for task in tasks
                for at in range(len(route) + 1)
                if task not in route
            ]
            best = max([route, *trials], key=lambda trial: pay(robot, trial) or 0)
            if best is route:
                break
            route = best
        summary = outcome([robot], tasks, "cbba", execute=False, algorithm__score="value")
        assert summary["value"] == pytest.approx(pay(robot, route))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["market", "cbba"])
def test_planned_routes_keep_the_rules(name, seed):
    rows = random_rows(seed)
    summary = outcome(*rows, name, execute=False, periods=4)
    routes = routes_of(summary, *rows)
    assert 0 < summary["value"] == pytest.approx(sum(itertools.starmap(pay, routes)))
    assert summary["distance"] == pytest.approx(sum(itertools.starmap(length_of, routes)))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["market", "cbba"])
def test_executed_routes_take_the_time_of_each_way(name, seed):
    robots, tasks = random_rows(seed, executes=True)
    result, events = traced(settings_of(robots, tasks, name, tick="250ms", network__range=20))
    summary = result.summary["mission"]
    assert result.verdict == "feasible"
    starts = {event["task"]: event["started_s"] for event in events["complete"]}
    routes = routes_of(summary, robots, tasks)
    pays = [pay(robot, route, [starts[task["name"]] for task in route]) for robot, route in routes]
    assert 0 < summary["value"] == pytest.approx(sum(pays))

    by_name = {each["name"]: each for each in robots + tasks}
    for event in events["depart"]:
        robot, task = by_name[event["agent"]], by_name.get(event.get("task"))
        goal = (task["x"], task["y"]) if task else (robot["end_x"], robot["end_y"])
        seconds = in_wind((event["x"], event["y"]), goal) / robot["speed"]
        assert event["due_s"] == pytest.approx(event["time_ms"] / 1000 + seconds, abs=1e-5)


@pytest.mark.parametrize("execute", [True, False])
def test_a_robot_drives_through_the_corners(execute):
    rows = [row("a", 0, 0, end_x=0, end_y=0)], [row("p", 8, 4)]
    settings = settings_of(*rows, "cbba", execute=execute, tick="250ms")
    result, events = traced(settings)
    summary = result.summary["mission"]
    assert summary["distance"] == pytest.approx(4 + 1 + 12 + 4)
    track = [
        complex(x, y) for x, y in result.plot_routes(Figure().subplots()).lines[0].get_xydata()
    ]
    assert [place for place, _ in itertools.groupby(track)] == [0, 8, 8 + 4j, 4j, 0]
    assert all(x in (0, 8) or y in (0, 4) for x, y in (tick["place"] for tick in events["tick"]))


def test_a_robot_that_stops_on_the_way_has_driven_its_share():
    crash = {"kind": "crash", "agent": "a", "at": "5s"}
    settings = settings_of([row("a", 0)], [row("p", -30)], "cbba", tick="250ms", fault=[crash])
    result, events = traced(settings)
    seconds = 5 - events["depart"][0]["time_ms"] / 1000
    assert result.summary["mission"]["distance"] == pytest.approx(seconds)


@pytest.mark.parametrize("seed", range(4))
def test_an_explorer_is_back_at_its_end_within_its_budget(seed):
    robot = row("a", 0, 0, end_x=0, end_y=0, budget=60, sensing=0.1)
    rows = [robot], [row("p", 30, 30, needs="key"), row("q", 1, 0, appears=200)]
    more = {"mission": {"briefed": False, "explore": True}, "tick": "2s", "seed": seed}
    summary = outcome(*rows, "cbba", **more)
    assert summary["distance"] > 0
    assert summary["makespan_s"] <= 60
