"""A program written for release 0.2.0, which uses `me.robot` and the experiments."""

import math
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure
from records import assert_as_recorded, copy_inputs, rounds_as_recorded

from allocsim.agents import Algorithm
from allocsim.scenarios import AlgorithmError, Result, run
from allocsim.tools import compare, hunt, sweep, tune

YARD = {"agents": "inputs/robots.csv", "tasks": "inputs/tasks.csv", "reference_iterations": 0}
ERRANDS = {
    "agents": [{"name": "ada", "x": 0, "y": 0, "speed": 2, "end_x": 0, "end_y": 0, "budget": 60}],
    "tasks": [
        {"name": "near", "x": 6, "y": 8, "value": 3, "service": 4, "latest": 9},
        {"name": "late", "x": 6, "y": 0, "value": 5, "earliest": 20, "latest": 40, "decay": 0.1},
        {"name": "side", "x": 0, "y": 8, "value": 2},
        {"name": "far", "x": 600, "y": 0},
        {"name": "unborn", "x": 0, "y": -5, "appears": 30},
    ],
    "reference_iterations": 0,
}
NEAR, LATE, SIDE, FAR, UNBORN = range(5)


@pytest.fixture(autouse=True)
def inputs(in_scratch_folder):
    copy_inputs()


def assert_as_released(name, value):
    assert_as_recorded("program.jsonl", name, value, is_exact=rounds_as_recorded())


def run_errands(at_start, at_each_tick=lambda robot: None, **settings):
    class Driver(Algorithm):
        def reset(self, epoch, z):
            if epoch == 0:
                at_start(self.me.robot)

        def step(self, z, inbox):
            at_each_tick(self.me.robot)

    return run(mission=ERRANDS, algorithm=Driver, settings={"tick": "1s"} | settings)


def test_a_robot_tells_its_tasks_and_what_routes_are_worth():
    def ask(robot):
        assert (robot.time, robot.place, robot.speed, robot.route) == (0, (0, 0), 2, [])
        tasks = robot.tasks()
        assert list(tasks) == [NEAR, LATE, SIDE]
        x, y, value, service, earliest, latest, decay = late = tasks[LATE]
        assert (x, y, value, service, earliest, latest, decay) == (6, 0, 5, 0, 20, 40, 0.1)
        assert late == (6, 0, 5, 0, 20, 40, 0.1) and late._asdict()["decay"] == late[6] == 0.1
        assert (tasks[NEAR].service, tasks[SIDE].latest) == (4, math.inf)

        assert robot.value([]) == 0 and robot.value(route=(NEAR, SIDE, LATE)) == 10
        assert robot.value([LATE, NEAR]) is None and robot.value([FAR]) is None
        position, gain, delay = best = robot.insertion(route=[NEAR], task=SIDE)
        assert (position, gain, delay) == (best.position, best.gain, best.delay) == (0, 2, 2)
        assert robot.insertion([], FAR) is None and robot.insertion([LATE, NEAR], SIDE) is None
        for route in ([UNBORN], [NEAR, NEAR], [-1], [9]):
            for member in (robot.value, robot.follow):
                with pytest.raises(ValueError):
                    member(route)
        robot.follow(route=[NEAR, SIDE, LATE])

    assert run_errands(ask).summary["mission"]["routes"] == {"ada": ["near", "side", "late"]}


def test_a_robot_tells_its_state_as_it_drives():
    states = []

    def note(robot):
        offer = (
            None
            if LATE in robot.route or LATE not in robot.tasks()
            else robot.insertion(robot.route, LATE)
        )
        worth = robot.value(robot.route)
        states.append([robot.time, robot.place, robot.route, list(robot.tasks()), worth, offer])

    result = run_errands(lambda robot: robot.follow([NEAR, SIDE]), note, duration="40s")
    assert_as_released("robot", {"states": states, "mission": result.summary["mission"]})


def test_a_route_must_fit_the_capacity():
    def overload(robot):
        assert robot.value([NEAR, SIDE]) is None and robot.insertion([NEAR], SIDE) is None
        robot.follow([NEAR, SIDE])

    with pytest.raises(AlgorithmError, match=r"over me\.capacity, 1"):
        run_errands(overload, **{"rewards.capacity": 1})


def test_a_mission_from_frames_and_from_a_benchmark_file():
    frames = {key: pd.read_csv(YARD[key]) for key in ("agents", "tasks")}
    options = {"algorithm": {"ada": "cbba", "*": "cbba"}, "settings": {"tick": "500ms"}}
    assert run(mission=YARD | frames, **options).digest == run(mission=YARD, **options).digest
    result = run(
        mission="inputs/chao.txt",
        periods=3,
        engine="trio",
        settings={"mission.reference_iterations": 0},
    )
    assert_as_released("benchmark", result.summary["mission"])


def grid_of(rows):
    assert isinstance(rows, list) and len(pd.DataFrame(rows)) == len(rows)
    return {"rows": rows, "summary": rows.summary, "varied": rows.varied}


def test_sweep():
    arguments = {
        "vary": {"network.loss": [0, 0.5]},
        "seeds": 2,
        "paired": True,
        "require": ["messages.lost<=5"],
        "engine": "auto",
        "workers": 1,
        "scheduler": None,
        "out": "swept",
        "plot": "bytes",
        "algorithm": "dpbrag-async",
        "delay": "uniform(0ms,15ms)",
        "periods": 2,
        "settings": {"algorithm.period": 8},
    }
    rows = sweep(scenario="table-1", **arguments)
    assert_as_released("sweep", grid_of(rows))
    assert rows.folder == Path("swept") and Path("swept/results.csv").exists()
    axes = Figure().subplots()
    assert rows.plot(column="value", ax=axes) is axes
    assert sweep("table-1", **arguments) == rows


def test_sweep_a_mission():
    rows = sweep(
        mission=YARD, vary={"network.range": [10, 60]}, seeds=1, workers=1, settings={"tick": "1s"}
    )
    assert_as_released("sweep a mission", grid_of(rows))
    assert rows.folder is None


def test_compare():
    class Idle(Algorithm):
        def reset(self, epoch, z):
            pass

        def step(self, z, inbox):
            return None

    rows = compare(
        rewards=[[3, 1, 2], [1, 3, 2.5]],
        graph="complete",
        algorithms=["dpbrag", "gossip", Idle],
        vary={"network.loss": [0.2]},
        seeds=1,
        seed=5,
        periods=3,
        workers=1,
    )
    assert_as_released("compare", grid_of(rows))


def test_compare_on_a_mission():
    algorithms = ["market", "cbba", "planners.py:Greedy"]
    rows = compare(
        mission=YARD,
        algorithms=algorithms,
        seeds=1,
        workers=1,
        settings={"tick": "1s"},
        out="compared",
    )
    assert_as_released("compare on a mission", grid_of(rows))
    assert Path("compared/compare.json").exists()


def test_tune():
    rows = tune(
        "table-1",
        share=0.8,
        seeds=10,
        require=(),
        engine="auto",
        workers=1,
        algorithm="dpbrag-async",
        loss=0.2,
        periods=2,
    )
    names = ("period", "automatic_period", "optimal_runs", "interval", "folder")
    assert_as_released("tune", {"rows": rows} | {name: getattr(rows, name) for name in names})


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("nothing", {"scenario": "table-1", "algorithm": "dpbrag-async", "periods": 3}),
        (
            "a fault",
            {
                "scenario": "table-1",
                "algorithm": "dpbrag-async",
                "periods": 3,
                "require": ["over_time.shared_ms<=60"],
            },
        ),
        ("a mission", {"mission": YARD, "require": "value>=22", "settings": {"tick": "1s"}}),
    ],
)
def test_hunt(name, arguments):
    rows = hunt(**arguments, tries=5, workers=1, out="found")
    found = {key: getattr(rows, key) for key in ("found", "faults", "causes", "periods_to_recover")}
    if rows.found:
        assert isinstance(rows.result, Result) and rows.folder == Path("found")
        assert run("found/failure.toml").digest == rows.result.digest
        found["digest"] = rows.result.digest
    assert_as_released(f"hunt {name}", found | {"rows": rows})
