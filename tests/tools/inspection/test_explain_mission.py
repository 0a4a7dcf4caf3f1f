import json
from dataclasses import replace

import pytest
from small_missions import run_deaf_pair, run_mission

from allocsim.agents._protocol import Remedy
from allocsim.tools._inspection import mission_causes

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CRASH = {"kind": "crash", "agent": "ada", "at": "5s"}
PAUSE = {"kind": "pause", "agent": "ada", "at": "5s", "until": "30s"}
BLIND = {"mission__briefed": False, "mission__sensing": 3}
TWO_WAYS = {"t": {"x": 10, "latest": 14}, "u": {"x": -10, "latest": 14, "value": 5}}


def explained(cli, *flags):
    outcome = cli("explain", "run", "--task", "t", "--json", *flags)
    assert (outcome.status, outcome.err) == (0, "")
    facts = json.loads(outcome.out)
    return facts["cause"], dict(facts["lines"])


@pytest.mark.parametrize(
    ("tasks", "more", "cause", "words"),
    [
        ({"t": {"x": 10, "needs": "weld"}}, {}, "no-skill", "no robot has the skill"),
        ({"t": {"x": 10, "latest": 9}}, {}, "out-of-reach", "going straight there"),
        ({"t": 10}, BLIND, "never-found", "no robot sensed it"),
        ({"t": {"x": 4, "appears": 5, "latest": 6}}, {}, "found-late", "found too late"),
        (TWO_WAYS, {}, "no-room", 'robot "ada" knew of it in time'),
        (TWO_WAYS, {"mission__execute": False}, "no-room", "no room in any route"),
        ({"t": 10}, {"fault": [CRASH]}, "robot-failed", '"ada" held it at its crash at 5 s'),
        (
            {"t": {"x": 10, "latest": 20}},
            {"fault": [PAUSE]},
            "window",
            'at 30 s, after its pause, "ada" could no longer arrive by 20 s',
        ),
        ({"t": 10}, {"fault": [PAUSE], "mission__budget": 32}, "budget", "within its budget"),
        ({"t": 90}, {"periods": 1}, "run-ended", 'at 50 s, while "ada" still had it'),
        ({"t": {"x": 1, "appears": 90}}, {"periods": 1}, "run-ended", "before it appeared at 90 s"),
        (
            {"t": {"x": 1, "appears": 9}},
            {"mission__execute": False},
            "not-there",
            "after the start",
        ),
        ({"t": {"x": 1, "value": 0}}, {}, "passed-over", "worth nothing"),
    ],
)
def test_why_a_task_was_missed(cli, tasks, more, cause, words):
    run_mission({"ada": 0}, tasks | {"near": 0}, "run", **more)
    found, lines = explained(cli)
    assert (found, lines["Outcome"]) == (cause, 'task "t" was missed')
    assert words in lines["Cause"]


def test_what_the_late_robot_had_not_heard(cli):
    run_deaf_pair("run")
    cause, lines = explained(cli)
    assert cause == "visited-twice"
    assert lines["Outcome"] == 'task "t" was done by "ada" at 11 s, with 1 wasted visit'
    assert '"bolt" set out at 1 s and came in vain at 21 s' in lines["Went"]
    assert lines["Cause"] == (
        '"bolt" set out at 1 s, and at 21 s had not heard that "ada" had done it; '
        'no path of links led from "ada" to it then'
    )


def test_a_task_held_twice(cli):
    run_deaf_pair("run", mission__execute=False)
    cause, lines = explained(cli)
    assert (cause, lines["Outcome"]) == (
        "held-twice",
        'task "t" is held by robots "ada" and "bolt"',
    )
    assert 'no path of links led from "ada" to "bolt"' in lines["Cause"]


def test_the_remedies_of_a_cause_are_tried_in_order(cli, monkeypatch):
    remedies = (Remedy("reach 2", {"network.range": 2}), Remedy("reach 50", {"network.range": 50}))
    cause = replace(mission_causes._CUT_OFF, remedies=remedies)
    monkeypatch.setattr(mission_causes, "_CUT_OFF", cause)
    run_deaf_pair("run", mission__execute=False)
    _, lines = explained(cli)
    assert lines["Tried"] == "reach 2: that does not mend it"
    assert lines["Remedy"] == "reach 50; run again that way, the task is mended"


def test_how_the_news_of_a_task_went_round(cli):
    robots = {"ada": 0, "bolt": {"x": 30, "skills": "lift"}}
    run_mission(robots, {"t": {"x": 2, "appears": 4, "needs": "lift"}}, "run", **BLIND)
    cause, lines = explained(cli)
    assert (cause, "Cause" in lines) == (None, False)
    assert lines["Learned"] == '"ada" sensed it at 4 s; "bolt" heard from "ada" at 4.5 s'
    assert explained(cli, "--agent", "ada")[1]["Went"] == 'not "ada"'
