"""Where the commands point the user: the task to explain, the time of trouble, a smaller case."""

import json

import pytest
from outputs import report_data
from small_missions import run_mission

from allocsim.agents import Algorithm
from allocsim.scenarios._planning import make_plan
from allocsim.scenarios._runs import view_of
from allocsim.tools._experiments.study import TableStudy
from support import plan_of

LOCKED = {"x": 1, "needs": "key"}
LEFT, RIGHT = {"x": -10, "latest": 14}, {"x": 10, "latest": 14, "value": 5}  # too far apart


class Wavers(Algorithm):
    """Set out for the task, turn away after 2 s, and set out again after 4 s."""

    def reset(self, epoch, z):
        pass

    def step(self, z, inbox):
        self.me.robot.follow([] if 2 <= self.me.robot.time < 4 else [0])


@pytest.mark.parametrize(
    ("tasks", "expected"),
    [
        ({"locked": LOCKED, "right": RIGHT, "left": LEFT}, "left"),
        ({"right": RIGHT, "locked": LOCKED}, "locked"),
        ({"right": RIGHT, "near": 1}, "right"),
    ],
)
def test_a_missed_task_is_offered_for_explaining_before_an_impossible_one(tasks, expected):
    assert view_of(run_mission({"ada": 0}, tasks).summary).task_to_explain() == expected


def test_a_task_is_missed_when_its_window_closes_or_else_when_the_run_ends(cli):
    tasks = {"right": RIGHT, "left": LEFT, "locked": LOCKED, "far": {"x": 1, "latest": 0.5}}
    tasks["late"] = {"x": 0, "appears": 20}  # so that the run outlasts the windows
    run_mission({"ada": 0}, tasks, "out", algorithm__period=20)
    data = report_data(cli, "out")
    assert data["troubles"] == [500, 14_000, data["end"]]


def test_the_end_of_an_earlier_trip_is_not_told_of_the_last(cli):
    name = f"{__file__}:Wavers"
    run_mission({"ada": 0}, {"t": 50}, "out", algorithm={"name": name, "period": 20}, periods=1)
    outcome = cli("explain", "out", "--task", "t", "--json", "--algorithm", name)
    assert dict(json.loads(outcome.out)["lines"])["Went"] == '"ada" set out at 4 s'


@pytest.mark.parametrize("costs", [False, True])
def test_the_halves_to_which_a_hunt_shrinks_make_up_the_same_problem(costs):
    plan = plan_of({"rewards": {"values": [[1, 5, 2], [4, 3, 6]], "costs": costs}})
    halves = [
        make_plan(plan.scenario.with_settings("hunt", settings)).problem
        for settings in TableStudy().smaller_problems(plan)
    ]
    assert [(half.tasks, half.values.tolist(), half.are_costs) for half in halves] == [
        (("1",), [[1], [4]], costs),
        (("2", "3"), [[5, 2], [3, 6]], costs),
    ]
