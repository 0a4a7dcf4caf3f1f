"""The run folders and deployed folders that release 0.2.0 wrote open whole."""

import csv
import hmac
import json
import shutil
import socket
import struct
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from outputs import logged, report_data
from records import (
    RELEASE,
    as_far_as_recorded,
    assert_as_recorded,
    compact_summary,
    rounds_as_recorded,
)

from allocsim.scenarios import LiveAgent, load_run, run
from fleet import last_claims, started, until

RUN_FOLDERS = ["executed", "planned", "live"]
BEST = {"ada": ["weld"], "bolt": ["paint"], "cog": ["lift", "scout"]}


def copied(name):
    return Path(shutil.copytree(RELEASE / "saved" / name, name))


def saved_lines(folder):
    files = sorted(folder.glob("logs/*.jsonl"))
    return [json.loads(line) for file in files for line in file.read_text().splitlines()]


def in_any_order(lines):
    return sorted(json.dumps(line, sort_keys=True) for line in lines)


@pytest.mark.parametrize("name", RUN_FOLDERS)
def test_load_run_gives_what_was_saved(name):
    folder = copied(name)
    result, summary = load_run(folder), json.loads((folder / "summary.json").read_text())
    assert as_far_as_recorded(result.summary, summary) == summary
    assert (result.value, result.allocation) == (summary["value"], summary["allocation"])
    arrays = {key: getattr(result, key).tolist() for key in ("rewards", "weights", "history")}
    assert_as_recorded("saved.jsonl", f"{name} arrays", arrays, is_exact=rounds_as_recorded())
    assert result.plot_value().lines


@pytest.mark.parametrize("name", RUN_FOLDERS)
def test_logs_gives_every_saved_line_in_order_of_time(cli, name):
    folder = copied(name)
    lines = logged(cli, folder)
    assert in_any_order(lines) == in_any_order(saved_lines(folder))
    assert lines == sorted(lines, key=lambda line: line["time_ms"])


@pytest.mark.parametrize("name", RUN_FOLDERS)
def test_export_gives_the_same_tables(cli, name):
    folder = copied(name)
    assert cli("export", folder).status == 0
    tables = {}
    for path in sorted(folder.glob("*.csv")):
        rows = csv.DictReader(path.read_text().splitlines())
        rows = [row for row in rows if row.get("weight") != "0.0"]
        tables[path.name] = {title: " ".join(row[title] for row in rows) for title in rows[0]}
    assert_as_recorded("saved.jsonl", f"{name} export", tables)


@pytest.mark.parametrize("name", RUN_FOLDERS)
def test_the_report_shows_the_saved_values_and_holders(cli, name):
    folder = copied(name)
    data, result = report_data(cli, folder), load_run(folder)
    assert "cannot be replayed" not in (folder / "report.html").read_text()
    periods = result.summary["periods"]
    assert data["values"] == [[p["time_ms"], p["value"], p["optimum"]] for p in periods]
    last_holders = {
        result.tasks[task]: [result.agents[agent] for agent in segments[-1][2]]
        for task, segments in data["holdings"]
    }
    assert last_holders == result.allocation
    assert len(data["scene"]["tracks"]) == len(result.agents)


def test_the_executed_mission_is_drawn_as_that_release_drove_it(cli):
    folder = copied("executed")
    data, mission = report_data(cli, folder), load_run(folder).summary["mission"]
    tracks = [np.reshape(track, (-1, 3))[:, 1:] for _, track in data["scene"]["tracks"]]
    distances = [np.hypot(*np.diff(track, axis=0).T).sum() for track in tracks]
    assert sum(distances) == pytest.approx(mission["distance"])
    assert max(distances) == pytest.approx(mission["longest_distance"])
    assert len(data["wasted"]) == mission["wasted_visits"]


def test_an_input_that_was_edited_since_does_not_move_the_map(cli):
    folder = copied("executed")
    scene = report_data(cli, folder)["scene"]
    (folder / "inputs/mission-tasks.csv").write_text("name,x,y\nother,1,1\n")
    assert report_data(cli, folder)["scene"] == scene


def test_replay_names_a_correction_of_the_executed_mission(cli):
    outcome = cli("replay", copied("executed"))
    assert (outcome.status, "A correction since allocsim 0.2.0" in outcome.out) == (1, True)


def test_the_planned_mission_runs_again_as_it_was_saved(cli):
    folder = copied("planned")
    saved, again = load_run(folder), run(folder / "scenario.toml")
    assert again.summary["mission"]["routes"] == saved.summary["mission"]["routes"]
    if rounds_as_recorded():
        outcome = cli("replay", folder, "--json")
        assert json.loads(outcome.out) == {"same": True, "digest": saved.digest, "differences": []}
    replayed = logged(cli, folder, "--level", "debug")
    sends = [line for line in replayed if line["event"] == "send"]
    assert len(sends) == saved.summary["messages"]["sent"]


@pytest.mark.parametrize("name", ["executed", "planned"])
def test_explain_gives_the_outcome_and_the_cause_of_each_task(cli, name):
    folder, answers = copied(name), {}
    for task in load_run(folder).tasks:
        answer = json.loads(cli("explain", folder, "--task", task, "--json").out)
        answers[task] = [answer["claimants"], answer["lines"][0], answer["cause"]]
    assert_as_recorded("saved.jsonl", f"{name} explain", answers)


def test_a_live_run_cannot_be_replayed_but_its_measurements_can_be_simulated(cli):
    folder = copied("live")
    for command in (["replay"], ["explain", "--task", "weld"]):
        outcome = cli(*command, folder)
        assert (outcome.status, "measured.toml" in outcome.err) == (2, True)
    summary = run(folder / "measured.toml").summary
    assert_as_recorded("saved.jsonl", "live measured", compact_summary(summary))


def test_collect_judges_a_deployment_that_has_run(cli):
    outcome = cli("collect", copied("deployed-and-run"), "--out", "field")
    assert outcome.status == 0, outcome.err
    found = {
        "summary": compact_summary(load_run("field").summary),
        "claims": [
            [line["time_ms"], line["agent"], line["task"]]
            for line in logged(cli, "field", "--event", "claim")
        ],
        "measured": run("field/measured.toml").digest,
    }
    assert_as_recorded("saved.jsonl", "collected", found)
    assert report_data(cli, "field")["values"][-1][1:] == [3, 3]
    assert cli("export", "field").status == 0


@pytest.fixture
def sockets():
    """Copy the fresh deployment, and give each folder a free port, which a socket holds for it."""
    folders = sorted(copied("deployed").iterdir())
    with ExitStack() as stack:
        held = {f.name: stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for f in folders}
        for udp in held.values():
            udp.bind(("127.0.0.1", 0))
        for folder in folders:
            spec = json.loads((folder / "agent.json").read_text())
            for process in (spec, *spec["neighbours"]):
                process["address"] = held[process["name"]].getsockname()
            (folder / "agent.json").write_text(json.dumps(spec))
            (folder / "key").chmod(0o600)  # git does not keep this
        yield held


def wait_for_claims(agents, claims):
    until(lambda: {name: agent.claims for name, agent in agents.items()} == claims)


def test_a_program_runs_the_deployed_agents(cli, sockets):
    for name in BEST:
        sockets[name].close()
    heard = []
    with (
        LiveAgent("deployed/bolt") as bolt,
        LiveAgent(Path("deployed/cog"), log_level="off") as cog,
        LiveAgent(folder="deployed/ada", on_claims=heard.append, algorithm=None) as ada,
    ):
        agents = {"ada": ada, "bolt": bolt, "cog": cog}
        wait_for_claims(agents, BEST)
        ada.set_rewards({"weld": None, "paint": 50})
        wait_for_claims(agents, {"ada": ["paint"], "bolt": [], "cog": ["weld", "lift", "scout"]})
        bolt.set_rewards(rewards=[0, 0, 90, float("nan")])
        wait_for_claims(agents, {"ada": ["paint"], "bolt": ["lift"], "cog": ["weld", "scout"]})
        ada.close()
    assert ["weld"] in heard and ["paint"] in heard
    assert cli("collect", "deployed", "--out", "field").status == 0
    assert load_run("field").summary["live"]["processes"] == 3


def test_the_command_runs_the_deployed_agents_and_their_coordinator(sockets):
    for udp in sockets.values():
        udp.close()
    with ExitStack() as stack:
        for name in sockets:
            stack.enter_context(started("agent", f"deployed/{name}", "--forever"))
        until(
            lambda: [last_claims(f"deployed/{name}") for name in BEST] == [["1"], ["2"], ["3", "4"]]
        )
        log = Path("deployed/ada/lives/0001/log.jsonl")
        until(lambda: '"cause":"coordinator"' in log.read_text())


def test_a_greeting_is_laid_out_and_sealed_as_released_agents_expect(sockets):
    sockets["ada"].close()
    sockets["bolt"].settimeout(60)
    with LiveAgent("deployed/ada"):
        datagram = sockets["bolt"].recv(2000)
    key = bytes.fromhex(Path("deployed/bolt/key").read_text())
    header, seal = datagram[:-16], datagram[-16:]
    assert seal == hmac.digest(key, header, "sha256")[:16]
    version, sender, receiver, *_, piece, pieces = struct.unpack(">BHH4Q2q4I2H", header)
    assert (version, sender, receiver, piece, pieces) == (1, 0, 1, 0, 0)
