"""A program written for release 0.1.0, which uses each public name, argument and flag."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from allocsim.agents import SAME, Algorithm, Briefing
from allocsim.scenarios import AlgorithmError, InputError, Result, games, load_run, run

SCENARIO_FLAGS = (
    *("table-1", "--rewards", "inputs/scores.csv", "--graph", "line", "--delay", "15ms"),
    *("--loss", 0.1, "--algorithm", "plugin.py:Flood", "--seed", 3, "--periods", 2),
    *("--set", "algorithm.options.factor=2"),
)
OWN = ("--algorithm", "plugin.py:Flood")
DIGEST = "2093e349a4cb21edae39bbe8bee0bdad"


@pytest.fixture(autouse=True)
def inputs(in_scratch_folder):
    shutil.copytree(Path(__file__).parent, ".", dirs_exist_ok=True)


@pytest.fixture
def answer(cli):
    def call(*arguments, status=0):
        outcome = cli(*arguments, "--json")
        assert outcome.status == status, outcome.err
        return json.loads(outcome.out)

    return call


def test_run_and_its_result():
    result = run(
        scenario="table-1",
        rewards="inputs/scores.csv",
        graph="line",
        delay="15ms",
        loss=0.1,
        algorithm="plugin.py:Flood",
        seed=3,
        periods=2,
        settings={"algorithm.options.factor": 2},
        out="out",
        log_level="debug",
    )
    for each in (result, load_run(folder="out", algorithm="plugin.py:Flood")):
        assert isinstance(each, Result)
        assert (each.verdict, each.digest, each.summary["digest"]) == ("optimal", DIGEST, DIGEST)
        assert (each.value, each.optimum, each.folder) == (3, 3, Path("out"))
        assert (each.agents[0], each.tasks[0], each.allocation["weld"]) == ("ada", "weld", ["ada"])
        assert (each.rewards[1, 1], each.weights[1, 1], each.history.shape) == (0.8, 1, (2, 3, 4))
        assert each.history_periods.tolist() == [1, 2]
        assert list(each.history_table()) == ["period", "agent", "task", "weight"]
    result.export_csv(folder="tables")
    assert Path("tables/allocation.csv").read_text().startswith("task,agent,reward\nweld,ada,0.9")
    axes = Figure().subplots()
    assert {
        result.plot_value(ax=axes),
        result.plot_weights(task="weld", ax=axes),
        result.plot_agreement(task="weld", ax=axes),
        result.plot_graph(time="50ms", ax=axes),
        result.plot_messages(period=2, ax=axes),
    } == {axes}


def test_an_algorithm_by_itself_and_the_errors():
    class Mute(Algorithm):
        def reset(self, epoch, z):
            self.w = z / epoch if epoch else 1 / epoch

        def step(self, z, inbox):
            return SAME

    me = Briefing(
        name="ada",
        index=0,
        agents=2,
        tasks=1,
        capacity=1,
        crossing=3,
        window=4,
        initial_weights=np.array([0.5]),
        options={},
        random=np.random.default_rng(0),
    )
    alone = Mute(me)
    assert (alone.me, alone.w.tolist(), alone.state()) == (me, [0.5], {})
    assert Mute.window_needed(crossing=3, agents=2, tasks=1, slots=2) == 3
    with pytest.raises(AlgorithmError) as stop:
        run(algorithm=Mute)
    assert isinstance(stop.value.__cause__, ZeroDivisionError)
    assert issubclass(AlgorithmError, RuntimeError)
    with pytest.raises(ValueError, match="probability") as refusal:
        run(loss=2)
    assert isinstance(refusal.value, InputError)


def test_the_games():
    f, W = [[4, 1], [2, 3]], [[1, 1], [0, 0]]
    assert games.claims(W=W).tolist() == [[True, True], [False, False]]
    assert games.partition_utilities(f=f, V=W).tolist() == [5, 0]
    assert games.weight_utilities(f=f, W=W).tolist() == [5, 0]
    assert games.best_response(f=f, W=W, agent=1).tolist() == [0, 1]
    assert games.gains(f=f, W=W).tolist() == [0, 2]
    assert not games.is_equilibrium(f=f, W=W)
    assert np.array_equal(games.equilibria(f=f), games.optimal_partitions(f=f))
    assert games.step_bound(f=f, gamma=0.1) == 10
    alpha, period = games.constant_steps(f=f, d=1, epsilon=0.5, nu=0.5)
    assert (alpha.tolist(), period) == ([0.125, 0.125], 20)


def test_the_commands_for_one_run(cli, answer):
    assert (cli("--version").status, cli("-h").status, cli("init", "s.toml").status) == (0, 0, 0)
    assert answer("check", *SCENARIO_FLAGS)["optimum"] == 3
    flags = ("--log-level", "off", "--out", "out", "--check")
    assert answer("run", *SCENARIO_FLAGS, *flags)["digest"] == DIGEST
    assert answer("replay", "out", *OWN) == {"same": True, "digest": DIGEST, "differences": []}
    why = answer("explain", "out", "--task", "weld", "--agent", "cog", *OWN)
    assert (why["task"], why["claimants"], why["cause"]) == ("weld", ["ada"], None)
    assert why["lines"][0][0] == "Outcome"
    filters = ("--agent", "ada", "--task", "weld", "--event", "tick", "--level", "debug")
    tick = answer("logs", "out", *filters, "--since", "20ms", "--until", "20ms", *OWN)
    assert tick.items() >= {"time_ms": 20, "z": 0.9, "best": 1.8, "own_now": 3, "log": 1}.items()
    assert cli("report", "out", "--out", "page.html", *OWN).status == 0
    assert cli("export", "out", *OWN).status == 0
    assert Path("page.html").exists() and Path("out/history.csv").exists()


def test_the_commands_for_many_runs(cli, answer):
    flags = ("--algorithms", "cbba,plugin.py:Flood", "--seeds", 2, "--out", "compared")
    _, own = answer("compare", *SCENARIO_FLAGS, *flags)
    assert (own["digests"][0], own["runs"], own["optimal_runs"]) == (DIGEST, 2, 2)
    assert own.keys() >= {"algorithm", "problem", "share_of_optimum", "agreed_ms", "settled_ms"}
    assert json.loads(Path("compared/compare.json").read_text())[1] == own

    flags = ("--vary", "algorithm.period=2,30", "--seeds", 3, "--workers", 1, "--out", "swept")
    points = answer("sweep", *SCENARIO_FLAGS, *flags)
    assert [(point["algorithm.period"], point["optimal"]) for point in points] == [
        ("2", 0),
        ("30", 3),
    ]
    assert "--scheduler" in cli("sweep", "--help").out

    tuned = answer("tune", *SCENARIO_FLAGS, "--share", 0.8, "--seeds", 5, "--workers", 1)
    assert (tuned["period"], tuned["automatic_period"], tuned["runs"]) == (6, 13, 5)

    flags = ("--tries", 3, "--workers", 1, "--out", "found")
    assert answer("hunt", *SCENARIO_FLAGS, *flags) == {"found": False, "tries": 3}
    found = answer("hunt", *SCENARIO_FLAGS, *flags, "--set", "algorithm.period=1", status=1)
    assert (found["faults"], found["scenario"]) == ([], "found/failure.toml")
    assert {"--out", "--json"} <= set(cli("reproduce", "--help").out.split())
