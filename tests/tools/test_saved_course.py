"""A mission is drawn from what its run kept: its course, or else its logs."""

import gzip
import json
import pickle
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from matplotlib.figure import Figure
from outputs import logged, report_data
from small_missions import settings_of

from allocsim.agents import Algorithm
from allocsim.scenarios import load_run, run
from allocsim.scenarios._engines import Simulation
from allocsim.scenarios._insight import mission_course, mission_recording
from allocsim.tools._report import mission_gif

COURSE = Path("out/course.json.gz")
ROBOTS = {"ada": {"x": 0, "end_x": 0, "end_y": 0}, "bolt": 30}
TASKS = {"t": {"x": 10, "service": 2, "value": 4, "decay": 0.1}, "u": {"x": -3}}
PAUSE = {"kind": "pause", "agent": "ada", "at": "4s", "until": "6s"}


class Stubborn(Algorithm):
    """Go to `t` at once, whatever the others do. Log events that look like a body's."""

    def reset(self, epoch, z):
        if epoch == 0:
            self.me.robot.follow([0])
            self.me.log("depart", task="u")
            self.me.log("complete", task="u")

    def step(self, z, inbox):
        return None


def run_stubborn(level="info", out="out", **more):
    """Ada is paused from 4 to 6 s, serves from 12 to 14 s, and is home at 24 s.

    Bolt comes in vain at 20 s, since the two do not hear each other.
    """
    more = {"network__range": 1, "algorithm__period": 10, "fault": [PAUSE]} | more
    settings = settings_of(ROBOTS, TASKS, **more)
    del settings["algorithm.name"]
    return run(settings=settings, algorithm=Stubborn, out=out, log_level=level)


@pytest.fixture
def forbid_runs(monkeypatch):
    def forbid():
        monkeypatch.setattr(Simulation, "__init__", lambda *_: pytest.fail("it was run again"))

    return forbid


def axes():
    return Figure().subplots()


def places_at(scene, robot, seconds):
    times, x, y = np.reshape(dict(scene["tracks"])[robot], (-1, 3)).T
    return np.array([np.interp(np.multiply(seconds, 1000), times, axis) for axis in (x, y)])


def assert_shows_the_stubborn_pair(data):
    assert places_at(data["scene"], 0, [2, 5, 8, 13, 19])[0] == pytest.approx([2, 4, 6, 10, 5])
    assert places_at(data["scene"], 1, [5, 20, 23])[0] == pytest.approx([25, 10, 10])
    assert (data["wasted"], data["outages"]) == ([[20_000, 1, 0]], [[0, 4000, 6000]])
    assert dict(data["holdings"])[0][1:] == [
        [0, "twice", [0, 1]],
        [4000, "held", [1]],
        [6000, "twice", [0, 1]],
        [14_000, "done", [0]],
    ]


def stop_rows(folder="out"):
    return [line.split(",") for line in Path(folder, "routes.csv").read_text().splitlines()[1:]]


@pytest.mark.parametrize("level", ["off", "info", "debug"])
def test_a_folder_is_drawn_with_no_run_and_no_algorithm(cli, forbid_runs, level):
    run_stubborn(level)
    forbid_runs()
    assert_shows_the_stubborn_pair(report_data(cli, "out"))
    assert 'class="caveat"' not in Path("out/report.html").read_text()
    load_run("out").export_csv("out")
    assert stop_rows() == [["ada", "1", "t", "12.0", "14.0", str(4 * np.exp(-0.1 * 12))]]


def test_the_pictures_need_no_run(cli, forbid_runs, monkeypatch):
    monkeypatch.setattr(mission_gif, "_FRAMES", 2)
    run_stubborn("off")
    forbid_runs()
    assert cli("report", "out", "--gif", "map.gif").status == cli("export", "out").status == 0
    assert Path("map.gif").exists() and Path("out/routes.png").exists()


@pytest.mark.parametrize("out", [None, "out"])
def test_the_plots_need_no_run(forbid_runs, out):
    result = run_stubborn("off", out)
    forbid_runs()
    result = load_run(out) if out else pickle.loads(pickle.dumps(result))
    routes = result.plot_routes(axes())
    assert (routes.lines[0].get_xdata().max(), routes.lines[0].get_xdata()[-1]) == (10, 0)
    assert [line.get_xydata().tolist() for line in routes.lines if line.get_gid() == "wasted"] == [
        [[10, 0]]
    ]
    times, weights = result.plot_weights("t", axes()).lines[0].get_data()
    assert np.array_equal(weights[1:5], [1, np.nan, 1, 0], equal_nan=True)
    assert list(times[1:4]) == [0, 4000, 6000]
    for time, names in (("2s", ["ada\nt", "bolt\nt"]), ("5s", ["ada", "bolt\nt"])):
        assert [text.get_text() for text in result.plot_graph(time, axes()).texts] == names


def test_plot_graph_has_the_links_of_that_moment():
    cut = {"kind": "cut", "from": "ada", "to": "bolt", "at": "9s", "until": "10s"}
    result = run_stubborn(out=None, network__range=15, fault=[cut])

    def links(time):
        working, down, *_ = result.plot_graph(time, axes()).collections
        return len(working.get_segments()), len(down.get_segments())

    assert [links(time) for time in ("7s", "8s", "9.5s")] == [(0, 0), (1, 0), (1, 1)]


def run_talkers(out, level="info", **more):
    more = {"algorithm__name": "dpbrag-async", "algorithm__period": 10, "network__loss": 0.3} | more
    return run(settings=settings_of(ROBOTS, TASKS, **more), out=out, log_level=level)


def segments(plot):
    return [[line.tolist() for line in each.get_segments()] for each in plot.collections]


def test_the_saved_messages_are_those_of_the_debug_logs(cli, forbid_runs):
    results = [run_talkers(level, level) for level in ("off", "debug")] + [run_talkers(None)]
    replayed = segments(results[2].plot_messages(2, axes()))
    forbid_runs()
    assert len({result.digest for result in results}) == 1
    sampled, whole = (report_data(cli, level)["details"]["periods"] for level in ("off", "debug"))
    assert sampled[:2] == whole[:2] and len(sampled[0][1]) == 20
    assert segments(load_run("off").plot_messages(2, axes())) == replayed
    assert load_run("debug").plot_agreement("t", axes()).lines


@pytest.mark.parametrize(("events", "part"), [(90, ""), (30, "the first part of ")])
def test_the_sample_is_bounded_and_has_the_first_fault(cli, monkeypatch, events, part):
    monkeypatch.setattr(mission_recording, "_DEBUG_EVENTS", events)
    run_talkers("out", fault=[PAUSE | {"at": "16s", "until": "18s"}])
    periods = [period for period, _ in report_data(cli, "out")["details"]["periods"]]
    assert periods == ([1, 4] if part else [1, 2, 4])
    assert f"Messages were saved for {part}{len(periods)} of" in Path("out/report.html").read_text()


def test_the_sample_of_messages_stays_out_of_the_logs():
    run_talkers("out")
    lines = [line for log in Path("out/logs").iterdir() for line in log.read_text().splitlines()]
    assert {json.loads(line)["level"] for line in lines} == {"info"}


def test_a_plot_that_needs_a_replay_warns_of_another_course():
    run_talkers("out")
    with warnings.catch_warnings(action="error"):
        assert load_run("out").plot_agreement("t", axes()).lines
    scenario = Path("out/scenario.toml")
    scenario.write_text(scenario.read_text().replace("loss = 0.3", "loss = 0.6"))
    with pytest.warns(UserWarning, match="may take another course"):
        assert load_run("out").plot_agreement("t", axes()).lines


def test_a_fault_after_the_missions_end_is_told_as_such_and_not_drawn(cli):
    late = {"kind": "crash", "agent": "ada", "at": "900s"}
    result = run(settings=settings_of({"ada": 0}, {"t": 5}, fault=[late]), out="out")
    assert "crash of ada from 900 s: after the run's end" in cli("run", "out/scenario.toml").out
    assert not result.plot_value(axes()).texts


def test_a_stops_pay_decays_from_when_the_task_opens():
    tasks = {"t": {"x": 10, "earliest": 4, "decay": 0.1}}
    result = run(settings=settings_of({"ada": 0}, tasks))
    result.export_csv("out")
    *_, start, _, pay = Path("out/routes.csv").read_text().splitlines()[1].split(",")
    assert float(pay) == pytest.approx(np.exp(-0.1 * (float(start) - 4)))


def test_a_robot_stops_where_it_lets_its_task_go_in_logs_with_no_halt(cli):
    cut = {"kind": "partition", "groups": [["ada"], ["bolt"]], "at": "0s", "until": "5s"}
    run(settings=settings_of({"ada": 0, "bolt": 50}, {"t": 20}, fault=[cut]), out="out")
    (halt,) = logged(cli, "out", "--event", "halt")
    COURSE.unlink()
    (log,) = Path("out/logs").glob("*bolt*")
    log.write_text("".join(x for x in log.read_text().splitlines(True) if '"halt"' not in x))
    with pytest.warns(UserWarning, match="is missing"):
        lines = load_run("out").plot_routes(axes()).lines
    bolts = next(line for line in lines if line.get_xdata()[0] == 50)
    assert bolts.get_xdata()[-1] == pytest.approx(halt["x"])


def test_the_load_on_the_air_is_saved(cli, forbid_runs):
    radio = run_talkers("out", "off", network__radio={"rate": "20kbit/s"}).summary["radio"]
    forbid_runs()
    data = report_data(cli, "out")
    starts, busiest, *_ = np.array(data["air"]).T
    mean = np.average(busiest, weights=np.diff([*starts, data["end"]]))
    assert mean == pytest.approx(100 * radio["channel_share"], rel=0.05)


def edit_course(old, new):
    COURSE.write_bytes(gzip.compress(gzip.decompress(COURSE.read_bytes()).replace(old, new)))


def swap_course():
    run_stubborn(out="other", fault=[])
    shutil.copy("other/course.json.gz", COURSE)


@pytest.mark.parametrize(
    ("damage", "phrase"),
    [
        (COURSE.unlink, "is missing"),
        (lambda: COURSE.write_bytes(COURSE.read_bytes()[:-30]), "is damaged"),
        (lambda: COURSE.write_bytes(gzip.compress(b'{"course": 1}')), "is damaged"),
        (lambda: edit_course(b'"claim",0', b'"claim",9'), "is not the course of this run"),
        (swap_course, "is not the course of this run"),
    ],
)
def test_without_a_sound_course_the_logs_are_drawn(cli, forbid_runs, damage, phrase):
    run_stubborn()
    damage()
    forbid_runs()
    assert_shows_the_stubborn_pair(report_data(cli, "out"))
    warning = f"course.json.gz {phrase}, so the mission is drawn from its logs"
    assert warning in Path("out/report.html").read_text()
    with pytest.warns(UserWarning, match=warning):
        load_run("out").plot_routes(axes())


def test_a_lost_log_leaves_only_the_order_of_that_robots_stops(cli):
    run_stubborn()
    COURSE.unlink()
    next(Path("out/logs").glob("*ada*")).unlink()
    data = report_data(cli, "out")
    assert data["scene"]["blanks"] == [[[0, data["end"]]], []]
    assert data["scene"]["outlines"] == [[[0, 0], [10, 0]], []]
    with pytest.warns(UserWarning, match='robot "ada" is missing or damaged'):
        load_run("out").export_csv("out")
    assert stop_rows() == [["ada", "1", "t", "", "", ""]]


@pytest.mark.parametrize(("old", "new"), [("x = 10", "x = 77"), ("[mission]", "[nonsense")])
def test_an_edited_scenario_does_not_move_what_was_saved(cli, old, new):
    run_stubborn()
    scenario = Path("out/scenario.toml")
    scenario.write_text(scenario.read_text().replace(old, new))
    data = report_data(cli, "out")
    assert_shows_the_stubborn_pair(data)
    assert data["scene"]["sites"][0][:2] == [10, 0]
    assert "scenario.toml has changed since the run" in Path("out/report.html").read_text()


def test_a_course_has_a_bounded_number_of_claims(cli, monkeypatch):
    monkeypatch.setattr(mission_course, "_MOST_CHANGES", 4)
    run_stubborn()
    assert dict(report_data(cli, "out")["holdings"])[0][-1] == [14_000, "done", [0]]
    assert "are kept up to 6 s" in Path("out/report.html").read_text()


def stop_after(periods):
    """Leave the folder as a run does that is killed after these periods."""
    summary = json.loads(Path("out/summary.json").read_text())
    keys = list(summary)
    opening = [*keys[: keys.index("task_names") + 1], "log_level", "versions", "files"]
    opening = {key: summary[key] for key in opening} | {"finished": False}
    Path("out/summary.json").write_text(json.dumps(opening))
    records = Path("out/periods.jsonl").read_text().splitlines(keepends=True)
    Path("out/periods.jsonl").write_text("".join(records[:periods]))
    COURSE.unlink()
    Path("out/history.npz").unlink()


@pytest.mark.parametrize(("periods", "route"), [(2, []), (3, ["t"])])
def test_an_unfinished_run_is_drawn_from_its_logs(cli, forbid_runs, periods, route):
    whole = run_stubborn()
    stop_after(periods)
    forbid_runs()
    data = report_data(cli, "out")
    assert data["end"] == 5000 * periods
    assert places_at(data["scene"], 0, [2, 5, 8])[0] == pytest.approx([2, 4, 6])
    with pytest.warns(UserWarning, match="unfinished"):
        result = load_run("out")
    assert result.summary["mission"]["routes"] == {"ada": route, "bolt": []}
    assert result.summary["periods"] == whole.summary["periods"][:periods]
    assert np.array_equal(result.history, whole.history[:periods])
    assert result.summary["mission"]["distance"] is None
    assert "Robot" in result._repr_html_()


@pytest.mark.parametrize(
    ("periods", "phrase"), [("", "within its first period"), ("{}\n", "periods.jsonl is damaged")]
)
def test_an_unfinished_run_with_no_sound_period_is_refused(cli, periods, phrase):
    run_stubborn()
    stop_after(1)
    Path("out/periods.jsonl").write_text(periods)
    outcome = cli("report", "out")
    assert (outcome.status, phrase in outcome.err) == (2, True)


def test_an_unfinished_run_with_no_logs_calls_no_task_missed(cli, forbid_runs):
    run_stubborn("off")
    stop_after(3)
    forbid_runs()
    assert report_data(cli, "out")["scene"]["knowsStops"] is False
    result = load_run("out")
    with pytest.warns(UserWarning, match="not known what the robots did"):
        marks = {line.get_gid() for line in result.plot_routes(axes()).lines}
    assert ("task" in marks, "missed" in marks, result.value > 0) == (True, False, True)


def test_an_unfinished_plan_has_no_order(cli, forbid_runs):
    whole = run(settings=settings_of(ROBOTS, TASKS, mission__execute=False, periods=3), out="out")
    stop_after(2)
    forbid_runs()
    result = load_run("out")
    assert np.array_equal(result.history, whole.history[:2]) and result.weights.any()
    with pytest.warns(UserWarning, match="not their order"):
        result.export_csv("out")
    assert {(row[1], row[3]) for row in stop_rows()} == {("", "")}


@examples(max_examples=12)
@given(
    seed=st.integers(0, 1000),
    algorithm=st.sampled_from(["market", "cbba", "dpbrag-async"]),
    outage=st.sampled_from(["crash", "pause"]),
    explores=st.booleans(),
)
def test_the_logs_lead_to_the_course_that_the_bodies_kept(
    tmp_path_factory, seed, algorithm, outage, explores
):
    home = {"end_x": 5, "end_y": 5, "budget": 70}
    robots = [{"name": "a", "x": 0, "y": 0} | home, {"name": "b", "x": 20, "y": 9, "speed": 2}]
    tasks = {"count": 4, "later": 2, "rate": 0.1, "service": [0, 3], "window": [10, 60]}
    mission = {"agents": robots, "tasks": tasks, "side": 20, "reference_iterations": 0}
    if explores:
        mission |= {"explore": True, "sensing": 6, "briefed": False}
    fault = {"kind": outage, "agent": "ab"[seed % 2], "at": f"{3 + seed % 9}.3s", "until": "17s"}
    settings = {"tick": "1s", "duration": "80s", "algorithm.period": 8, "fault": [fault]}
    folder = tmp_path_factory.mktemp("run")
    options = {"algorithm": algorithm, "seed": seed, "loss": 0.4, "settings": settings}
    kept = run(mission=mission, out=folder, **options)._source.kept.course
    (folder / COURSE.name).unlink()
    traced = load_run(folder)._source.kept.course
    for true, found in zip(kept.journeys, traced.journeys, strict=True):
        assert (found.stops, found.changes, found.blanks) == (true.stops, true.changes, [])
        times = np.linspace(0, true.track[-1].time, 200)
        places = [np.array([each.place_at(time) for time in times]) for each in (true, found)]
        assert places[1] == pytest.approx(places[0], abs=1e-4)


def test_logs_by_replay_of_a_new_folder_need_no_warning(cli):
    sent = run_talkers("out", "off").summary["messages"]["sent"]
    assert len(logged(cli, "out", "--event", "send")) == sent
    assert cli("logs", "out").err == ""
