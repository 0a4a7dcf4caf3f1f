"""Explorers: where they search, what may steer them, and how they get home."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from driving import row, settings_of
from mission_physics import Replayed, log_of, near

from allocsim.scenarios import InputError, run
from allocsim.scenarios._engines import Observers, Simulation
from support import plan_of

CASES = Path(__file__).parents[2] / "cases" / "missions"
HOME = {"end_x": 0, "end_y": 0}


def search(robots, tasks, *, seed=0, **keys):
    mission = {"briefed": False, "explore": True} | keys
    return settings_of(robots, tasks, "cbba", mission=mission, tick="1s", seed=seed)


def legs_of(folder, robot="a"):
    return [event for event in log_of(folder, robot) if event["event"] == "explore"]


def waypoints(settings, folder="out"):
    run(settings=settings, out=folder)
    return np.array([(leg["to_x"], leg["to_y"]) for leg in legs_of(folder)])


def test_an_explorer_gets_home():
    result = run(CASES / "explore-home.toml")
    assert result.verdict == "feasible"
    assert 2 * math.hypot(30, 30) - 1e-9 <= result.summary["mission"]["makespan_s"] <= 100


@pytest.mark.parametrize("area", [{}, {"mission.area": {"x": [0, 1000], "y": [0, 1000]}}])
def test_an_explorer_searches_what_it_can_reach(area):
    mission = run(CASES / "explore-stands-still.toml", settings=area).summary["mission"]
    assert 150 < mission["distance"] <= mission["makespan_s"] <= 200


def test_a_task_that_is_never_seen_leaves_the_course_alone():
    a, b = (run(CASES / f"explore-leak-{name}.toml", out=name) for name in "ab")
    assert legs_of("a", "r0") == legs_of("b", "r0") != []
    assert a.summary["mission"]["distance"] == b.summary["mission"]["distance"]


def test_nor_does_it_matter_whether_that_task_is_in_reach():
    robot = row("a", 0, sensing=0.5, budget=100, **HOME)
    close, far = (waypoints(search([robot], [row("t", x, 30)]), f"{x}") for x in (30, -900))
    assert close.tolist() == far.tolist() != []


@pytest.mark.parametrize("seed", range(3))
def test_robots_from_one_depot_find_tasks_on_all_sides_and_come_back(seed):
    robots = [row(name, 0, sensing=10, speed=3, **HOME) for name in "ab"]
    tasks = [row("p", 40, 30), row("q", -50), row("r", 5, -35, appears=100)]
    summary = run(settings=search(robots, tasks, seed=seed), out="out").summary
    assert (summary["mission"]["done"], summary["warnings"]) == (3, [])
    end = summary["periods"][-1]["time_ms"] / 1000
    assert end <= summary["mission"]["makespan_s"] + 1
    for robot in robots:
        assert Replayed(robot, tasks, log_of("out", robot["name"]), end).place == near((0, 0))


def test_a_hopeless_search_with_no_budget_is_called_off_and_the_robot_goes_home():
    area = {"x": [0, 10], "y": [0, 10]}
    summary = run(
        settings=search([row("a", 0, sensing=5, **HOME)], [row("t", 30)], area=area)
    ).summary
    assert summary["mission"]["makespan_s"] > 100
    assert not any("cut short" in text for text in summary["warnings"])


def test_explorers_with_time_to_spare_go_home_when_all_is_done():
    robots = [row(name, 0, sensing=5, budget=1e6, **HOME) for name in "ab"]
    summary = run(settings=search(robots, [row("t", 3)]) | {"network.loss": 0.5}).summary
    assert summary["mission"]["done"] == 1
    assert summary["periods"][-1]["time_ms"] < 100_000


@pytest.mark.parametrize(
    ("tasks", "keys", "low", "high"),
    [
        ([row("t", 90)], {"area": {"x": [-20, -10], "y": [5, 8]}}, (-20, 5), (-10, 8)),
        (3, {"side": 12}, (0, 0), (12, 12)),
    ],
)
def test_waypoints_fill_the_area_that_robots_are_told(tasks, keys, low, high):
    points = waypoints(search([row("a", 0, sensing=1e-3, budget=400)], tasks, **keys))
    assert (points >= low).all()
    assert (points <= high).all()
    assert (np.ptp(points, axis=0) > 0.8 * np.subtract(high, low)).all()


def test_an_area_in_degrees_across_the_date_line_is_saved_and_replays(cli):
    robots = [{"name": "a", "latitude": 0, "longitude": 179.999, "sensing": 30, "speed": 10}]
    tasks = [{"name": "t", "latitude": 0.0005, "longitude": -179.9995}]
    area = {"latitude": [0, 0.001], "longitude": [179.999, -179.999]}
    assert run(settings=search(robots, tasks, area=area), out="out").allocation == {"t": ["a"]}
    assert cli("replay", "out").status == 0
    assert "in an area of 222.39 by 111.195 m" in cli("check", "out/scenario.toml").out


@pytest.mark.parametrize(
    ("area", "words"),
    [
        ({"x": [0, 1]}, "needs x and y, or latitude and longitude"),
        ({"x": [0, 1], "y": [3, 2]}, "lower end first"),
        ({"x": [0, 1], "y": [0, math.nan]}, "mission.area.y"),
        ({"x": [0, 1], "y": [0]}, "mission.area.y"),
        ({"x": [0, 1], "y": [0, 1], "z": [0, 1]}, "unknown key"),
        ({"latitude": [0, 91], "longitude": [0, 1]}, "mission.area.latitude"),
        ({"latitude": [0, 1], "longitude": [0, 1]}, "the tasks have x and y"),
        ([0, 0, 1, 1], "mission.area"),
    ],
)
def test_a_bad_area_is_refused(area, words):
    with pytest.raises(InputError, match=words):
        run(settings=search([row("a", 0, sensing=1)], [row("t", 5)], area=area))


def test_the_track_is_the_way_that_the_log_tells():
    robots = [row("a", 0, sensing=6, budget=90, **HOME), row("b", 0, sensing=6, budget=120, **HOME)]
    tasks = [row("p", 9, 4, service=3), row("q", 900)]
    pause = {"kind": "pause", "agent": "a", "at": "20.5s", "until": "23s"}
    settings = search(robots, tasks) | {"fault": [pause]}
    run(settings=settings, out="out")
    simulation = Simulation(plan_of(settings), Observers())
    simulation.run()
    for robot, body in zip(robots, simulation.world.bodies, strict=True):
        events, track = log_of("out", robot["name"]), body.track()
        for (t0, p0), (t1, p1) in itertools.pairwise(track):
            middle = (p0 + p1) / 2
            told = Replayed(robot, tasks, events, (t0 + t1) / 2).place
            assert told == near((middle.real, middle.imag))
        assert (body.finished, 0) in track
