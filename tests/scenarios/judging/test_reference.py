"""A mission's reference and its upper bound, against brute force and known answers."""

import itertools
import math
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from driving import Idle, pay_of, random_rows, row

from allocsim.scenarios import run
from allocsim.scenarios._judging import Reference, mission_reference, mission_search, reference_of
from support import plan_of, real_file

CASES = Path(__file__).parents[2] / "cases" / "missions"
SPREADS = {"usual": (0, 4), "extreme": (-9, 12)}  # the powers of ten that values lie between


@pytest.fixture(autouse=True)
def _nothing_remembered(monkeypatch):
    monkeypatch.setattr(mission_reference, "_remembered", {})


@pytest.fixture
def _only_pyvrp(monkeypatch):
    monkeypatch.setattr(mission_reference, "_MOST_TASKS_TO_ENUMERATE", 0)


def random_mission(seed, robots=None, tasks=None, side=30, spread="usual"):
    """Return settings in which every rule binds for some robots or tasks, and not for others."""
    rng = np.random.default_rng(seed)

    def some(share, **columns):
        return columns if rng.random() < share else {}

    def place():
        return rng.uniform(0, side, 2).round(1).tolist()

    team, work, executes = [], [], bool(rng.random() < 0.3)
    for at in range(robots or rng.integers(1, 4)):
        start, speed = place(), float(rng.choice([1, 1.5, 3]))
        end = [start, place()][rng.integers(2)]
        robot = row(f"r{at}", *start, speed=speed) | some(0.7, skills=f"s{rng.integers(2)}")
        robot |= some(0.5, end_x=end[0], end_y=end[1])
        least = math.dist(start, end) / speed if "end_x" in robot else 0
        team.append(robot | some(0.9, budget=least + max(0, rng.uniform(-0.1, 1.2)) * side))
    for at in range(tasks or rng.integers(3, 7)):
        opens = rng.uniform(0, 0.6 * side)
        task = row(f"t{at}", *place(), value=10 ** rng.uniform(*SPREADS[spread]))
        task |= some(0.5, service=rng.uniform(0, 6)) | some(0.4, needs=f"s{rng.integers(2)}")
        task |= some(0.5, earliest=opens, latest=opens + rng.uniform(0, side / 2))
        work.append(task | some(0.3 * executes, appears=opens * rng.random()))
    keys = {"agents": team, "tasks": work, "execute": executes}
    keys |= some(0.3 * (not executes), decimals=0)
    capacities = rng.integers(0, 1 + len(work) // len(team), len(team)).tolist()
    return {"mission": keys} | some(0.5 * any(capacities), **{"rewards.capacity": capacities})


def brute_force(settings):
    """Return the most that the robots can earn, by trying every route of each."""
    keys = settings["mission"]
    tasks = keys["tasks"]
    capacities = settings.get("rewards.capacity", [len(tasks)] * len(keys["agents"]))
    length = (lambda a, b: int(math.dist(a, b) + 1e-9)) if "decimals" in keys else math.dist
    best = {frozenset(): 0.0}  # by the tasks that are done
    for robot, capacity in zip(keys["agents"], capacities, strict=True):
        own = {frozenset(): 0.0}
        for size in range(1, 1 + (len(tasks) if keys["execute"] and capacity else capacity)):
            for route in itertools.permutations(range(len(tasks)), size):
                pay = pay_of(robot, [tasks[task] for task in route], length=length)
                if pay is not None:
                    own[frozenset(route)] = max(pay, own.get(frozenset(route), 0))
        for (done, earned), (added, pay) in itertools.product(best.items(), own.items()):
            if not done & added:
                best[done | added] = max(earned + pay, best.get(done | added, 0))
    return max(best.values())


def reference(settings, **more):
    """Return the reference of a run in which no robot does anything, and which warns of nothing."""
    summary = run(settings=settings | more, algorithm=Idle, periods=1).summary
    assert not [text for text in summary["warnings"] if "reference" in text]
    assert summary["optimum"] == summary["mission"]["reference"]["value"]
    return summary["mission"]["reference"]


def count_optima(seeds, spread, iterations):
    """Return how many references equal the optimum, and how many are below the upper bound."""
    equal = searched = 0
    for seed in seeds:
        settings = random_mission(seed, spread=spread)
        found = reference(settings, **{"mission.reference_iterations": iterations})
        optimum = brute_force(settings)
        is_equal = math.isclose(found["value"], optimum, rel_tol=1e-13)
        assert is_equal or (found["value"] < optimum) == (found["kind"] == "best found"), seed
        equal += is_equal
        searched += found["kind"] == "best found"
    return equal, searched


@pytest.mark.parametrize(("spread", "count"), [("usual", 100), ("extreme", 30)])
def test_the_reference_of_a_tiny_mission_is_the_optimum(spread, count):
    equal, searched = count_optima(range(count), spread, 2000)
    assert (equal, searched > count / 3) == (count, True)


@pytest.mark.usefixtures("_only_pyvrp")
@pytest.mark.parametrize("spread", SPREADS)
def test_pyvrp_finds_the_optimum_of_a_tiny_mission_too(spread):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", module="pyvrp")
        equal, searched = count_optima(range(100, 150), spread, 200)
    assert equal >= 49
    assert searched > 10


@pytest.mark.parametrize(("name", "value"), [("skills", 4), ("zero", 100), ("toll", 140)])
def test_a_robot_that_fails_does_not_lower_the_reference(name, value):
    result = run(CASES / f"reference-{name}.toml")
    assert result.value < result.summary["optimum"] == value


def test_the_bundled_round_keeps_its_reference():
    assert run("delivery-round", algorithm=Idle, periods=1).summary["optimum"] == 450


def test_a_task_decays_from_its_earliest_time_even_before_it_appears():
    result = run(CASES / "early-lt-appears.toml")
    bound = {"value": pytest.approx(10 * math.exp(-0.1 * 20)), "kind": "upper bound"}
    assert result.summary["mission"]["reference"] == bound
    assert 0 < result.value <= result.summary["optimum"]


@pytest.mark.parametrize("seed", range(12))
def test_the_upper_bound_holds_with_decay_waits_and_arrivals(seed):
    robots, tasks = random_rows(seed, 2, 5, executes=True)
    tasks = [task | {"decay": 0.05, "appears": task["earliest"] + 4} for task in tasks]
    settings = {"mission": {"agents": robots, "tasks": tasks, "execute": True}}
    alone = sum(max(pay_of(robot, [task]) or 0 for robot in robots) for task in tasks)
    assert reference(settings) == {"value": pytest.approx(alone), "kind": "upper bound"}
    assert brute_force(settings) <= alone + 1e-9


@pytest.mark.parametrize("iterations", [0, 50])
@pytest.mark.parametrize("limit", [{"budget": 2}, {"budget": 5, "end_x": 0, "end_y": 0}])
def test_rounded_distances_make_a_detour_the_only_way(limit, iterations):
    """The far task is 3 away, but only 1 + 1 by way of a task that pays nothing."""
    tasks = [row("step", 1.9, value=0), row("far", 3.8, value=7)]
    keys = {"agents": [row("a", 0, **limit)], "tasks": tasks, "execute": False, "decimals": 0}
    settings = {"mission": keys | {"reference_iterations": iterations}}
    assert reference(settings)["value"] == brute_force(settings) == 7


@pytest.mark.usefixtures("_only_pyvrp")
def test_pyvrp_keeps_a_budget_that_is_met_exactly():
    """Each leg takes a third of a second, which no unit of time divides."""
    tasks = [row("lure", -0.1, value=2.5, service=0.7), *(row(f"t{x}", x) for x in (1, 2, 3))]
    robot = row("a", 0, speed=3, budget=1)
    assert reference({"mission": {"agents": [robot], "tasks": tasks}})["value"] == 3


def test_the_toll_on_travel_hides_no_far_group_of_tasks():
    near = [row(f"n{at}", -0.01 * at, service=1, latest=15) for at in range(12)]
    far = [row(f"f{at}", 80, 0.01 * at, value=20) for at in range(12)]
    keys = {"agents": [row("a", 0, budget=81)], "tasks": near + far, "reference_iterations": 100}
    assert reference({"mission": keys})["value"] == 12 * 20


def test_cheap_tasks_count_beside_far_dearer_ones():
    """Only one dear task fits, and the cheap ones on the way to the left pay more."""
    dear = [row("left", -8.5, value=1e12), row("right", 8.4, value=1e12)]
    cheap = [row(f"t{x}", x, value=1 if x > 0 else 2) for x in range(-8, 9) if x]
    keys = {"agents": [row("a", 0, budget=9)], "tasks": dear + cheap, "reference_iterations": 500}
    assert reference({"mission": keys})["value"] == 1e12 + 16


def test_with_only_capacities_the_dearest_tasks_that_skills_allow_count():
    """The robot with both skills must leave the digging, though dearer, to the other."""
    tasks = [row(f"d{at}", at, value=100 + at, needs="dig") for at in range(5)]
    tasks += [row(f"l{at}", 900 * at, value=1 + at, needs="lift") for at in range(9)]
    robots = [row("both", 0, skills="dig;lift"), row("digger", 500, skills="dig"), row("c", 0)]
    settings = {"mission": {"agents": robots, "tasks": tasks, "execute": False}}
    found = reference(settings, **{"rewards.capacity": [3, 4, 0]})
    assert found == {"value": 510 + 9 + 8, "kind": "best found"}


@pytest.mark.parametrize(("executes", "value"), [(False, 3), (True, 5)])
def test_a_capacity_limits_a_whole_route_only_if_it_is_planned_or_0(executes, value):
    tasks = [row("p", 1, value=2), row("q", 2, value=3), row("r", 3, value=50, needs="key")]
    robots = [row("a", 0), row("b", 0, skills="key")]
    settings = {"mission": {"agents": robots, "tasks": tasks, "execute": executes}}
    assert reference(settings, **{"rewards.capacity": [1, 0]})["value"] == value


def test_a_mission_in_which_nothing_can_be_done_has_the_bound_0():
    settings = {"mission": {"agents": [row("a", 0, budget=0)], "tasks": [row("p", 1)]}}
    assert reference(settings) == {"value": 0, "kind": "upper bound"}


@pytest.mark.parametrize("executes", [False, True])
def test_one_mission_has_one_reference(executes):
    settings = random_mission(3, robots=2, tasks=12)
    settings["mission"] |= {"execute": executes, "reference_iterations": 20}
    settings["mission"].pop("decimals", None)
    settings.pop("rewards.capacity", None)
    changes = [{"algorithm.name": name} for name in ("market", "cbba", "hungarian", "dpbrag")]
    changes += [{"seed": 5, "network.loss": 0.5, "tick": "2s"}]
    changes += [{"fault": [{"kind": "crash", "agent": "r0", "at": "0s"}]}]
    found = set()
    for change in changes:
        mission_reference._remembered.clear()
        found.add(reference_of(plan_of(settings | change)))
    assert [each.kind for each in found] == ["best found"]


@pytest.mark.parametrize(("seed", "spread"), [(1, "usual"), (2, "extreme")])
def test_the_planners_do_not_beat_the_search_on_a_larger_mission(seed, spread):
    settings = random_mission(seed, robots=5, tasks=40, side=100, spread=spread)
    settings["mission"] |= {"execute": False, "reference_iterations": 300}
    for more in ({"algorithm.name": "cbba"}, {"algorithm.name": "market", "periods": 10}):
        summary = run(settings=settings | more).summary
        assert 0 < summary["value"] <= summary["optimum"]
        assert not [text for text in summary["warnings"] if "reference" in text]


@pytest.mark.parametrize(("name", "proved"), [("c101", 320), ("r101", 198)])
def test_the_search_reaches_a_proved_value(name, proved):
    plan = plan_of({"mission": {"file": real_file(f"missions/{name}.txt"), "agents": 1}})
    assert reference_of(plan) == Reference(proved, "best found")


def test_a_search_that_cannot_keep_its_routes_in_time_says_so(monkeypatch):
    monkeypatch.setattr(mission_search, "MOST_PENALTY", 1e-12)  # lateness costs next to nothing
    keys = {"agents": 1, "tasks": 20, "budget": 100, "reference_iterations": 600}
    with pytest.warns(UserWarning, match="search for the reference struggled"):
        assert run(mission=keys, algorithm=Idle, periods=1).summary["optimum"] > 0


def test_pyvrp_is_not_loaded_if_greedy_routes_reach_the_bound():
    program = (
        "import sys; from allocsim.scenarios import run;"
        "result = run(mission={'agents': 2, 'tasks': 20, 'budget': 900}, periods=1);"
        "print(result.summary['mission']['reference'], 'pyvrp' in sys.modules)"
    )
    shown = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout
    assert shown.decode().strip() == "{'value': 20.0, 'kind': 'upper bound'} False"


def test_one_mission_has_a_reference_for_each_capacity():
    keys = {"agents": [row("a", 0)], "tasks": [row(f"t{x}", x) for x in (1, 2, 3)]}
    for capacity in (1, 2, 3):
        settings = {"rewards.capacity": capacity, "mission.execute": False}
        assert run(mission=keys, algorithm="cbba", settings=settings).optimum == capacity


def test_a_run_that_breaks_a_rule_is_not_said_to_beat_the_reference():
    class TakesBoth(Idle):
        def step(self, z, inbox):
            self.me.robot.follow([0, 1])

    keys = {"agents": [row("a", 0, budget=6)], "tasks": [row("t", 5), row("u", -5)]}
    result = run(mission=keys | {"execute": False}, algorithm=TakesBoth)
    assert (result.verdict, result.value, result.optimum) == ("invalid", 2, 1)
    assert result.summary["warnings"] == []
