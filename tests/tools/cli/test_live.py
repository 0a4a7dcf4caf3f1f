"""`allocsim live`. A busy machine can spoil any one period, so no test relies on one."""

import os
import re
import signal
import statistics
import subprocess
import tomllib
from pathlib import Path

import pytest

from allocsim.scenarios import InputError, load_run
from fleet import started, summary_of, until, values_in
from support import shell

LOSSY = "--delay 'uniform(0ms,30ms)' --loss 0.2"
PAIR = 'rewards.values = [[3, 1], [1, 3]]\nalgorithm.name = "dpbrag-async"\n'


@pytest.fixture(scope="module")
def lossy_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("live") / "run"
    done = shell(f"allocsim live table-1 {LOSSY} --periods 7 --out {folder}")
    assert done.returncode == 0, done.stderr
    assert "claims" in done.stdout
    return folder


def test_table_1_with_delay_and_loss(lossy_run):
    assert 3.6276 in values_in(lossy_run)
    assert summary_of(lossy_run)["engine"] == "live"
    assert not (lossy_run / "processes").exists()
    links = tomllib.loads((lossy_run / "measured.toml").read_text())["network"]["link"]
    assert 0.15 < statistics.mean(link["loss"] for link in links) < 0.25
    delays = [(lossy_run / link["measured"]["file"]).read_text().split()[1:] for link in links]
    assert statistics.median(float(each) for own in delays for each in own) > 10


def test_other_commands_take_a_live_run(lossy_run, cli):
    assert "claim" in cli("logs", lossy_run, "--agent", 1).out
    assert cli("export", lossy_run).status == 0
    assert (lossy_run / "allocation.csv").exists()
    for command in (["replay"], ["explain", "--task", 1], ["logs", "--level", "debug"]):
        outcome = cli(*command, lossy_run)
        assert (outcome.status, "is a live run" in outcome.err) == (2, True), outcome
    with pytest.raises(InputError, match="is a live run"):
        load_run(lossy_run).plot_weights("1")
    measured = lossy_run / "measured.toml"
    assert "3.6276" in cli("run", measured).out
    assert cli("tune", measured, "--seeds", 4, "--workers", 1).status == 0
    assert cli("hunt", measured, "--tries", 2, "--workers", 1).status in (0, 1)


def test_a_kill_and_a_restart_with_delay_and_loss():
    Path("s.toml").write_text(
        (Path(__file__).parents[3] / "scenarios/bundled/table-1.toml").read_text()
        + '[[fault]]\nkind = "crash"\nagent = 3\nat = "1500ms"\nuntil = "4s"\n'
    )
    flags = "--graph two-way-ring --algorithm dpbrag-async --set duration='\"7s\"'"
    done = shell(f"allocsim live s.toml {LOSSY} {flags} --out run")
    assert done.returncode == 0, done.stderr
    assert len(set(re.findall(r"3: runs as process (\d+)", done.stdout))) == 2
    values = values_in("run")
    assert 3.6276 in values[values.index(3.5153) :]


def state_of(pid):
    listed = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True)
    return listed.stdout.strip()[:1].replace("Z", "")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_no_process_is_left_even_if_one_is_paused(how):
    Path("s.toml").write_text(
        f'{PAIR}periods = 1000\nfault = [{{kind = "pause", agent = 2, at = "300ms"}}]'
    )
    with started("live", "s.toml", "--out", "run") as live:
        pids = {}
        for line in live.stdout:
            pids |= dict(re.findall(r"(\w+): runs as process (\d+)", line))
            if "pause begins" in line:
                break
        until(lambda: state_of(pids["2"]) == "T")
        os.kill(live.pid, how)
        assert live.wait(60) == (130 if how == signal.SIGINT else -how)
    assert len(pids) == 3
    until(lambda: not any(map(state_of, pids.values())))
    assert not list(Path("run").rglob("key"))
    assert Path("run/summary.json").exists() or how == signal.SIGKILL


def test_ctrl_c_before_any_agent_runs():
    with started("live", "table-1", "--out", "run", stderr=subprocess.PIPE) as live:
        until(lambda: list(Path("run").glob("processes/coordinator/*")))
        live.send_signal(signal.SIGINT)
        assert (live.wait(60), "Traceback" in live.stderr.read()) == (130, False)


def test_too_many_agents(cli):
    outcome = cli("live", "--set", "rewards.random={agents=201,tasks=1}")
    assert (outcome.status, "over the limit of 200" in outcome.err) == (2, True)


def test_an_algorithm_that_raises_stops_the_run(cli):
    Path("own.py").write_text(
        "from allocsim.agents import Algorithm\n\n\nclass Own(Algorithm):\n"
        "    def reset(self, epoch, z): ...\n"
        "    def step(self, z, inbox): raise KeyError('oops')\n"
    )
    Path("s.toml").write_text(f'{PAIR}algorithm.period = "none"\nduration = "60s"')
    outcome = cli("live", "s.toml", "--algorithm", "own.py:Own")
    assert (outcome.status, "raised KeyError('oops')" in outcome.err) == (3, True), outcome
