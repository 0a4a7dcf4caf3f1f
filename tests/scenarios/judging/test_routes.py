"""The referee's evaluator and reference, and the rules that every route keeps."""

import json

import pytest
from driving import outcome, pay_of, random_rows, row, settings_of

from allocsim.scenarios import run
from allocsim.scenarios._judging.mission_scores import Visit, evaluate
from allocsim.scenarios._planning import mission_of
from allocsim.scenarios._runs.execution import execute
from allocsim.tools._experiments.schedules import random_schedule
from support import plan_of, real_file, traced

NETWORK = {"graph": "two-way-ring", "loss": 0.1, "duplicate": 0.1}


def test_the_evaluator_gives_each_known_value():
    for case in json.loads(real_file("missions/found_routes.json").read_text()):
        keys = {"file": real_file(f"missions/{case['file']}"), "agents": case["robots"]}
        mission = mission_of(plan_of({"mission": keys}))
        routes = [[Visit(mission.tasks.index(str(t))) for t in route] for route in case["routes"]]
        scored = evaluate(mission, routes + [[]] * (case["robots"] - len(routes)))
        assert (scored.value, scored.breaches) == (case["value"], [])


def test_the_market_and_the_reference_reach_a_proved_value():
    result = run(mission=real_file("missions/p2.3.g.txt"))
    assert result.summary["mission"]["reference"] == {"value": 145, "kind": "best found"}
    assert 140 <= result.value <= 145


def test_the_reference_keeps_to_skills_windows_and_the_budget():
    tasks = [
        row("near", -1, value=3),
        row("far", 9, value=5, latest=9),
        row("next", 10, value=2),
        row("locked", 1, value=50, needs="key"),
    ]
    more = {"mission": {"reference_iterations": 50}, "periods": 1, "algorithm__search_steps": 0}
    mission = outcome([row("a", 0, budget=10)], tasks, execute=False, **more)
    assert (mission["value"], mission["reference"]) == (3, {"value": 7, "kind": "best found"})


def test_a_task_pays_once_and_no_robot_is_faster_than_its_speed():
    mission = mission_of(plan_of(settings_of([row("a", 0), row("b", 0)], [row("p", 5)])))
    assert evaluate(mission, [[Visit(0)], [Visit(0)]]).value == 1
    assert "sooner than it could" in evaluate(mission, [[Visit(0, 4.0)], []]).breaches[0]


def with_faults(settings, seed):
    faults = random_schedule(plan_of(settings), seed)
    return settings | {"fault": [fault for fault in faults if fault["kind"] != "reward"]}


def check(robots, tasks, mission, starts=None):
    by_name, pays = {task["name"]: task for task in tasks}, []
    for robot in robots:
        route = mission["routes"][robot["name"]]
        times = starts and [starts[name] for name in route]
        pays.append(pay_of(robot, [by_name[name] for name in route], times))
    visited = [name for route in mission["routes"].values() for name in route]
    assert len(visited) == len(set(visited)) == mission["done"] == len(tasks) - mission["missed"]
    assert None not in pays
    assert 0 < sum(pays) == pytest.approx(mission["value"])
    assert mission["value"] <= mission["reference"]["value"] + 1e-9


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("name", ["cbba", "market", "dpbrag-async"])
def test_planned_routes_keep_the_rules_after_faults(name, seed):
    rows = random_rows(seed)
    settings = settings_of(*rows, name, execute=False, seed=seed, network=NETWORK)
    settings |= {"algorithm.search_steps": 1, "periods": 24} if name == "market" else {}
    result = execute(plan_of(with_faults(settings, seed)))
    assert result.verdict == "feasible"
    check(*rows, result.summary["mission"])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", ["cbba", "market", "dpbrag-async"])
def test_executed_routes_keep_the_rules_under_faults(name, seed):
    rows = random_rows(seed, executes=True)
    settings = settings_of(*rows, name, seed=seed, network=NETWORK, tick="250ms")
    result, events = traced(with_faults(settings, seed))
    starts = {event["task"]: event["started_s"] for event in events["complete"]}
    assert len(starts) == len(events["complete"])
    home = {event["agent"]: event["time_ms"] / 1000 for event in events["arrive"] if "to" in event}
    late = [r for r in rows[0] if home.get(r["name"], 0) > r.get("budget", float("inf")) + 1e-6]
    assert result.verdict == ("invalid" if late else "feasible")
    assert len(result.summary["causes"]) == len(late)  # an outage can make a robot late
    check(*rows, result.summary["mission"], starts)
