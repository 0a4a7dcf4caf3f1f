"""A remedy changes only what it names, and does the same to the scenario and to its folder."""

import json
from pathlib import Path

import pytest
from small_missions import APART, settings_of

from allocsim.scenarios import run

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CRASH = {"kind": "crash", "agent": "ada", "at": "5s"}


def explained(cli, settings):
    run(settings=settings, out="run")
    facts = json.loads(cli("explain", "run", "--task", "t", "--json").out)
    return facts["cause"], facts["remedy"], dict(facts["lines"])


def pace(result):
    summary = result.summary
    return summary["periods"][0]["time_ms"], summary["period"], summary["window"]


@pytest.mark.parametrize("length", [{}, {"periods": 40}, {"duration": "70s"}])
def test_a_fault_is_removed_and_nothing_else_is_changed(cli, length):
    settings = settings_of({"ada": 0}, {"t": 10}, fault=[CRASH], **length)
    assert explained(cli, settings)[:2] == ("robot-failed", {"fault": []})


def test_a_fault_that_never_began_is_not_blamed(cli):
    late = [CRASH | {"agent": "bolt", "at": "500s"}]
    late.append({"kind": "partition", "groups": [["ada"]], "at": "500s"})
    settings = settings_of(APART, {"t": 10}, fault=late)
    _, remedy, _ = explained(cli, settings | {"network.loss": 1})
    assert "fault" not in remedy
    assert "fault[" not in cli("explain", "run", "--task", "t").out


def test_a_crash_is_not_blamed_for_a_task_that_had_no_room_either_way(cli):
    """After its restart, ada leaves the task for a better one, as it would without the crash."""
    tasks = {"t": {"x": 20, "latest": 30}, "u": {"x": -10, "appears": 4, "latest": 30, "value": 9}}
    crash = CRASH | {"at": "2s", "until": "5s"}
    settings = settings_of({"ada": 0}, tasks, fault=[crash], algorithm__name="market")
    cause, _, lines = explained(cli, settings)
    assert cause == "no-room"
    assert '"ada" held it until its crash at 2 s' in lines["Cause"]


LATE = {"t": {"x": 10, "appears": 5, "latest": 25}, "u": 1}
FAR = {"t": {"x": 10, "appears": 5}, "u": 1}
CASES = {  # what the user wrote, and the change by hand which the remedy stands for
    "period": (({"ada": 0}, LATE), {"algorithm.name": "market", "algorithm.period": 99}, {}),
    "loss": ((APART, {"t": 10}), {"network.loss": 1}, {"network.loss": 0}),
    "plan": (
        ({"ada": {"x": 0, "speed": 0.1}}, FAR),
        {"mission.execute": False},
        {"mission.execute": True},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_remedy_keeps_the_defaults_that_the_scenario_would_get(cli, name):
    mission, own, by_hand = CASES[name]
    settings = settings_of(*mission) | own
    if name == "plan":
        del settings["tick"]
    _, remedy, lines = explained(cli, settings)
    expected = run(settings=settings | by_hand | {"algorithm.period": "auto"})
    for after in (run(settings=settings | remedy), run(Path("run"), settings=remedy)):
        assert pace(after) == pace(expected)
        assert after.summary["mission"]["routes"] == expected.summary["mission"]["routes"]
    assert all(f"{key} = {json.dumps(remedy[key])}" in lines["Remedy"] for key in remedy)


def test_a_shorter_period_keeps_the_length_of_the_run(cli):
    settings = settings_of({"ada": 0}, LATE, algorithm__name="market", algorithm__period=99)
    _, remedy, _ = explained(cli, settings | {"periods": 2})
    period = run("run", settings=remedy).summary["period"]
    assert 2 * 99 <= remedy["periods"] * period < 2 * 99 + period


def test_a_remedy_must_end_the_wasted_visits(cli):
    settings = settings_of(APART, {"t": 10}, network__range=1, network__loss=1)
    _, remedy, _ = explained(cli, settings)
    assert run("run", settings=remedy).summary["mission"]["wasted_visits"] == 0


def test_a_remedy_tells_of_an_invalid_verdict(cli):
    robots = {"ada": {"x": 0, "skills": "lift"}, "bolt": {"x": 0, "end_x": 9, "end_y": 0}}
    robots["bolt"]["budget"] = 15
    faults = [CRASH, {"kind": "pause", "agent": "bolt", "at": "3s", "until": "30s"}]
    settings = settings_of(robots, {"t": {"x": 10, "needs": "lift"}}, fault=faults)
    assert "but the verdict is invalid" in explained(cli, settings)[2]["Remedy"]


def test_a_longer_run_keeps_its_period(cli):
    Path("short.toml").write_text('duration = "20s"')
    settings = settings_of({"ada": 0}, {"t": 30}, algorithm__name="market")
    before = run("short.toml", settings=settings, out="run")
    remedy = json.loads(cli("explain", "run", "--task", "t", "--json").out)["remedy"]
    for after in (run("short.toml", settings=settings | remedy), run("run", settings=remedy)):
        assert (pace(after), after.value) == (pace(before), 1)
