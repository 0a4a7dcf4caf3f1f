import csv
from functools import partial
from pathlib import Path

import pytest
from driving import Idle
from small_missions import APART, settings_of

from allocsim.scenarios import InputError, run
from allocsim.scenarios._judging import Reference, mission_referee
from allocsim.scenarios._loading.arguments import scenario_from
from allocsim.tools import compare, hunt, sweep, tune
from allocsim.tools._experiments.comparing import ComparisonGrid
from allocsim.tools._experiments.rows import Method
from allocsim.tools._experiments.schedules import random_schedule
from support import plan_of

PAIR = settings_of(APART, {"t": 10})
PLANNED = PAIR | {"mission.execute": False}
ADDED = ["done", "missed", "wasted_visits", "makespan_s", "distance", "longest_distance"]


def test_a_sweep_has_the_missions_figures_and_resumes():
    arguments = {"vary": {"network.range": [1, 50]}, "seeds": 1, "workers": 1, "out": "s"}
    rows = sweep(settings=PAIR, **arguments)
    deaf, near = csv.DictReader(Path("s/results.csv").read_text().splitlines())
    assert list(deaf)[-7:] == [*ADDED, "most_messages"]
    assert [float(deaf[key]) for key in ADDED] == [1, 0, 1, 21, 40, 20]
    assert (near["verdict"], near["wasted_visits"]) == ("feasible", "0")
    assert [(p["share"], p["wasted_visits"]) for p in rows.summary] == [(1, 1), (1, 0)]
    assert Path("s/sweep.png").exists()
    with pytest.warns(UserWarning, match="2 of 2 runs are done"):
        assert sweep(settings=PAIR, **arguments) == rows


def test_a_table_has_no_columns_of_a_mission():
    with pytest.raises(InputError, match='no column of numbers "wasted_visits"'):
        sweep("table-1", plot="wasted_visits")


def test_a_comparison_lets_each_mission_end_by_itself():
    settings = PAIR | {"fault": [{"kind": "crash", "agent": "ada", "at": "3s"}]}
    del settings["algorithm.name"]
    grid = ComparisonGrid(scenario_from(None, settings=settings), [], 1, Method())
    assert {"dpbrag", "cbba", "market"} <= set(grid.axes["algorithm"])
    assert not any("duration" in point.scenario.raw for point in grid.points)
    rows = compare(settings=settings, algorithms="cbba,market", seeds=1, workers=1)
    assert [(p["optimal_runs"], p["value"]) for p in rows.summary] == [(1, 1), (1, 1)]
    assert rows.summary[1]["value_difference"] == 0


def test_the_commands_speak_of_feasible_runs(cli):
    cli("init", "--mission", "m.toml")
    flags = ["m.toml", "--set", "mission.execute=false", "--seeds", 2, "--workers", 1]
    out = cli("compare", *flags, "--algorithms", "cbba", "--plot", "missed").out
    assert out.splitlines()[2].split()[:5] == ["cbba", "2/2", "28", "0", "0"]
    assert "is feasible in 2 of 2 runs" in cli("tune", *flags, "--algorithm", "cbba").out
    outcome = cli("incentives", "m.toml")
    assert (outcome.status, "incentives works on a table" in outcome.err) == (2, True)


def test_tuning_counts_feasible_runs():
    tuning = tune(settings=PLANNED | {"network.delay": "2s"}, seeds=2, workers=1)
    assert tuning.optimal_runs == 2
    assert tuning.period <= tuning.automatic_period


def test_a_hunt_draws_no_rewards_and_takes_lost_value_for_no_failure():
    plan = plan_of(PAIR)
    kinds = {fault["kind"] for n in range(60) for fault in random_schedule(plan, n)}
    assert ("crash" in kinds, "reward" in kinds) == (True, False)
    tight = settings_of({"ada": 0, "bolt": 30}, {"t": {"x": 10, "latest": 11}})
    found = hunt(settings=tight, tries=20, workers=1)
    assert (found.found, {row["value"] for row in found}) == (False, {0, 1})


def test_a_hunt_shrinks_the_faults_and_keeps_the_mission():
    tight = settings_of({"ada": 0, "bolt": 30}, {"t": {"x": 10, "latest": 11}, "u": 31})
    found = hunt(settings=tight, tries=40, workers=1, require="mission.missed<=0", out="h")
    assert (found[-1]["failure"], len(found.faults)) == ("requirement", 1)
    assert found.result.tasks == ["t", "u"]
    assert "periods" not in Path("h/failure.toml").read_text()


def test_a_hunt_finds_a_plan_that_is_invalid():
    found = hunt(settings=PLANNED | {"network.range": 1}, tries=1, workers=1)
    assert (found.found, found[-1]["failure"], found.faults) == (True, "verdict", [])


def test_a_comparison_holds_all_algorithms_to_one_reference():
    """A robot that takes the near task has no time for the two far ones."""
    tasks = {"near": {"x": -1, "value": 3}, "far": {"x": 9, "value": 5}, "next": 10}
    settings = settings_of({"ada": {"x": 0, "budget": 10}}, tasks, mission__execute=False)
    settings |= {"mission.reference_iterations": 50}
    rows = compare(settings=settings, algorithms=["market", "hungarian", Idle], seeds=2, workers=1)
    assert {row["optimum"] for row in rows} == {6}
    assert [row["share_of_optimum"] for row in rows] == [row["value"] / 6 for row in rows]
    assert {6, 0} <= {row["value"] for row in rows}


@pytest.fixture
def _poor_search(monkeypatch):
    poor = Reference(0.8, "best found", (Reference.STRUGGLED,))
    monkeypatch.setattr(mission_referee, "reference_of", lambda plan: poor)


@pytest.mark.usefixtures("_poor_search")
def test_a_run_that_beats_the_search_says_so_and_keeps_the_reference():
    summary = run(settings=PAIR).summary
    assert (summary["value"], summary["optimum"]) == (1, 0.8)
    (beaten,) = (text for text in summary["warnings"] if "beat the search" in text)
    assert ("by 0.2" in beaten, "mission.reference_iterations" in beaten) == (True, True)


@pytest.mark.usefixtures("_poor_search")
@pytest.mark.parametrize("experiment", [sweep, partial(compare, algorithms="cbba")])
def test_an_experiment_warns_once_of_a_poor_reference_and_shows_the_true_share(experiment):
    for doubts in (1, 0):  # the second time, it resumes and makes no run
        with pytest.warns(UserWarning, match="3 of 3 runs beat the search") as caught:
            rows = experiment(settings=PAIR, seeds=3, workers=1, out="s")
        told = [str(warning.message) for warning in caught]
        assert sum("beat the search" in text for text in told) == 1
        assert told.count(Reference.STRUGGLED) == doubts
        assert [row["share_of_optimum"] for row in rows] == [1.25] * 3
    low, high = rows.plot().get_ylim()
    assert low < 1.25 < high
