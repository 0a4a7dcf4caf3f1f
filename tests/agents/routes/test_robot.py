"""Plug-ins on missions: those that plan through `me.robot`, and those that know only tables."""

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
