"""Run folders of the releases whose result was wrong."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from outputs import report_data

from allocsim.scenarios import load_run, run
from allocsim.scenarios._engines import Simulation

REFERENCE, REFEREE, EXPLORERS = "the upper bound", "true arrivals", "an explorer keeps exploring"


def copy_to_old(name):
    shutil.copytree(Path(__file__).parent / "corrected" / name, "old")


def edit_summary(folder, change):
    summary = json.loads(Path(folder, "summary.json").read_text())
    change(summary)
    Path(folder, "summary.json").write_text(json.dumps(summary))


@pytest.mark.parametrize(
    ("name", "correction"),
    [
        ("bigm-costs", "exact fractions"),
        ("floor-leak", "no longer told the others' largest cost"),
        ("tolerance", "the referee's optimum is exact"),
        ("savetxt-nan", "readers account for all of a file"),
        ("late-home", REFEREE),
    ],
)
def test_it_opens_as_it_was_and_replay_names_the_correction(cli, name, correction):
    copy_to_old(name)
    result = load_run("old")
    assert result.summary == json.loads(Path("old/summary.json").read_text())
    for command in (["logs"], ["export"], ["report"], ["explain", "--task", result.tasks[0]]):
        assert cli(*command, "old").status == 0
    outcome = cli("replay", "old")
    assert (outcome.status, correction in outcome.out) == (1, True)


@pytest.fixture
def no_runs(monkeypatch):
    monkeypatch.setattr(Simulation, "__init__", lambda *_: pytest.fail("it was run again"))


def track_of(data, robot):
    return np.reshape(dict(data["scene"]["tracks"])[robot], (-1, 3))


def stop_rows():
    load_run("old").export_csv("old")
    return Path("old/routes.csv").read_text().splitlines()[1:]


def test_the_late_robot_still_comes_home_at_twice_its_budget(cli, no_runs):
    copy_to_old("late-home")
    data = report_data(cli, "old")
    corners = [[0, 0, 0], [10_000, 10, 0], [12_000, 8, 0], [45_000, 8, 0], [53_000, 0, 0]]
    assert track_of(data, 0).tolist() == [*corners, [data["end"], 0, 0]]
    page = Path("old/report.html").read_text()
    assert (">feasible<" in page, 'class="caveat"' in page) == (True, False)
    assert stop_rows() == ["a,1,t,10.0,10.0,1.0"]


def test_the_task_still_passes_back_and_forth(cli, no_runs):
    copy_to_old("market-pingpong")
    data = report_data(cli, "old")
    holders = [held for _, state, held in dict(data["holdings"])[0] if state == "held"]
    assert holders[:10] == [holders[0], holders[1]] * 5
    assert data["wasted"] == [[100_500, 0, 0]]
    assert sum(np.abs(np.diff(track_of(data, robot)[:, 1])).sum() for robot in (0, 1)) == 97
    assert stop_rows() == ["b,1,t,100.0,100.0,1.0"]


def test_an_explorers_unlogged_legs_are_not_made_up(cli, no_runs):
    copy_to_old("explorer")
    data = report_data(cli, "old")
    assert data["scene"]["blanks"] == [[[0, 30_000], [36_671.27, data["end"]]]]
    assert track_of(data, 0)[1:, 1:] == pytest.approx(np.array([[8.636121, 6.238909], [12, 12]]))
    assert "The logs do not tell where robot" in Path("old/report.html").read_text()
    result = load_run("old")
    with pytest.warns(UserWarning, match='do not tell where robot "a" went'):
        way, unknown, *_ = result.plot_routes(Figure().subplots()).lines
    assert np.isnan(way.get_xdata()).tolist() == [False, True, False, False]
    assert unknown.get_gid() == "unknown"
    assert result.plot_graph("33s", Figure().subplots()).texts[0].get_text() == "a\nt"


@pytest.mark.parametrize(
    ("name", "log_level", "draw"),
    [
        ("explorer", "info", lambda result, ax: result.plot_graph("9s", ax).texts),
        ("market-pingpong", "info", lambda result, ax: result.plot_messages(2, ax).collections),
        ("market-pingpong", "off", lambda result, ax: result.plot_graph("9s", ax).texts),
        ("late-home", "off", lambda result, ax: result.plot_weights("t", ax).lines),
    ],
)
def test_a_plot_of_what_was_not_saved_is_still_drawn_with_a_warning(name, log_level, draw):
    copy_to_old(name)
    edit_summary("old", lambda summary: summary.update(log_level=log_level))
    result, ax = load_run("old"), Figure().subplots()
    with pytest.warns(UserWarning, match="comes from running the mission again"):
        assert draw(result, ax)
    assert all(np.all(np.diff(line.get_xdata()) >= 0) for line in ax.lines)


def test_replay_counts_the_periods_of_a_mission_that_now_lasts_longer(cli):
    copy_to_old("late-home")
    assert "periods had 18 records, and has " in cli("replay", "old").out


def test_with_no_logs_there_is_only_the_order_of_the_stops(cli, no_runs):
    copy_to_old("late-home")
    shutil.rmtree("old/logs")
    edit_summary("old", lambda summary: summary.update(log_level="off"))
    data = report_data(cli, "old")
    assert data["scene"]["blanks"] == [[[0, data["end"]]]]
    assert (data["scene"]["outlines"], data["outages"]) == (
        [[[0, 0], [10, 0]]],
        [[0, 12_000, 45_000]],
    )
    assert dict(data["holdings"])[0][-1] == [20_000, "done", [0]]
    with pytest.warns(UserWarning, match="only the order of each robot's stops"):
        assert stop_rows() == ["a,1,t,,,1.0"]


def named_corrections(cli, folder):
    differences = json.loads(cli("replay", folder, "--json").out)["differences"]
    return " ".join(text for text in differences if "A correction since allocsim 0.2.0" in text)


@pytest.mark.parametrize(("name", "explores"), [("explorer", True), ("market-pingpong", False)])
def test_replay_names_the_explorers_only_where_some_explore(cli, name, explores):
    copy_to_old(name)
    named = named_corrections(cli, "old")
    assert (REFEREE in named, EXPLORERS in named) == (True, explores)


@pytest.mark.parametrize("execute", [True, False])
def test_replay_names_only_the_reference_if_nothing_else_differs(cli, execute):
    def as_released(summary):
        summary["versions"]["allocsim"] = "0.2.0"
        summary["optimum"] = summary["mission"]["reference"]["value"] = 0.5

    mission = {"agents": 1, "tasks": 2, "execute": execute, "reference_iterations": 0}
    run(mission=mission, algorithm="cbba", settings={"tick": "1s"}, out="old")
    edit_summary("old", as_released)
    named = named_corrections(cli, "old")
    assert (named.count("A correction"), REFERENCE in named) == (1, True)


@pytest.mark.parametrize("algorithm", ["market", "cbba", "dpbrag-async"])
@pytest.mark.parametrize("execute", [True, False])
def test_replay_names_only_the_corrections_that_can_apply(cli, algorithm, execute):
    def as_released(summary):
        summary["versions"]["allocsim"] = "0.2.0"
        summary["digest"] = "of another course"

    mission = {"agents": 1, "tasks": 1, "side": 5, "execute": execute, "reference_iterations": 0}
    run(mission=mission, algorithm=algorithm, periods=2, settings={"tick": "1s"}, out="old")
    edit_summary("old", as_released)
    named = named_corrections(cli, "old")
    assert (REFEREE in named) == execute
    assert ("a route of claims" in named) == (algorithm == "dpbrag-async")
    assert (REFERENCE in named, EXPLORERS in named) == (False, False)


def test_a_table_of_that_release_needs_no_correction(cli):
    run("table-1", periods=2, out="old")
    edit_summary("old", lambda summary: summary["versions"].update(allocsim="0.2.0"))
    assert cli("replay", "old").status == 0
    assert "another course" not in cli("logs", "old", "--level", "debug", "--until", "0s").err


@pytest.mark.parametrize("flags", [[], ["--until", "2s"]])
def test_lines_got_by_replay_are_not_passed_off_as_the_runs(cli, flags):
    copy_to_old("late-home")
    assert "may give it another course" in cli("logs", "old", "--level", "debug", *flags).err
    assert cli("logs", "old", *flags).err == ""
