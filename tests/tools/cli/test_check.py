import json
from pathlib import Path


def test_check_tells_what_a_run_would_use_and_writes_nothing(cli):
    Path("f.csv").write_text("name,a,b,c\nx,5,1,\ny,5,2,3\n")
    flags = ("--rewards", "f.csv", "--delay", "25ms", "--json")
    facts = json.loads(cli("check", *flags).out)
    assert not Path("runs").exists()
    assert (facts["tied_tasks"], facts["empty_cells"], facts["optimum"]) == (["a"], 1, 10)
    assert facts["period"] == json.loads(cli("run", *flags).out)["period"] == 9


def test_init_writes_a_scenario_that_runs_and_never_overwrites(cli):
    assert cli("init").status == cli("run", "scenario.toml", "--check").status == 0
    Path("scenario.toml").write_text("mine")
    assert (cli("init").status, Path("scenario.toml").read_text()) == (2, "mine")


def test_set_keeps_names_that_look_like_numbers(cli):
    flags = (
        "--set",
        "rewards.tasks=007",
        "--set",
        "rewards.capacity.2=0",
        "--algorithm",
        "cbba",
        "--loss",
        ".5",
    )
    facts = json.loads(cli("check", "--set", "rewards.values=[[1],[2]]", *flags, "--json").out)
    assert (facts["task_names"], facts["capacity"]) == (["007"], [1, 0])


def test_a_graph_that_motion_replaces_is_named(cli):
    motion = "network.motion={side=100,speed=20,range=40}"
    outcome = cli("check", "demo", "--graph", "two-way-ring", "--set", motion)
    assert "network.graph is not used" in outcome.err


def test_late_faults_share_one_warning(cli):
    faults = ",".join(f'{{kind="crash",agent=1,at="{100 + n}s"}}' for n in range(240))
    (warning,) = cli("check", "table-1", "--set", f"fault=[{faults}]").err.splitlines()
    assert "239 more faults" in warning
