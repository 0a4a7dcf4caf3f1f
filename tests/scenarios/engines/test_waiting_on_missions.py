"""How long robots and missions wait, on lines where that can be worked out by hand."""

import pytest
from driving import Idle
from outputs import logged
from small_missions import run_mission

HOMEBOUND = {"x": 0, "end_x": 10, "end_y": 0}


def run_with(algorithm, robots, tasks, **more):
    return run_mission(robots, tasks, "out", algorithm__name=algorithm, **more)


def times_of(cli, event, robot):
    return [
        line["time_ms"] / 1000 for line in logged(cli, "out", "--event", event, "--agent", robot)
    ]


@pytest.mark.parametrize(
    ("robots", "delay", "tick_s", "ticks_across"),
    [(2, "none", 0.5, 1), (4, "none", 0.5, 3), (4, "none", 2, 3), (3, "1500ms", 0.5, 6)],
)
def test_a_robot_awaits_orders_while_news_goes_there_and_back(
    cli, robots, delay, tick_s, ticks_across
):
    team = {"ada": HOMEBOUND} | {f"other{at}": 0 for at in range(1, robots)}
    run_with(Idle, team, {"t": 500}, tick=f"{tick_s}s", network={"graph": "line", "delay": delay})
    one_way = ticks_across + 1  # the last tick is for the answer
    assert times_of(cli, "depart", "ada") == [2 * one_way * tick_s]


def test_it_waits_no_longer_than_its_budget_allows(cli):
    result = run_with(Idle, {"ada": HOMEBOUND | {"budget": 10.75}, "bolt": 0}, {"t": 5})
    assert times_of(cli, "depart", "ada") == [0.75]
    assert result.summary["mission"]["makespan_s"] == 10.75


def test_it_waits_as_long_again_after_a_crash(cli):
    crash = {"kind": "crash", "agent": "ada", "at": "5s", "until": "20s"}
    run_with(Idle, {"ada": HOMEBOUND, "bolt": 0}, {"t": 50}, fault=[crash])
    assert times_of(cli, "depart", "ada") == [2, 22]
    assert times_of(cli, "arrive", "ada") == [29]  # it had driven 3 of 10


@pytest.mark.parametrize(("robots", "round_trip_s"), [(2, 2), (4, 4)])
def test_a_service_is_taken_to_be_in_hand_until_news_of_its_end_is_overdue(robots, round_trip_s):
    closed = []

    class FirstGoes(Idle):
        def step(self, z, inbox):
            robot = self.me.robot
            if self.me.name == "ada":
                robot.follow(list(robot.tasks()))
            elif self.me.name == "other1" and not robot.tasks():
                closed.append(robot.time)

    team = {"ada": 0} | {f"other{at}": 0 for at in range(1, robots)}
    crash = {"kind": "crash", "agent": "ada", "at": "15s"}
    run_with(FirstGoes, team, {"t": {"x": 10, "service": 20}}, fault=[crash], network__graph="line")
    assert closed[-1] + 0.5 == 10 + 20 + round_trip_s


def end_of(result):
    return result.summary["periods"][-1]["time_ms"] / 1000


@pytest.mark.parametrize(("appears", "period"), [(0, 20), (0, 30), (30, 20)])
def test_a_mission_ends_after_twelve_periods_in_which_a_plug_in_takes_no_task(appears, period):
    tasks = {"t": {"x": 500, "appears": appears}}
    result = run_with(Idle, {"ada": 0, "bolt": 0}, tasks, algorithm__period=period)
    round_trip_s = 2
    assert end_of(result) == appears + round_trip_s + 12 * period * 0.5


def test_it_waits_twelve_periods_for_a_task_that_a_robot_has_let_go():
    class LetsGo(Idle):
        def step(self, z, inbox):
            self.me.robot.follow([0] if self.me.robot.time < 3 else [])

    result = run_with(LetsGo, {"ada": 0, "bolt": 0}, {"t": 500}, algorithm__period=20)
    assert end_of(result) == pytest.approx(3 + 2 + 12 * 10, abs=0.5)


def test_a_mission_ends_once_no_robot_can_get_to_its_last_window():
    result = run_with(
        Idle, {"ada": 0, "bolt": 500}, {"t": {"x": 5, "latest": 35}}, algorithm__period=20
    )
    assert end_of(result) == 30.5
