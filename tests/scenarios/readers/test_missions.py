"""Missions as users give them, and as a run folder repeats them."""

import math
from pathlib import Path

import pandas as pd
import pytest
from driving import outcome, row

from allocsim.scenarios import run
from allocsim.scenarios._planning import mission_of
from support import plan_of, shell

ROBOTS, TASKS = "name,x,y\na,0,0\nb,9,0\n", "name,x,y,value\np,1,1,2\nq,8,1,3\n"
FILES = {"agents": "robots.csv", "tasks": "tasks.csv"}
CHAO = "n 4\nm 2\ntmax 12.5\n0 0 0\n3 4 10\n6 1 5\n6 0 0\n"
SOLOMON = "4 1 2 1\n0 200\n0 0 0 0 0 0 0 0 99\n1 1 1 5 10 1 1 1 20 30\n2 6 1 5 7 1 2 1 2 0 50\n"


def write(robots=ROBOTS, tasks=TASKS):
    Path("robots.csv").write_text(robots)
    Path("tasks.csv").write_text(tasks)
    Path("m.toml").write_text('[mission]\nagents = "robots.csv"\ntasks = "tasks.csv"\n')


@pytest.mark.parametrize(
    ("files", "phrases"),
    [
        ({"tasks": "name,x,y\np,1,1\nq,,1\n"}, ["line 3", '"q"', "not a coordinate"]),
        ({"tasks": "name,value\np,1\n"}, ["tasks.csv", "x and y"]),
        ({"tasks": "name,x,y,earliest,latest\np,1,1,9,5\n"}, ["line 2", '"p"', "before it opens"]),
        ({"tasks": "name,x,y,value\np,1,1,-2\n"}, ["line 2", '"p"', "out of range"]),
        ({"tasks": "name,x,y\np,1,1\np,2,2\n"}, ["line 3", "repeated"]),
        ({"tasks": TASKS + "Total,9,2,5\n"}, ["line 4", "sum up"]),
        ({"tasks": "name,x,y\n"}, ["tasks.csv"]),
        ({"robots": "name,x,y,speed\na,0,0,0\n"}, ["line 2", '"a"', "positive"]),
        ({"robots": "name,x,y,speed\na,0,0,-1\n"}, ["line 2", '"a"', "positive"]),
        ({"robots": "name,x,y,end_x,end_y,budget\na,0,0,9,0,5\n"}, ["line 2", '"a"', "budget"]),
        ({"robots": "name,x,y,end_x\na,0,0,9\n"}, ["end_x", "half of an end"]),
        ({"robots": "name,lat,lon\na,139.7,35.7\n"}, ["line 2", '"a"', "swapped"]),
        ({"robots": "name,lat,lon\na,35.7,139.7\n"}, ["both in degrees"]),
    ],
)
def test_bad_input_names_the_row_and_the_cause(cli, files, phrases):
    write(**files)
    refused = cli("run", "m.toml")
    assert refused.status == 2
    assert [phrase for phrase in phrases if phrase not in " ".join(refused.err.split())] == []


@pytest.mark.parametrize("key", ["agents", "tasks"])
def test_too_many_are_refused(cli, key):
    refused = cli("run", "--set", f"mission.{key}=100000")
    assert (refused.status, "over the limit" in refused.err) == (2, True)


def test_a_task_that_nobody_can_do_is_a_warning(cli):
    write(tasks="name,x,y,latest,needs\np,99,1,5,\nq,8,1,,dig\nr,1,1,,\n")
    done = cli("run", "m.toml", "--check")
    assert (done.status, "2 missed" in done.out) == (0, True)
    assert 'reach task "p"' in done.err
    assert 'skill for task "q"' in done.err


def test_units_other_titles_and_a_spreadsheets_habits():
    write("Robot;X;Y;Speed (km/h);Skills\na;0;0;7,2;First aid, dig\n")
    Path("tasks.csv").write_text(
        "id,x,y,Reward,deadline (min),service,needs\np,1,1,2,3,500ms,first aid\n", "utf-16"
    )
    mission = mission_of(plan_of({"mission": FILES}))
    assert mission.vehicles[0].speed == pytest.approx(2)
    assert mission.table[:6, 0].tolist() == [1, 1, 2, 0.5, 0, 180]
    assert mission.router(0).can_do.all()


@pytest.mark.parametrize(
    ("text", "value", "distance"), [(CHAO, 15, None), (SOLOMON, 17, 1.4 + 5 + 6)]
)
def test_the_benchmark_formats(text, value, distance):
    Path("case.txt").write_text(text)
    mission = run(mission={"file": "case.txt", "agents": 1}, periods=3).summary["mission"]
    assert (mission["value"], sorted(mission["routes"]["1"])) == (value, ["1", "2"])
    assert distance is None or mission["distance"] == pytest.approx(distance)


def test_a_benchmark_that_is_cut_off_is_refused(cli):
    Path("case.txt").write_text(CHAO.removesuffix("6 0 0\n"))
    refused = cli("run", "--mission", "case.txt")
    assert (refused.status, "4 points, but 3" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("a", "b"),
    [((48.85, 2.35), (48.9, 2.2)), ((-17, 179.9), (-16.8, -179.8)), ((89.9, 0), (89.8, 170))],
)
def test_degrees_give_the_haversine_distance(a, b):
    (p, q), (r, s) = (map(math.radians, place) for place in (a, b))
    haversine = math.sin((r - p) / 2) ** 2 + math.cos(p) * math.cos(r) * math.sin((s - q) / 2) ** 2
    robots, tasks = ([{"name": "n", "lat": lat, "lon": lon}] for lat, lon in (a, b))
    distance = outcome(robots, tasks, "cbba", execute=False)["distance"]
    assert distance == pytest.approx(2 * 6_371_009 * math.asin(math.sqrt(haversine)), rel=1e-5)


def test_every_kind_of_input_replays_in_another_process():
    write()
    Path("case.txt").write_text(CHAO)
    degrees = pd.DataFrame({"lat": [50, 50.0001], "lon": [7, 7.0001]}, index=["p", "q"])
    missions = {
        "files": FILES,
        "benchmark": "case.txt",
        "inline": {"agents": [row("a", 0, skills=["dig"])], "tasks": [row("p", 2, needs="dig")]},
        "random": {"agents": 2, "tasks": {"count": 2, "rate": 0.2}, "side": 9, "sensing": 5},
        "frames": {"agents": pd.read_csv("robots.csv"), "tasks": pd.read_csv("tasks.csv")},
        "degrees": {"agents": 2, "tasks": degrees},
    }
    for name, mission in missions.items():
        assert run(mission=mission, loss=0.2, settings={"tick": "200ms"}, out=name).value > 0
    for name in ("robots.csv", "tasks.csv", "case.txt"):
        Path(name).unlink()
    Path("again.py").write_text(
        "import sys\nfrom allocsim.tools._cli.app import main\n"
        f"for name in {list(missions)}:\n"
        "    sys.argv[1:] = ['replay', name]\n"
        "    try: main()\n"
        "    except SystemExit as stop: assert not stop.code, name\n"
    )
    done = shell("python again.py", env={"PYTHONHASHSEED": "7"})
    assert done.returncode == 0, done.stdout + done.stderr
