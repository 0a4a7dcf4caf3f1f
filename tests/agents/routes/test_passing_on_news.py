"""Which tasks a robot tells the others of. Only ada is near enough to sense any."""

import pytest
from driving import Idle
from outputs import logged
from small_missions import settings_of

from allocsim.scenarios import run

TEAM = {"ada": 0, "bolt": 100, "cog": 200}


class AdaWorks(Idle):
    def step(self, z, inbox):
        if self.me.name == "ada":
            self.me.robot.follow([task for task in self.me.robot.tasks() if task == 0])


def run_team(tasks, algorithm=Idle, **more):
    settings = {"mission__sensing": 5, "mission__briefed": False, "network__graph": "line"} | more
    settings = settings_of(TEAM, tasks, algorithm__name=algorithm, duration="30s", **settings)
    run(settings=settings, out="out", log_level="debug")


def heard(cli, robot, event="learn"):
    lines = logged(cli, "out", "--agent", robot, "--event", event)
    return {line["task"]: line["time_ms"] / 1000 for line in lines if line["how"] == "heard"}


def test_a_task_is_passed_on_only_until_its_window_closes(cli):
    windows = {"closed": 9.5, "closing": 10, "closes-next": 10.5, "open": 25}
    tasks = {name: {"x": 1, "latest": latest} for name, latest in windows.items()}
    run_team(tasks | {"always": 1}, fault=[{"kind": "join", "agent": "ada", "at": "10s"}])
    assert heard(cli, "bolt") == dict.fromkeys(["closing", "closes-next", "open", "always"], 10.5)
    assert heard(cli, "cog") == dict.fromkeys(["closes-next", "open", "always"], 11)


def test_a_task_whose_window_has_yet_to_open_is_passed_on(cli):
    run_team({"later": {"x": 1, "earliest": 20}, "unborn": {"x": 1, "appears": 7}})
    assert heard(cli, "cog") == {"later": 1, "unborn": 8}


def test_of_a_task_that_is_done_only_that_fact_is_passed_on(cli):
    cut = {"kind": "cut", "from": "ada", "to": "bolt", "at": "0s", "until": "10s"}
    run_team({"done": 1, "left": 2}, AdaWorks, fault=[cut])
    assert heard(cli, "cog") == {"left": 11}
    assert heard(cli, "cog", "learn-done") == {"done": 11}


@pytest.mark.parametrize(("briefed", "tasks_in_news"), [(True, 0), (False, 3)])
def test_tasks_of_which_all_were_told_take_no_room_in_messages(cli, briefed, tasks_in_news):
    run_team({"a": 1, "b": 2, "c": 3}, mission__briefed=briefed)
    sends = logged(cli, "out", "--level", "debug", "--event", "send", "--agent", "ada")
    task_bytes = 9 * 8  # its number and its eight columns, as doubles
    assert {line["bytes"] // task_bytes for line in sends} == {tasks_in_news}
