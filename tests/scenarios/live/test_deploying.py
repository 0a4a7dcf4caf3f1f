import json
import socket
from pathlib import Path

import pytest

from fleet import PAIR, TABLE_ALGORITHMS, StandIn, deployed, write_hosts

OPTIONS = [{"name": name} for name in TABLE_ALGORITHMS] + [
    {"steps": "constant", "alpha": 0.1, "period": 90}
]


def refusal(cli, *arguments):
    outcome = cli(*arguments)
    assert outcome.status == 2, outcome
    return outcome.err


@pytest.mark.parametrize(
    ("algorithm", "costs"),
    [
        (o, costs)
        for o in OPTIONS
        for costs in (False, True)
        if not (costs and "pbrag" in o.values())
    ],
    ids=str,
)
def test_a_folder_does_not_depend_on_the_rewards_of_others(algorithm, costs):
    def first_folder(out, others):
        settings = {"rewards.values": [[3, 1], others], "rewards.costs": costs}
        folder = deployed(PAIR | settings | {"algorithm": algorithm}, out=out)[0]
        assert sorted(path.name for path in folder.iterdir()) == ["agent.json", "key"]
        assert (folder / "key").stat().st_mode & 0o077 == 0
        spec = json.loads((folder / "agent.json").read_text())
        return spec["settings"], spec["period_time"], spec["part"] | {"seed": 0}

    assert first_folder("a", [1, 2.5]) == first_folder("b", [700.25, 0.125])


@pytest.mark.parametrize("command", [["live"], ["deploy", "--hosts", "hosts.txt", "--out", "x"]])
@pytest.mark.parametrize(
    ("text", "what"),
    [
        ('network.radio.preset = "802.11"', "a simulated radio"),
        ('network = {sequence = [[[1, 2]], [[2, 1]]], dwell = "20ms"}', "a graph that changes"),
        ('stop = "optimal"', "a stop at the optimum"),
        ('tick = "100us"', "a tick below 1 ms"),
        ("mission = {agents = 2, tasks = 3}", "a mission"),
    ],
)
def test_what_cannot_be_done_live_is_refused_by_name(cli, command, text, what):
    rewards = "" if "mission" in text else "rewards.values = [[3, 1], [1, 3]]"
    Path("s.toml").write_text(f"{rewards}\n{text}\n")
    write_hosts([1, 2])
    assert f"live agents cannot do {what}" in refusal(cli, *command, "s.toml")
    assert not Path("x").exists()


@pytest.mark.parametrize(
    ("last", "problem"),
    [
        ("", 'no address for agent "4"'),
        ("5 127.0.0.1:4704", 'no agent "5"'),
        ("4 nowhere:4704", 'unknown host "nowhere"'),
        ("4 0.0.0.0:4704", "not one machine's address"),
        ("4 127.0.0.1:4703", "stands twice"),
        ("4 alias:4703", "stands twice"),
        ("4 127.0.0.1:70000", "is no port"),
        ("4 127.0.0.1", "cannot read"),
    ],
)
def test_a_bad_hosts_file(cli, monkeypatch, last, problem):
    def resolve(host, port, *_):
        if host == "nowhere":
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return [(socket.AF_INET, 0, 0, "", (host.replace("alias", "127.0.0.1"), port))]

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    Path("h.txt").write_text("".join(f"{n} 127.0.0.1:470{n}\n" for n in (1, 2, 3)) + last)
    assert problem in refusal(cli, "deploy", "table-1", "--hosts", "h.txt", "--out", "fleet")
    assert not Path("fleet").exists()


def test_constant_steps_come_with_a_warning(cli):
    flags = "--hosts", write_hosts([1, 2, 3, 4]), "--set", "algorithm.steps=constant"
    assert "tells something of the others" in cli("deploy", "table-1", *flags, "--out", "x").err


def test_bad_folders_to_run(cli):
    folder, _ = deployed(PAIR)
    with StandIn(folder):
        assert "Address already in use" in refusal(cli, "agent", folder)
    assert "not an agent's folder" in refusal(cli, "agent", "fleet")
    (folder / "key").chmod(0o644)
    assert "chmod 600" in refusal(cli, "agent", folder)
    (folder / "key").write_text("secret")
    assert "is not a key" in refusal(cli, "agent", folder)
    (folder / "key").unlink()
    assert "copy the whole folder" in refusal(cli, "agent", folder)
    (folder / "agent.json").write_text("[]")
    assert "is damaged" in refusal(cli, "agent", folder)


def test_bad_folders_to_collect(cli):
    (a, _), (_, b) = deployed(PAIR), deployed(PAIR, out="other")
    assert "different deployments" in refusal(cli, "collect", a, b)
    assert 'agent "2" is missing' in refusal(cli, "collect", a)
    assert "no agent has run" in refusal(cli, "collect", "fleet")
    (life := a / "lives" / "0001").mkdir(parents=True)
    for text in ("{", "[]", '{"began": 0, "ended": 1}'):
        (life / "status.json").write_text(text)
        assert "is damaged" in refusal(cli, "collect", "fleet")
    assert not Path("runs").exists()
