"""Agents of one run that run different classes."""

import json
from pathlib import Path

import pytest

from allocsim.agents import DPBRAGAsync
from allocsim.scenarios import InputError, load_run, run
from support import TABLE_1_OWNERS, owners, shell, traced

DOUBLED = list("11124413")
EVERYTHING = """from allocsim.agents import DPBRAGAsync

class Chatty(DPBRAGAsync):
    def step(self, z, inbox):
        message = super().step(z, [each for each in inbox if each[1] != "hello"])
        to = self.me.random.choice(self.me.listeners()).item()
        self.me.send(to, "hello")
        self.me.log("greeting", to=to, task={to, "x"}, id=self.me.now())
        return message

class Quiet(DPBRAGAsync):
    def step(self, z, inbox):
        return super().step(z, [each for each in inbox if each[1] != "hello"])
"""
SCENARIO = """duration = "600ms"
rewards.random = { agents = 4, tasks = 3 }
network = { graph = "two-way-ring", delay = "exponential(8ms)", loss = 0.2, duplicate = 0.1 }
clocks = { phase = "uniform(0ms,10ms)", drift = 0.01 }
algorithm.period = "none"
fault = [
    { kind = "misreport", agent = "1", factor = 2, at = "0s", until = "300ms" },
    { kind = "withhold", agent = "2", at = "50ms", until = "200ms" },
    { kind = "crash", agent = "2", at = "100ms", until = "150ms" },
]
"""
OWN = ("--algorithm", "own.py:Quiet", "--algorithm", "2=own.py:Chatty")


class Boastful(DPBRAGAsync):
    def reset(self, epoch, z):
        super().reset(epoch, 2 * z)


def test_one_deviant_among_honest_agents():
    algorithms = {"*": "dpbrag-async", "1": Boastful}
    result = run("table-1", algorithm=algorithms, periods=2, out="out")
    assert owners(result) == DOUBLED
    assert load_run("out", algorithm=algorithms).digest == result.digest


def test_each_agent_sends_as_its_own_class_does():
    algorithm = {"name": "dpbrag-async", "agents": {"2": "gossip"}}
    result, events = traced(
        {"algorithm": algorithm, "network.graph": "complete", "periods": 1}, "table-1"
    )
    first = [send["agent"] for send in events["send"] if send["time_ms"] == 0]
    assert ("".join(first), owners(result)) == ("1112333444", TABLE_1_OWNERS)


def test_the_flag_and_the_key_agree_even_for_a_name_with_a_dot(cli):
    text = 'periods = 1\nrewards = { agents = ["a.b", "c"], values = [[1], [2]] }\n'
    Path("plain.toml").write_text(text)
    Path("mixed.toml").write_text(text + 'algorithm = {name = "gossip", agents."a.b" = "gossip"}')
    flags = ("--algorithm", "a.b=gossip", "--algorithm", "gossip")
    by_flag = json.loads(cli("run", "plain.toml", *flags, "--json").out)
    assert by_flag["digest"] == run("mixed.toml").digest


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--algorithm", "9=gossip"], 'no agent "9"'),
        (["--algorithm", "1=gosip"], 'did you mean "gossip"'),
        (["--algorithm", "1="], "unknown algorithm"),
        (["--algorithm", "1=dpbrag-async", "--engine", "arrays"], "different algorithms"),
        (["--algorithm", "cbba", "--algorithm", "1=gossip", "--set", "rewards.capacity=2"], "capa"),
    ],
)
def test_bad_mixtures(cli, flags, message):
    outcome = cli("run", "table-1", *flags)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


def test_a_file_never_runs_one_agents_code():
    Path("trap.py").write_text("open('sprung', 'w')")
    Path("s.toml").write_text('rewards.values = [[1]]\nalgorithm.agents.1 = "trap.py:X"')
    with pytest.raises(InputError, match=r"--algorithm 1=trap\.py:X"):
        run("s.toml")
    assert not Path("sprung").exists()


def test_every_new_member_repeats_at_any_log_level_and_in_another_process(cli):
    Path("own.py").write_text(EVERYTHING)
    Path("s.toml").write_text(SCENARIO)
    levels = ("off", "info", "debug")
    summaries = [
        json.loads(cli("run", "s.toml", *OWN, "--log-level", each, "--out", each, "--json").out)
        for each in levels
    ]
    (digest,) = {summary["digest"] for summary in summaries}
    (lines,) = {cli("logs", each, "--event", "greeting", *OWN).out for each in levels}
    assert lines.count("greeting") > 50
    assert cli("report", "info", *OWN).status == 0
    assert "greeting" in Path("info/report.html").read_text()
    again = shell(f"allocsim replay off {' '.join(OWN)}", env={"PYTHONHASHSEED": "7"})
    assert (again.returncode, digest[:8] in again.stdout) == (0, True), again.stderr


@pytest.mark.parametrize("algorithm", ["contract-net", "gossip", "dpbrag", "dpbrag-async"])
def test_the_log_level_never_changes_a_built_in_run(algorithm):
    Path("s.toml").write_text(SCENARIO.replace('algorithm.period = "none"', ""))
    runs = [
        run("s.toml", algorithm=algorithm, out=each, log_level=each) for each in ("off", "debug")
    ]
    assert runs[0].digest == runs[1].digest
