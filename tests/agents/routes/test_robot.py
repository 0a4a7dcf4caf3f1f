"""Plug-ins on missions: those that plan through `me.robot`, and those that know only tables."""

import copy
import math
import threading

import numpy as np
import pytest
from driving import outcome, row

from allocsim.agents import Algorithm
from allocsim.scenarios import AlgorithmError
from support import ROOT

ROBOTS = [row("a", 0), row("b", 30)]
TASKS = [row("p", 3), row("q", 6, service=2), row("r", 24), row("s", 27, appears=5)]
TABLE_ALGORITHMS = [
    "dpbrag",
    "dpbrag-async",
    "pbrag",
    "hungarian",
    "auction",
    "contract-net",
    "gossip",
]


class OwnShare(Algorithm):
    def reset(self, epoch, z):
        robot, route = self.me.robot, []
        for task, details in robot.tasks().items():
            if (details.x < 15) == (self.me.index == 0) and (best := robot.insertion(route, task)):
                before = robot.value(route)
                route.insert(best.position, task)
                assert robot.value(route) == pytest.approx(before + best.gain)
        robot.follow(route)

    def step(self, z, inbox):
        return None


def following(route):
    return type("Fixed", (OwnShare,), {"reset": lambda self, *_: self.me.robot.follow(route)})


@pytest.mark.parametrize(("execute", "done"), [(True, 4), (False, 3)])
def test_a_plug_in_plans_routes(execute, done):
    mission = outcome(ROBOTS, TASKS, OwnShare, execute=execute)
    assert (mission["routes"]["a"], mission["done"]) == (["p", "q"], done)


@pytest.mark.parametrize(
    ("route", "phrase"),
    [([3], "knows no task 3"), ([-1], "knows no task"), ([0, 0], "twice"), ([0, 1, 2], "capacity")],
)
def test_a_bad_route_is_the_algorithms_error(route, phrase):
    with pytest.raises(AlgorithmError, match=phrase):
        outcome(ROBOTS, TASKS, following(route), rewards__capacity=2)


@pytest.mark.parametrize(
    ("robot", "task"), [({}, {"latest": 1}), ({}, {"needs": "dig"}), ({"budget": 1}, {})]
)
def test_a_robot_skips_what_it_cannot_do_and_a_plan_with_it_is_invalid(robot, task):
    rows = [row("a", 0, **robot)], [row("p", 3, **task)], following([0])
    assert outcome(*rows)["done"] == 0
    with pytest.raises(AssertionError, match='Robot "a"'):
        outcome(*rows, execute=False)


@pytest.mark.parametrize("name", [*TABLE_ALGORITHMS, f"{ROOT}/tests/released/plugin.py:Flood"])
def test_table_algorithms_give_each_task_to_the_nearest_robot(name):
    routes = outcome(ROBOTS, TASKS, name)["routes"]
    assert (sorted(routes["a"]), sorted(routes["b"])) == (["p", "q"], ["r", "s"])
    routes = outcome(ROBOTS, TASKS[1:3], name, execute=False)["routes"]
    assert routes == {"a": ["q"], "b": ["r"]}


def robot_of(robot, tasks, **more):
    """The `me.robot` of a robot that has not yet moved."""
    found = []
    keeper = type("Keeper", (OwnShare,), {"reset": lambda self, *_: found.append(self.me.robot)})
    outcome([robot], tasks, keeper, execute=False, **more)
    return found[0]


def test_a_robot_tells_its_own_row():
    robot = robot_of(row("a", 1, 2, budget=50, end_x=3, end_y=4), TASKS)
    assert (robot.place, robot.budget, robot.end, robot.skills) == ((1, 2), 50, (3, 4), ())
    robot = robot_of(row("a", 0), TASKS)
    assert (robot.budget, robot.end) == (math.inf, None)


@pytest.mark.parametrize(
    ("cell", "needs", "skills"),
    [
        ("Lift; dig", "dig", ("dig", "lift")),
        ("lift dig", "dig", ("dig", "lift")),
        ("heavy lift;dig", "dig", ("dig", "heavy lift")),
        ("heavy lift", "Heavy Lift", ("heavy lift",)),
    ],
)
def test_skills_are_told_by_name_even_if_no_task_needs_them(cell, needs, skills):
    robot = robot_of(row("a", 0, skills=cell), [row("p", 3, needs=needs)])
    assert (robot.skills, list(robot.tasks())) == (skills, [0])


def test_a_robot_tells_only_of_the_tasks_that_it_knows():
    tasks = [row("p", 3), row("locked", 4, needs="key"), row("unseen", 50)]
    robot = robot_of(row("a", 0, sensing=5), tasks, mission={"briefed": False})
    assert (list(robot.tasks()), list(robot.tasks(only_doable=False))) == ([0], [0, 1])
    assert robot.is_open.tolist() == [True, True, False]
    assert robot.task_names == {0: "p", 1: "locked"}


def test_is_open_is_replaced_just_when_a_task_opens_or_closes():
    seen = []

    class Watching(OwnShare):
        def step(self, z, inbox):
            if not seen or seen[-1] is not self.me.robot.is_open:
                seen.append(self.me.robot.is_open)

    outcome(ROBOTS[:1], [row("p", 3, service=1), row("q", 6, appears=9)], Watching, tick="250ms")
    assert [each.tolist() for each in seen] == [[1, 0], [0, 0], [0, 1], [0, 0]]
    assert not any(each.flags.writeable for each in seen)


@pytest.fixture
def planner():
    tasks = [row("p", 3, service=1), row("q", 6, earliest=9), row("r", 1, latest=1)]
    tasks += [row("locked", 2, needs="key"), row("later", 2, appears=5)]
    return robot_of(row("a", 0, end_x=8, end_y=0), tasks, rewards__capacity=2).planner(
        0.1, since=-1
    )


def test_a_planner_schedules_a_route(planner):
    schedule = planner.schedule((0, 1))
    assert (schedule.arrivals, schedule.starts, schedule.travel_time) == ([3, 7, 11], [3, 9], 8)
    assert (schedule.pays, schedule.is_feasible) == (pytest.approx(np.exp([-0.4, -1.0])), True)
    assert planner.travel_times([1]).tolist() == [[0, 6, 8], [6, 0, 2], [8, 2, 0]]


@pytest.mark.parametrize(
    ("route", "part"),
    [([0, 2], [0]), ([3], []), ([2, 0, 1], [2, 0])],
    ids=["late", "skill", "full"],
)
def test_a_planner_keeps_every_rule(planner, route, part):
    assert (planner.schedule(route).is_feasible, planner.feasible_part(route)) == (False, part)
    assert (planner.insertions(route).gains == -math.inf).all()


def test_a_planner_tries_all_other_tasks_or_those_that_it_is_given(planner):
    every, some = planner.insertions([0]), planner.insertions([0], [2])
    assert (every.tasks.tolist(), some.tasks.tolist()) == ([1, 2], [2])
    assert some.gains.tolist() == every.gains[:, 1:].tolist() == [[math.exp(-0.2)], [-math.inf]]
    assert planner.insertions([0], []).gains.shape == (2, 0)
    assert (planner.insertions([0, 1]).gains == -math.inf).all()


@pytest.mark.parametrize("method", ["schedule", "feasible_part", "insertions", "travel_times"])
@pytest.mark.parametrize(
    ("route", "phrase"), [([4], "knows no task 4"), ([-1], "knows no task"), ([0, 0], "twice")]
)
def test_a_planner_refuses_a_bad_route(planner, method, route, phrase):
    with pytest.raises(ValueError, match=phrase):
        getattr(planner, method)(route)


def test_a_planner_refuses_other_bad_arguments(planner):
    for task in (0, 3, 4, -1, 9):
        with pytest.raises(ValueError, match=f"task {task} is in the route, or not in can_do"):
            planner.insertions([0], [1, task])
    for tasks in (planner.can_do, 1, [1.0]):
        with pytest.raises(TypeError, match="list of the tasks' numbers"):
            planner.insertions([], tasks)
    with pytest.raises(ValueError, match="read-only"):
        planner.can_do[0] = False
    robot = robot_of(row("a", 0), TASKS)
    for arguments in ([-1], [math.nan], [math.inf], [1, math.nan]):
        with pytest.raises(ValueError, match="must be a finite number"):
            robot.planner(*arguments)


def test_a_copy_of_the_robot_does_not_take_the_algorithm_with_it():
    class Copying(OwnShare):
        def reset(self, epoch, z):
            self.lock = threading.Lock()  # which cannot be copied
            assert copy.deepcopy(self.me.robot).tasks() == self.me.robot.tasks()
            super().reset(epoch, z)

    assert outcome(ROBOTS, TASKS, Copying, execute=False)["done"] == 3


@pytest.mark.parametrize("method", ["schedule", "feasible_part", "insertions", "travel_times"])
@pytest.mark.parametrize("route", [[1.0], np.array([1.0, 0.0]), np.array([True, False])])
def test_a_planner_refuses_a_route_of_floats_or_a_mask(planner, method, route):
    with pytest.raises(TypeError, match="integer"):
        getattr(planner, method)(route)


def test_a_planner_takes_any_collection_of_tasks_and_cannot_be_altered():
    robot = robot_of(ROBOTS[0], TASKS[:2])
    planner = robot.planner()
    assert planner.insertions([], robot.tasks()).tasks.tolist() == [0, 1]
    assert list(map(type, planner.feasible_part(np.array([1, 0])))) == [int, int]
    with pytest.raises(AttributeError):
        planner.can_do = planner.can_do & [True, False]
    with pytest.raises(ValueError, match="since now or earlier"):
        robot.planner(1, since=1e4)


def test_each_planner_discounts_by_its_own_rate_and_from_its_own_time():
    robot = robot_of(row("a", 0), [row("p", 3)])
    for rate, since in [(0.1, 0), (0.1, -2), (0.2, -2), (0, -2), (0.2, -1)]:
        pays = robot.planner(rate, since).schedule([0]).pays
        assert pays == pytest.approx([math.exp(-rate * (3 - since))])
