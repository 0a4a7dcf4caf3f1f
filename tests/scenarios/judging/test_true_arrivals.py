"""The summary of a random faulty mission agrees with its logs, replayed by other physics."""

import math

import numpy as np
from driving import random_rows, settings_of
from mission_physics import CLOSE, Replayed, log_of, near, opening, pay

from allocsim.scenarios import run

TICK = 1.0
ALGORITHMS = ["market", "cbba", "dpbrag-async", "dpbrag", "auction"]


def random_fault(rng, robots):
    kind = str(rng.choice(["crash", "pause", "pause", "join", "churn", "loss"]))
    at, lasts = rng.uniform(0, [30, 60]).round(int(rng.integers(2)) * 3) + 1  # on a tick, or not
    fault = {"kind": kind, "at": f"{at:.3f}s"}
    if kind != "join" and rng.random() < 0.7:
        fault["until"] = f"{at + lasts:.3f}s"
    robot = str(rng.choice([robot["name"] for robot in robots]))
    own = {"churn": {"agents": [robot], "up": "40s", "down": "5s"}, "loss": {"loss": 1}}
    return fault | own.get(kind, {"agent": robot})


def random_settings(seed):
    rng = np.random.default_rng([seed, 1])
    robots, tasks = random_rows(seed, rng.integers(1, 4), rng.integers(1, 6), executes=True)
    if rng.random() < 0.5:  # it must return to its start, and soon
        first = robots[0]
        first |= {"end_x": first["x"], "end_y": first["y"], "budget": int(rng.integers(20, 60))}
    if rng.random() < 0.2:
        tasks[0] |= [{"value": 0}, {"x": 15, "y": 15}][rng.integers(2)]
    mission = {"explore": bool(rng.random() < 0.5), "briefed": bool(rng.random() < 0.5)}
    name = str(rng.choice(ALGORITHMS))
    settings = settings_of(robots, tasks, name, mission=mission, seed=seed, tick=f"{TICK}s")
    settings["fault"] = [random_fault(rng, robots) for _ in range(rng.integers(4))]
    if "budget" in robots[0] and rng.random() < 0.5:  # which may well make it late
        at, until = np.sort(rng.uniform(0, robots[0]["budget"], 2))
        pause = {"kind": "pause", "agent": "r0", "at": f"{at:.3f}s", "until": f"{until + 9:.3f}s"}
        settings["fault"].append(pause)
    settings["network"] = [{}, {"loss": 0.5}, {"range": 12}][rng.integers(3)]
    settings["algorithm.period"] = int(rng.choice([6, 15, 40]))
    if rng.random() < 0.3:
        del settings["algorithm.period"]
    if rng.random() < 0.4:
        settings["duration"] = f"{rng.integers(10, 90)}s"
        if name in ("cbba", "dpbrag-async") and rng.random() < 0.7:
            settings["algorithm.period"] = "none"
    return settings


def seconds(fault, key):
    return float(fault[key][:-1]) if key in fault else math.inf


class Case:
    """A finished run, and its robots as their logs tell."""

    def __init__(self, settings, folder, level):
        self.settings, self.folder, self.tasks = settings, folder, settings["mission"]["tasks"]
        self.summary = run(settings=settings, out=folder, log_level=level).summary
        self.end = self.summary["periods"][-1]["time_ms"] / 1000
        self.robots = self.robots_at(self.end)
        self.is_cut_short = any("cut short" in text for text in self.summary["warnings"])

    def robots_at(self, time):
        rows = self.settings["mission"]["agents"]
        return [Replayed(row, self.tasks, log_of(self.folder, row["name"]), time) for row in rows]

    def next_up(self, robot):
        """When it is up again at the soonest. Churn may end at any moment."""
        times = [robot.time]
        for fault in self.settings["fault"]:
            if robot.outages and fault.get("agent") == robot.row["name"]:
                at = seconds(fault, "at")
                if fault["kind"] == "join":
                    times.append(at)
                elif at <= robot.time:
                    times.append(seconds(fault, "until"))
        return max(times)

    def has_churn(self, robot):
        return any(robot.row["name"] in fault.get("agents", ()) for fault in self.settings["fault"])

    def tasks_left(self, robots, able):
        done = [task for robot in robots for task, _, _ in robot.services]
        tasks = [task for task in self.tasks if task not in done]
        return [task for task in tasks if any(r.could_do(task, self.next_up(r)) for r in able)]


def check_figures(case):
    mission, robots = case.summary["mission"], case.robots
    services = [service for robot in robots for service in robot.services]
    assert len({task["name"] for task, _, _ in services}) == len(services)
    value = sum(pay(task, start) for task, start, _ in services)
    assert mission == {
        "executed": True,
        "routes": {r.row["name"]: [task["name"] for task, _, _ in r.services] for r in robots},
        "value": near(value),
        "reference": mission["reference"],
        "done": len(services),
        "missed": len(case.tasks) - len(services),
        "wasted_visits": sum(robot.wasted for robot in robots),
        "makespan_s": near(max(robot.finished for robot in robots)),
        "distance": near(sum(robot.distance for robot in robots)),
        "longest_distance": near(max(robot.distance for robot in robots)),
        "most_messages": mission["most_messages"],
    }
    assert value <= mission["reference"]["value"] + CLOSE
    for robot in robots:
        if robot.end and not robot.time_to_end and not case.is_cut_short:
            assert robot.finished >= robot.last_active - CLOSE  # so no arrival went unlogged
    assert case.summary["periods"][-1]["sent"] == case.summary["messages"]["sent"]
    if case.summary["log_level"] == "debug":  # only then is each message logged
        logs = [log_of(case.folder, robot.row["name"]) for robot in robots]
        sent = [sum(event["event"] == "send" for event in log) for log in logs]
        assert (mission["most_messages"], case.summary["messages"]["sent"]) == (
            max(sent),
            sum(sent),
        )
        assert all(log[-1]["time_ms"] / 1000 <= case.end + CLOSE for log in logs if log)


def check_verdict(case):
    summary = case.summary
    for robot in case.robots:
        is_blamed = any(f'Robot "{robot.row["name"]}"' in cause for cause in summary["causes"])
        soonest_home = case.next_up(robot) + robot.time_to_end
        is_doomed = robot.time_to_end and robot.budget + CLOSE < soonest_home < math.inf
        is_late = bool(is_doomed or robot.last_active > robot.budget + CLOSE)
        is_in_doubt = robot.outages and robot.time_to_end and case.has_churn(robot)
        assert is_blamed == is_late or (is_blamed and is_in_doubt)
    is_invalid = bool(summary["causes"])
    assert summary["verdict"] == summary["periods"][-1]["verdict"]
    assert summary["verdict"] == ("invalid" if is_invalid else "feasible")
    assert (summary["optimal_since"] is None) == is_invalid
    if is_invalid:
        assert summary["over_time"]["optimal_share"] < 1
        assert None in [fault["recovery_ms"] for fault in summary["faults"]]
    elif summary["over_time"]["optimal_share"] == 1:
        begun = [
            f for f in summary["faults"] if f["kind"] != "join" and f["at_ms"] < case.end * 1000
        ]
        assert all(fault["recovery_ms"] == 0 for fault in begun)


def check_not_too_soon(case):
    if case.is_cut_short:  # then the run has had every whole period that fits in its duration
        period = case.summary["period"] or 0
        assert case.end > seconds(case.settings, "duration") - (period or 1) * TICK
        return
    assert not any(r.time_to_end for r in case.robots if case.next_up(r) < math.inf)
    told = [
        r for r in case.robots if "sensing" not in r.row and not (r.outages and case.has_churn(r))
    ]
    if case.tasks_left(case.robots, told):
        period = case.summary["period"] or case.summary["window"] + 2
        assert case.end >= max(robot.last_work for robot in case.robots) + 3 * period * TICK


def check_not_too_late(case):
    """A little before the end, there was still a reason to go on."""
    before = case.end - 2.5 * TICK
    explorers = [
        r for r in case.robots if case.settings["mission"]["explore"] and "sensing" in r.row
    ]
    if before < 0 or max(robot.last_work for robot in case.robots) > before:
        return
    robots = case.robots_at(before)
    is_away = any(r.time_to_end for r in robots if case.next_up(r) < math.inf)
    if is_away or any(robot.end and robot.budget > before for robot in explorers):
        return
    if any(robot.is_at_task for robot in case.robots):  # the duration ended its wait or service
        return
    left = case.tasks_left(robots, robots)
    assert left
    if not explorers and not any(map(case.has_churn, robots)):
        changes = [seconds(f, key) for f in case.settings["fault"] for key in ("at", "until")]
        moments = [*(r.last_work for r in robots), *map(opening, left), *changes]
        period = case.summary["period"] or case.summary["window"] + 2
        longest_wait = 12 * period * TICK + 100  # the rest is for news to go there and back
        assert case.end < max(time for time in moments if time < math.inf) + longest_wait


def check(seed, folder):
    case = Case(random_settings(seed), folder, "info" if seed % 4 else "debug")
    check_figures(case)
    check_verdict(case)
    check_not_too_soon(case)
    check_not_too_late(case)
    return case


def test_the_summary_agrees_with_the_logs():
    cases = [check(seed, f"run-{seed}") for seed in range(100)]
    assert {case.summary["verdict"] for case in cases} == {"feasible", "invalid"}
    assert {case.is_cut_short for case in cases} == {True, False}
