import json
from pathlib import Path

import pytest
from small_missions import run_deaf_pair


def test_init_writes_a_mission_that_runs(cli):
    Path("a b").mkdir()
    assert cli("init", "--mission", "a b/site.toml").status == 0
    summary = json.loads(cli("run", "a b/site.toml", "--json", "--algorithm", "cbba").out)
    assert (summary["value"], summary["mission"]["done"]) == (28, 6)


def test_init_overwrites_nothing_and_leaves_nothing(cli):
    Path("site-tasks.csv").write_text("mine")
    outcome = cli("init", "--mission", "site.toml")
    assert (outcome.status, "site-tasks.csv" in outcome.err) == (2, True)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"site-tasks.csv": "mine"}


def test_check_tells_of_the_mission_and_not_of_a_table(cli):
    cli("init", "--mission", "site.toml")
    with Path("site-tasks.csv").open("a") as file:
        file.write("seam,5,5,7,0,,,weld\n")
    lines = {line[:10].strip(): line[10:] for line in cli("check", "site.toml").out.splitlines()}
    assert lines.keys().isdisjoint({"Rewards", "Optimum", "Ties"})
    assert lines["Skills"] == "2, needed by 2 tasks"
    assert lines["Windows"] == "on 2 tasks, closing at 60 to 90 s"
    assert lines["Left"] == 'no robot can do task "seam"'
    assert lines["Bound"] == "at most 28 of the value 35"
    assert lines["Run"].startswith("executed for at most")
    facts = json.loads(cli("check", "site.toml", "--json").out)
    assert (facts["mission"]["upper_bound"], "optimum" in facts) == (28, False)


def test_logs_knows_events_that_did_not_happen(cli):
    run_deaf_pair("run")
    assert cli("logs", "run", "--event", "abandon").status == 0
    event = json.loads(cli("logs", "run", "--event", "wasted-visit", "--json").out)
    assert (event["agent"], event["time_ms"], event["by"]) == ("bolt", 21_000, "ada")


@pytest.mark.parametrize(("version", "status"), [({}, 1), ({"pyvrp": "0.1"}, 0)])
def test_replay_excuses_the_reference_of_another_pyvrp(cli, version, status):
    run_deaf_pair("run")
    summary = json.loads((path := Path("run/summary.json")).read_text())
    summary["optimum"] = summary["mission"]["reference"]["value"] = 7.0
    summary["versions"] |= version
    path.write_text(json.dumps(summary))
    assert cli("replay", "run").status == status


def test_export_writes_the_routes_and_the_map(cli):
    run_deaf_pair("run")
    assert cli("export", "run").status == 0
    assert Path("run/routes.csv").read_text().splitlines()[1:] == ["ada,1,t,11.0,11.0,1.0"]
    assert Path("run/routes.png").read_bytes().startswith(b"\x89PNG")
    assert Path("run/routes.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(("more", "task"), [("", "both"), ("late,-19,0,19\n", "late")])
def test_run_offers_to_explain_a_task_that_went_wrong(cli, more, task):
    Path("robots.csv").write_text("name,x,y,end_x,end_y\nada,0,0,0,0\nbolt,30,0,,\n")
    Path("tasks.csv").write_text(f"name,x,y,latest\nown,1,0,3\nboth,10,0,\n{more}")
    settings = ["mission.agents=robots.csv", "mission.tasks=tasks.csv", "network.range=1"]
    flags = [word for setting in [*settings, "tick=500ms"] for word in ("--set", setting)]
    flags += ["--set", "mission.reference_iterations=0"]
    assert f"--task {task}\n" in cli("run", "--algorithm", "cbba", *flags).out
