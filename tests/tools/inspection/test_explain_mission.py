import json
import shutil
from pathlib import Path

import pytest
from outputs import logged
from small_missions import APART, run_deaf_pair, run_mission

from allocsim.agents import Algorithm
from allocsim.scenarios import run
from allocsim.scenarios._common import milliseconds
from support import CASES, ROOT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CRASH = {"kind": "crash", "agent": "ada", "at": "5s"}
PAUSE = {"kind": "pause", "agent": "ada", "at": "5s", "until": "30s"}
BLIND = {"mission__briefed": False, "mission__sensing": 3}
TWO_WAYS = {"t": {"x": 10, "latest": 14}, "u": {"x": -10, "latest": 14, "value": 5}}
MISSES = [
    ({"t": {"x": 10, "needs": "weld"}}, {}, "no-skill", "no robot has the skill"),
    ({"t": {"x": 10, "latest": 9}}, {}, "out-of-reach", "going straight there"),
    ({"t": 10}, BLIND, "never-found", "no robot sensed it"),
    ({"t": {"x": 4, "appears": 5, "latest": 6}}, {}, "found-late", "found too late"),
    (
        {"t": {"x": 1, "appears": 9, "latest": 15}, "u": {"x": 2, "service": 30}},
        {},
        "found-late",
        "found too late",
    ),
    (
        {"t": {"x": 2, "latest": 20}},
        BLIND | {"algorithm__name": "dpbrag-async", "algorithm__window": 12, "fault": [PAUSE]},
        "robot-failed",
        '"ada" paused at 5 s and ',
    ),
    (TWO_WAYS, {}, "no-room", 'beside the other tasks of "ada"'),
    (TWO_WAYS, {"mission__execute": False}, "no-room", "no room in any route"),
    ({"t": 10}, {"fault": [CRASH]}, "robot-failed", '"ada" held it at its crash at 5 s'),
    (
        {"t": {"x": 10, "latest": 20}},
        {"fault": [PAUSE]},
        "window",
        'at 30 s, after its pause, "ada" could no longer arrive by 20 s',
    ),
    ({"t": 10}, {"fault": [PAUSE], "mission__budget": 32}, "budget", "within its budget"),
    (
        {"t": 90},
        {"periods": 1, "algorithm__period": 100},
        "run-ended",
        'at 50 s, while "ada" still had it',
    ),
    ({"t": {"x": 1, "appears": 90}}, {"periods": 1}, "run-ended", "before it appeared at 90 s"),
    (
        {"t": {"x": 1, "appears": 9}},
        {"mission__execute": False},
        "not-there",
        "after the start",
    ),
    ({"t": {"x": 1, "value": 0}}, {}, "passed-over", "worth nothing"),
]


class Prefers(Algorithm):
    """Goes to the second task only."""

    def reset(self, epoch, z):
        self.me.log("skip", task="t", reason="not for me")
        self.me.robot.follow([1] if self.me.robot.is_open[1] else [])

    def step(self, z, inbox):
        return None


def explained(cli, *flags):
    outcome = cli("explain", "run", "--task", "t", "--json", *flags)
    assert (outcome.status, outcome.err) == (0, "")
    facts = json.loads(outcome.out)
    return facts["cause"], dict(facts["lines"])


@pytest.mark.parametrize(("tasks", "more", "cause", "words"), MISSES)
def test_why_a_task_was_missed(cli, tasks, more, cause, words):
    run_mission({"ada": 0}, tasks | {"near": 0}, "run", **more)
    found, lines = explained(cli)
    assert (found, lines["Outcome"]) == (cause, 'task "t" was missed')
    assert words in lines["Cause"]


def test_what_the_late_robot_had_not_heard(cli):
    run_deaf_pair("run")
    start = logged(cli, "run", "--event", "depart", "--task", "t")[0]["time_ms"] / 1000
    left, done, late = (milliseconds(1000 * (start + way)) for way in (0, 10, 20))
    cause, lines = explained(cli)
    assert cause == "visited-twice"
    assert lines["Outcome"] == f'task "t" was done by "ada" at {done}, with 1 wasted visit'
    assert f'"bolt" set out at {left} and came in vain at {late}' in lines["Went"]
    assert lines["Cause"] == (
        f'"bolt" set out at {left}, and at {late} had not heard that "ada" had done it; '
        'no path of links led from "ada" to it then'
    )


def test_a_task_held_twice(cli):
    run_deaf_pair("run", mission__execute=False)
    cause, lines = explained(cli)
    assert (cause, lines["Outcome"]) == (
        "held-twice",
        'task "t" is held by robots "ada" and "bolt"',
    )
    assert 'nothing from "ada" reached "bolt"; no path of links' in lines["Cause"]


def test_a_remedy_is_advised_only_after_it_has_worked(cli):
    run_deaf_pair("run", mission__execute=False, network__loss=1)
    facts = json.loads(cli("explain", "run", "--task", "t", "--json").out)
    (_, longer_range), (_, no_loss), (_, remedy) = facts["lines"][-3:]
    assert longer_range.startswith("set network.range = 31")
    assert no_loss.startswith("set network.loss = 0")
    assert all(line.endswith("that does not mend it") for line in (longer_range, no_loss))
    assert remedy.startswith("remove the table [network]")
    assert run("run", settings=facts["remedy"]).verdict == "feasible"


def test_a_remedy_that_costs_the_mission_says_so(cli):
    """Another algorithm takes the nearer task, and so loses the better one."""
    tasks = {"t": {"x": 2, "latest": 5}, "u": {"x": -20, "latest": 22, "value": 1.2}}
    run_mission({"ada": 0}, tasks, "run", algorithm__name=Prefers)
    _, lines = explained(cli, "--algorithm", f"{__file__}:Prefers")
    assert lines["Remedy"].endswith("but the mission's value falls from 1.2 to 1")


def test_how_the_news_of_a_task_went_round(cli):
    robots = {"ada": 0, "bolt": {"x": 30, "skills": "lift"}}
    run_mission(robots, {"t": {"x": 2, "appears": 4, "needs": "lift"}}, "run", **BLIND)
    cause, lines = explained(cli)
    assert (cause, "Cause" in lines) == (None, False)
    assert lines["Learned"] == '"ada" sensed it at 4 s; "bolt" heard from "ada" at 4.5 s'
    assert explained(cli, "--agent", "ada")[1]["Went"] == 'not "ada"'


def explained_case(cli, name):
    settings = {"algorithm.window": 88, "algorithm.period": 90} if name == "waiting" else {}
    run(CASES / f"missions/explain-{name}.toml", settings=settings, out="run")
    return explained(cli)


def test_a_robot_that_forgot_its_own_work(cli):
    cause, lines = explained_case(cli, "self")
    assert cause == "visited-twice"
    assert lines["Cause"].startswith('it forgot in the crash: "a" had done it itself at ')
    assert lines["Remedy"].startswith("remove fault[0]")


def test_a_robot_that_forgot_the_work_of_another(cli):
    robots, tasks = {"ada": 0, "bolt": 30}, {"t": 5, "u": {"x": 30, "appears": 60}}
    faults = [CRASH | {"at": "10s"}, CRASH | {"agent": "bolt", "at": "12s", "until": "13s"}]
    run_mission(robots, tasks, "run", fault=faults, algorithm__period=20)
    _, lines = explained(cli)
    assert lines["Cause"].startswith('it forgot in the crash: "bolt" knew at ')
    assert '"ada" had done it, lost that when it went down at 12 s' in lines["Cause"]


def test_a_robot_that_waited_out_its_window(cli):
    cause, lines = explained_case(cli, "waiting")
    assert cause == "waiting"
    assert "had to set out by 2 s, but waited out a window of 88 ticks" in lines["Cause"]
    assert lines["Remedy"].endswith("the mission's value rises from 0 to 1")


def test_no_news_is_blamed_if_two_robots_arrive_together(cli):
    run_mission({"ada": 0, "bolt": 20}, {"t": 10}, "run", network__loss=1, algorithm__period=20)
    _, lines = explained(cli)
    assert lines["Cause"].startswith("both went for it")


def test_news_that_a_crowded_radio_lost(cli):
    radio = {"rate": "100bit/s", "carrier_sense": False}
    run_mission(APART, {"t": 10}, "run", network__radio=radio, algorithm__period=4)
    cause, lines = explained(cli)
    assert cause == "visited-twice"
    assert "dropped from a queue" in lines["Cause"]


def test_a_robot_that_joins_late_did_not_know_from_the_start(cli):
    join = {"kind": "join", "agent": "bolt", "at": "10s"}
    run_mission({"ada": 0, "bolt": 50}, {"t": 20}, "run", fault=[join], algorithm__period=20)
    _, lines = explained(cli)
    assert lines["Learned"] == 'robot "ada" knew of it from the start; "bolt" was told at 10 s'


def test_an_algorithm_that_leaves_a_task_is_not_said_to_lack_room(cli):
    """Nor are its own events taken for a robot's."""
    run_mission({"ada": 0}, {"t": 5, "u": 6}, "run", algorithm__name=Prefers)
    cause, lines = explained(cli, "--algorithm", f"{__file__}:Prefers")
    assert (cause, lines["Went"]) == ("passed-over", "no robot")
    assert lines["Cause"].startswith('the algorithm left it: "ada" had room for it')


def test_a_crash_that_made_no_difference_is_not_blamed(cli):
    robots = {"ada": 0, "bolt": {"x": 21, "skills": "lift"}}
    tasks = TWO_WAYS | {"v": {"x": 32, "latest": 14, "value": 9, "needs": "lift"}}
    faults = [CRASH | {"agent": "bolt", "at": "0s", "until": "0.4s"}]
    run_mission(robots, tasks, "run", fault=faults, algorithm__period=4)
    cause, lines = explained(cli)
    assert cause == "no-room"
    assert "Remedy" not in lines


def with_another_course(folder):
    """Make a run folder look as if its release had run the scenario otherwise."""
    path = Path(folder, "summary.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"digest": "0" * 32}))


@pytest.mark.parametrize(("tasks", "more", "cause", "words"), MISSES)
def test_the_logs_alone_show_the_same_cause(cli, tasks, more, cause, words):
    run_mission({"ada": 0}, tasks | {"near": 0}, "run", **more)
    with_another_course("run")
    outcome = cli("explain", "run", "--task", "t", "--json")
    facts = json.loads(outcome.out)
    assert (facts["cause"], facts["remedy"]) == (cause, None)
    assert words in dict(facts["lines"])["Cause"]
    assert "cannot be repeated" in outcome.err


def test_an_idle_robot_is_not_said_to_lack_room(cli):
    tasks = {"t": {"x": 10, "latest": 20}, "u": {"x": -10, "latest": 20, "value": 5}}
    more = {"algorithm__name": "dpbrag-async", "algorithm__window": 6}
    run_mission({"ada": 0, "bolt": 29}, tasks, "run", **more)
    with_another_course("run")
    lines = dict(json.loads(cli("explain", "run", "--task", "t", "--json").out)["lines"])
    assert lines["Cause"].startswith("there was no room in the routes that were chosen in time")


def test_an_edited_scenario_does_not_change_what_happened(cli):
    run_mission({"ada": 0}, {"t": {"x": 10, "latest": 9}}, "run")
    scenario = Path("run/scenario.toml")
    scenario.write_text(scenario.read_text().replace("speed = 1.0", "speed = 5.0"))
    facts = json.loads(cli("explain", "run", "--task", "t", "--json").out)
    assert (facts["lines"][0][1], facts["cause"]) == ('task "t" was missed', "unknown")


def test_damaged_logs_establish_no_cause(cli):
    run_mission({"ada": 0}, {"t": 10}, "run", fault=[CRASH])
    with_another_course("run")
    next(Path("run/logs").glob("agent-*")).unlink()
    assert json.loads(cli("explain", "run", "--task", "t", "--json").out)["cause"] == "unknown"


def test_a_released_folder_tells_what_happened_then(cli):
    shutil.copytree(ROOT / "tests/released/0.2.0/saved/executed", "old")
    outcome = cli("explain", "old", "--task", "valve", "--json")
    lines = dict(json.loads(outcome.out)["lines"])
    assert lines["Went"] == "no robot"
    assert lines["Cause"] == (
        'it was assigned too late: at 16 s, "bolt" was given it, and could not arrive by 20 s'
    )
    assert "cannot be repeated" in outcome.err


@pytest.mark.parametrize("can_be_repeated", [True, False])
def test_an_unfinished_run_is_explained_as_far_as_it_got(cli, can_be_repeated):
    class Interrupts(Prefers):
        def reset(self, epoch, z):
            if epoch == 4:
                raise KeyboardInterrupt
            super().reset(epoch, z)

    robots, tasks = {"ada": 0, "bolt": -50}, {"u": 0, "t": 90}
    with pytest.raises(KeyboardInterrupt):
        run_mission(robots, tasks, "run", algorithm__name=Interrupts, algorithm__period=20)
    if not can_be_repeated:
        periods = Path("run/periods.jsonl")
        records = [json.loads(line) | {"bytes": 1} for line in periods.read_text().splitlines()]
        periods.write_text("".join(f"{json.dumps(record)}\n" for record in records))
    outcome = cli("explain", "run", "--task", "t", "--json", "--algorithm", f"{__file__}:Prefers")
    assert json.loads(outcome.out)["cause"] == "run-ended"
    assert "unfinished" in outcome.err
    assert ("cannot be repeated" not in outcome.err) == can_be_repeated
