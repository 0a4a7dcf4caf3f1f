"""Small missions, and an evaluator of routes that uses none of allocsim's code."""

import math

import numpy as np

from allocsim.agents import Algorithm
from allocsim.scenarios import run
from allocsim.scenarios._runs.execution import execute
from support import plan_of


def row(name, x, y=0, **more):
    return {"name": name, "x": x, "y": y, **more}


def settings_of(robots, tasks, algorithm="market", *, execute=True, mission=(), **more):
    keys = {"agents": robots, "tasks": tasks, "execute": execute, "reference_iterations": 0}
    return {"mission": keys | dict(mission), "algorithm.name": algorithm} | {
        key.replace("__", "."): value for key, value in more.items()
    }


def outcome(robots, tasks, algorithm="market", **more):
    """The summary's `mission`, of a run that must be feasible."""
    if isinstance(algorithm, str):
        result = execute(plan_of(settings_of(robots, tasks, algorithm, **more)))
    else:
        settings = settings_of(robots, tasks, **more)
        del settings["algorithm.name"]
        result = run(algorithm=algorithm, settings=settings)
    assert result.verdict == "feasible", result.summary["causes"]
    return result.summary["mission"]


def random_rows(seed, robots=3, tasks=8, *, executes=False):
    """Every column is used by some rows, and left out by others."""
    rng = np.random.default_rng(seed)

    def some(**choices):
        return {key: value for key, value in choices.items() if rng.random() < 0.5}

    def place():
        return rng.uniform(0, 30, 2).round(1).tolist()

    team = [
        row(f"r{at}", *place(), speed=float(rng.choice([1, 2.5])), skills=f"s{at % 2}")
        | some(budget=rng.uniform(45, 90), sensing=15 if executes else None)
        | ({"end_x": 15, "end_y": 15} if rng.random() < 0.5 else {})
        for at in range(robots)
    ]
    work = [
        row(f"t{at}", *place(), value=int(rng.integers(1, 9)), earliest=(opens := int(seconds)))
        | some(service=rng.uniform(0, 6), latest=opens + rng.uniform(5, 40), decay=0.03)
        | some(needs=f"s{at % 2}", appears=opens * executes)
        for at, seconds in enumerate(rng.uniform(-20, 40, tasks).clip(0))
    ]
    return [{k: v for k, v in each.items() if v is not None} for each in team], work


def pay_of(robot, route, starts=None, length=math.dist):
    """None if the route breaks a rule. `starts` are the times at which services truly began."""
    place, time, pay, speed = (robot["x"], robot["y"]), 0.0, 0.0, robot.get("speed", 1)
    for at, task in enumerate(route):
        opens = task.get("earliest", task.get("appears", 0))
        time += length(place, place := (task["x"], task["y"])) / speed
        soonest = max(time, opens, task.get("appears", 0))
        time = soonest if starts is None else starts[at]
        if not soonest - 1e-6 <= time <= task.get("latest", math.inf) + 1e-6:
            return None
        if task.get("needs") not in (None, robot.get("skills")):
            return None
        pay += task.get("value", 1) * math.exp(-task.get("decay", 0) * (time - opens))
        time += task.get("service", 0)
    if "end_x" in robot:
        time += length(place, (robot["end_x"], robot["end_y"])) / speed
    return pay if time <= robot.get("budget", math.inf) + 1e-6 else None


class Idle(Algorithm):
    def reset(self, epoch, z):
        pass

    def step(self, z, inbox):
        return None
