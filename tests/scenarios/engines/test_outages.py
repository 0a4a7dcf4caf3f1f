"""What the world and the referee make of agents that are down, worked out by hand."""

import pytest
from outputs import logged
from small_missions import run_mission

from allocsim.agents import Algorithm
from allocsim.scenarios import run


class TakesAll(Algorithm):
    def reset(self, epoch, z):
        self.w = [1.0] * self.me.tasks
        if self.me.robot:
            self.me.robot.follow(list(self.me.robot.tasks()))

    def step(self, z, inbox):
        return None


def outage(kind, agent, at, until):
    return {"kind": kind, "agent": agent, "at": f"{at}s", "until": f"{until}s"}


@pytest.mark.parametrize("kind", ["pause", "crash"])
def test_an_agent_counts_as_down_until_the_last_of_its_outages_ends(kind):
    faults = [outage("pause", 1, 1, 3), outage(kind, 1, 2, 5)]
    settings = {"fault": faults, "algorithm.period": "none", "duration": "6s", "tick": "100ms"}
    result = run(rewards=[[1], [2]], algorithm=TakesAll, settings=settings)
    assert result.summary["over_time"]["shared_ms"] == 6000 - (5000 - 1000)


def test_a_robot_stands_still_until_the_last_of_its_outages_ends():
    faults = [outage("pause", "ada", 2, 6), outage("pause", "ada", 4, 9)]
    result = run_mission({"ada": 0}, {"t": 10}, algorithm__name=TakesAll, fault=faults)
    assert result.summary["mission"]["makespan_s"] == 10 + (9 - 2)


@pytest.mark.parametrize("execute", [True, False])
def test_a_paused_robot_shares_no_task(execute):
    more = {"mission__execute": execute, "algorithm__period": 20, "periods": 1}
    more |= {"algorithm__name": TakesAll, "fault": [outage("pause", "ada", 2, 5)]}
    result = run_mission({"ada": 0, "bolt": 0}, {"t": 50}, **more)
    assert result.summary["over_time"]["shared_ms"] == 10_000 - 3000


def test_a_restarted_robot_sees_again_that_a_task_is_done(cli):
    more = {"algorithm__name": TakesAll, "fault": [outage("crash", "ada", 5, 7)]}
    result = run_mission({"ada": {"x": 0, "sensing": 50}}, {"near": 2, "far": 10}, "out", **more)
    known = logged(cli, "out", "--event", "learn-done")
    assert [line["time_ms"] for line in known if line["task"] == "near"][-1] == 7000
    assert (result.summary["mission"]["wasted_visits"], result.summary["mission"]["done"]) == (0, 2)


@pytest.mark.parametrize("engine", ["trio", "arrays"])
def test_a_run_does_not_stop_at_the_optimum_before_a_lasting_fault_has_had_its_effect(engine):
    partition = {"kind": "partition", "groups": [[1]], "at": "90ms"}  # too late to harm period 1
    settings = {"fault": [partition], "stop": "optimal", "algorithm.period": 10}
    result = run(
        rewards=[[1], [2]], algorithm="dpbrag-async", periods=3, engine=engine, settings=settings
    )
    verdicts = [period["verdict"] for period in result.summary["periods"]]
    assert verdicts == ["optimal", "invalid", "invalid"]
