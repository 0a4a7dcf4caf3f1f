"""One known cause at a time is planted in a random mission, and `explain` must name no other.

The robots start within 5 of the origin, and drive one unit a second. The task "t" is 25 to 35 from
the origin, and the other tasks lie near the robots.
"""

import cmath
import math
import random
from pathlib import Path

import pytest

from allocsim.scenarios import run
from allocsim.scenarios._runs import SavedRun
from allocsim.tools._common import Monitor
from allocsim.tools._inspection import explain_task

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ALGORITHMS = ("market", "cbba", "dpbrag-async", "auction", "hungarian")
PLANTS = {}


class Trial:
    """A random mission, which a plant changes."""

    def __init__(self, seed, algorithm):
        self.random = rng = random.Random(seed)

        def row(name, nearest, farthest):
            place = cmath.rect(rng.uniform(nearest, farthest), rng.uniform(0, math.tau))
            return {"name": name, "x": place.real, "y": place.imag}

        self.robots = [row(f"r{at}", 0, 5) for at in range(rng.randint(2, 3))]
        self.task = row("t", 25, 35) | {"value": rng.randint(1, 5), "service": rng.choice([0, 2])}
        self.tasks = [self.task, *(row(f"u{at}", 0, 8) for at in range(rng.randint(0, 2)))]
        self.settings = {"seed": seed, "tick": "500ms", "algorithm.name": algorithm}
        self.settings |= {"mission.agents": self.robots, "mission.tasks": self.tasks}
        self.settings |= {"mission.reference_iterations": 0}
        self.nearest = min(self.way(robot) for robot in self.robots)

    def way(self, robot):
        return math.dist((robot["x"], robot["y"]), (self.task["x"], self.task["y"]))

    def only_able(self):
        """Give one robot alone the skill for the task, and return that robot."""
        robot = self.random.choice(self.robots)
        robot["skills"] = self.task["needs"] = "weld"
        return robot

    def no_other_work(self):
        del self.tasks[1:]

    def fault(self, kind, robot, at, until=None):
        fault = {"kind": kind, "agent": robot["name"], "at": f"{at:.1f}s"}
        self.settings["fault"] = [fault | ({} if until is None else {"until": f"{until:.1f}s"})]

    def scout(self):
        """Let only a robot without the skill see the task."""
        self.settings |= {"mission.briefed": False, "mission.sensing": 1}
        self.no_other_work()
        self.only_able()
        self.robots.append({"name": "scout", "x": self.task["x"], "y": self.task["y"]})


def plant(*kinds, words=""):
    """Register a plant, with the kinds of cause that are true of it and words that must be said."""

    def register(change):
        PLANTS[change.__name__] = change, kinds, words

    return register


@plant("no-skill")
def no_skill(trial):
    trial.task["needs"] = "weld"


@plant("out-of-reach")
def window_out_of_reach(trial):
    trial.task["latest"] = trial.nearest * trial.random.uniform(0.1, 0.99)


@plant("out-of-reach")
def budget_out_of_reach(trial):
    trial.settings["mission.budget"] = trial.nearest * trial.random.uniform(0.5, 0.99)


@plant("not-there")
def appears_after_planning(trial):
    trial.task["appears"] = 5
    trial.settings["mission.execute"] = False


@plant("passed-over", words="worth nothing")
def worthless(trial):
    trial.task["value"] = 0


@plant("never-found", words="no robot sensed it")
def never_sensed(trial):
    trial.settings |= {"mission.briefed": False, "mission.sensing": 12}


@plant("found-late")
def found_late(trial):
    trial.task |= {"appears": 45, "latest": 50}


@plant("never-found", words="no path of links")
def out_of_range(trial):
    trial.scout()
    trial.settings["network.range"] = 12


@plant("never-found", words="stopped by a partition")
def partition(trial):
    trial.scout()
    groups = [["scout"], [robot["name"] for robot in trial.robots[:-1]]]
    trial.settings["fault"] = [{"kind": "partition", "groups": groups, "at": "0s"}]


@plant("found-late", "never-found", words="stopped by a partition")
def partition_that_heals_too_late(trial):
    trial.scout()
    trial.task["latest"] = 60
    groups = [["scout"], [robot["name"] for robot in trial.robots[:-1]]]
    trial.settings["fault"] = [{"kind": "partition", "groups": groups, "at": "0s", "until": "50s"}]


@plant("never-found", words="was lost")
def total_loss(trial):
    trial.scout()
    trial.settings["network.loss"] = 1


@plant("never-found", words="lost on the crowded radio")
def crowded_radio(trial):
    """With no carrier sense, frames that fill the whole tick always overlap."""
    trial.scout()
    trial.task["latest"] = 60
    trial.settings["network.radio"] = {"rate": "1kbit/s", "carrier_sense": False, "jitter": "0s"}
    trial.settings["algorithm.period"] = 20


@plant("never-found", words="dropped as stale")
def stale_news(trial):
    trial.scout()
    trial.settings |= {"network.delay": "6s", "algorithm.period": 10}


@plant("robot-failed")
def crash_for_good(trial):
    trial.fault("crash", trial.only_able(), at=trial.random.choice([0, 0.5, 5, 15]))


@plant("robot-failed", words="crash")
def crash_and_forget_the_task(trial):
    """The able robot hears of the task, and is cut off before its crash."""
    trial.no_other_work()
    trial.settings |= {"mission.briefed": False, "mission.sensing": 0.5}
    trial.task |= {"x": trial.robots[0]["x"] + 1, "y": trial.robots[0]["y"], "earliest": 40}
    trial.task["needs"] = trial.robots[1]["skills"] = "weld"
    trial.robots[0]["sensing"] = 2
    trial.robots[1] |= {"x": 30, "y": 30}
    groups = [[robot["name"]] for robot in trial.robots]
    trial.fault("crash", trial.robots[1], at=5, until=trial.random.uniform(6, 9))
    trial.settings["fault"].append({"kind": "partition", "groups": groups, "at": "3s"})


@plant("robot-failed", words="joined")
def late_join(trial):
    trial.task["latest"] = 70
    trial.fault("join", trial.only_able(), at=trial.random.uniform(55, 90))


@plant("window", "robot-failed", words="pause")
def pause_past_the_window(trial):
    trial.task["latest"] = 90
    trial.fault("pause", trial.only_able(), at=trial.random.uniform(0, 15), until=89)


@plant("waiting", words="window of 88 ticks")
def long_window(trial):
    trial.no_other_work()
    trial.task["latest"] = trial.nearest + trial.random.uniform(5, 30)
    trial.settings |= {"algorithm.window": 88, "algorithm.period": 90}


@plant("waiting", words="next period")
def long_period(trial):
    trial.no_other_work()
    trial.task |= {"appears": 10, "latest": 10 + trial.nearest + trial.random.uniform(10, 30)}
    trial.settings["algorithm.period"] = 200


@plant("run-ended")
def run_cut_short(trial):
    trial.settings |= {"algorithm.period": 20, "periods": trial.random.randint(1, 2)}


@plant("no-room")
def no_room(trial):
    """The only able robot must choose between the task and a far better one opposite it."""
    trial.no_other_work()
    trial.only_able()
    trial.task["latest"] = 60
    trial.tasks.append(trial.task | {"name": "u", "x": -trial.task["x"], "y": -trial.task["y"]})
    trial.tasks[-1] |= {"value": 100, "service": 10}
    trial.settings["mission.execute"] = trial.random.random() < 0.7


@plant("no-room", words="rewards.capacity")
def capacity(trial):
    del trial.robots[1:]
    trial.tasks[1:] = [{"name": f"u{at}", "x": at, "y": 0, "value": 100} for at in range(3)]
    trial.settings |= {"rewards.capacity": 1, "mission.execute": False}


@plant("visited-twice", words="forgot in the crash")
def crash_and_forget_the_work(trial):
    trial.no_other_work()
    del trial.robots[1:]
    trial.tasks.append({"name": "u", "x": 0, "y": 0, "appears": 80})
    trial.fault("crash", trial.robots[0], at=60, until=trial.random.uniform(61, 70))


@plant("visited-twice", words="was lost")
def deaf_rivals(trial):
    trial.no_other_work()
    trial.robots[1:] = [{"name": "slow", "x": 0, "y": 0, "speed": 0.5}]
    trial.settings["network.loss"] = 1


@plant("held-twice", words="no path of links")
def planners_out_of_range(trial):
    trial.settings |= {"mission.execute": False, "network.range": 0.001}


def check(name, algorithm, seed, folder):
    """Plant a cause. Return its explanation, which is checked, or None if it did no harm."""
    change, kinds, words = PLANTS[name]
    trial = Trial(seed, algorithm)
    change(trial)
    before = run(settings=trial.settings, out=folder)
    answer = explain_task(SavedRun.open(Path(folder)), "t", None, Monitor())
    lines = dict(reversed(answer["lines"]))  # the first line of each label
    assert answer["claimants"] == before.allocation["t"]
    if answer["cause"] is None:
        assert len(answer["claimants"]) == 1
        return None
    assert answer["cause"] in kinds, answer["lines"]
    assert words in lines["Cause"], answer["lines"]
    assert not ("on the way" in lines["Cause"] and lines["Went"] == "no robot")
    if answer["remedy"]:
        on_the_folder = run(Path(folder, "scenario.toml"), settings=answer["remedy"])
        for after in (run(settings=trial.settings | answer["remedy"]), on_the_folder):
            assert len(after.allocation["t"]) == 1, answer["lines"]
            assert lines["Remedy"].endswith(f" {after.value:.6g}"), answer["lines"]
            assert ("value falls" in lines["Remedy"]) == (after.value < before.value)
            if answer["cause"] == "visited-twice":
                assert after.summary["mission"]["wasted_visits"] == 0
    return answer


@pytest.mark.parametrize("name", PLANTS)
def test_only_the_planted_cause_is_named(name):
    """Each plant begins with another algorithm, and goes on until one comes to harm."""
    first = list(PLANTS).index(name)
    seeds = range(first, first + len(ALGORITHMS))
    assert any(check(name, ALGORITHMS[s % len(ALGORITHMS)], s, f"run-{s}") for s in seeds)
