import json
import os
import pty
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from support import ALLOCSIM, CASES, shell


def whole_lines(folder):
    texts = [path.read_text() for path in Path(folder).glob("logs/*.jsonl")]
    assert all(text.endswith("\n") for text in texts if text)
    return [json.loads(line) for text in texts for line in text.splitlines()]


def is_finished(folder):
    return json.loads(Path(folder, "summary.json").read_text())["finished"]


def test_json_is_the_saved_summary_and_has_the_contracts_keys(cli):
    outcome = cli("run", "table-1", "--json", "--out", "out", "--set", "algorithm.period=40")
    summary = json.loads(outcome.out)
    assert (outcome.status, outcome.err) == (0, "")
    assert summary == json.loads(Path("out/summary.json").read_text())
    expected = {"format": 1, "algorithm": "dpbrag", "seed": 0, "agents": 4, "tasks": 8}
    expected |= {"diameter": 3, "period": 40, "window": 7, "verdict": "optimal", "causes": []}
    assert summary.items() >= expected.items()
    assert summary["messages"].items() >= {"sent": 3200, "delivered": 3200, "stale": 0}.items()
    assert np.load("out/history.npz")["weights"].shape == (20, 4, 8)
    assert len(Path("out/periods.jsonl").read_text().splitlines()) == 20


def test_check_fails_only_a_run_that_is_not_optimal(cli):
    statuses = [
        cli("run", "table-1", "--periods", periods, *check).status
        for periods, check in [(4, ["--check"]), (3, ["--check"]), (3, [])]
    ]
    assert statuses == [0, 1, 0]
    assert sorted(path.name for path in Path("runs").iterdir()) == [f"table-1-{n}" for n in "123"]


def test_paths_in_a_file_start_beside_it_and_those_in_flags_start_here(cli):
    Path("sub").mkdir()
    Path("sub/s.toml").write_text('[rewards]\nfile = "f.csv"')
    Path("sub/f.csv").write_text("agent,t\na,1\nb,2")
    Path("f.csv").write_text("agent,t\na,7\nb,2")
    assert json.loads(cli("run", "sub/s.toml", "--json").out)["value"] == 2
    assert json.loads(cli("run", "sub/s.toml", "--rewards", "f.csv", "--json").out)["value"] == 7


def test_names_stay_text_and_never_become_paths(cli):
    names = ["../../up", "/abs", "CON", "con", "coordinator", "\x1b[31m[red]", "x" * 300, "機器"]
    values = np.eye(len(names)).tolist()
    Path("s.toml").write_text(f"[rewards]\nagents = {json.dumps(names)}\nvalues = {values}")
    outcome = cli("run", "s.toml", "--out", "a/b/out")
    shown = outcome.out + cli("logs", "a/b/out").out
    assert "\x1b" not in shown
    assert "\\x1b[31m[red]" in outcome.out
    files = [path for path in Path().rglob("*") if path.is_file() and path.name != "s.toml"]
    assert all(path.is_relative_to("a/b/out") for path in files)
    assert (
        len({path.name.lower() for path in files if path.parent.name == "logs"}) == len(names) + 1
    )
    assert {line["agent"] for line in whole_lines("a/b/out")} == set(names)


def test_two_thousand_agents_log_under_a_limit_of_256_open_files():
    flags = "--graph star --periods 1 --set 'rewards.random={agents=2000,tasks=1}'"
    done = shell(
        f"ulimit -n 256; allocsim run {flags} --out out >&2 && allocsim logs out --event reset"
    )
    assert len(done.stdout.splitlines()) == 2001, done.stderr


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_keeps_whole_lines_and_is_unfinished(stop):
    command = [ALLOCSIM, "run", "--periods", "1000000", "--log-level", "debug", "--out", "out"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not any(
            p.stat().st_size for p in Path().glob("out/logs/*")
        ):
            time.sleep(0.02)
        process.send_signal(stop)
        _, err = process.communicate()
    assert (process.returncode, "unfinished" in err, "Traceback" in err) == (130, True, False)
    assert {line["agent"] for line in whole_lines("out")} >= {"ada", "flux", "coordinator"}
    assert not is_finished("out")


def test_a_full_disk_keeps_whole_lines_and_is_unfinished():
    done = shell("ulimit -f 40; allocsim run --log-level debug --out out")  # writes fail midway
    assert (done.returncode, "unfinished" in done.stderr, "Traceback" in done.stderr) == (
        3,
        True,
        False,
    )
    assert len(whole_lines("out")) > 500
    assert not is_finished("out")


def test_progress_shows_on_a_terminal():
    ours, theirs = pty.openpty()
    command = [ALLOCSIM, "run", "--periods", "1000000"]
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        shown = b""
        while b"%" not in shown:
            shown += os.read(ours, 4096)
        process.kill()
    os.close(ours)
    assert b"Running" in shown


def test_help_has_examples_and_imports_nothing_heavy():
    done = shell("allocsim --version && allocsim run --help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert done.stdout.startswith("allocsim 0.")
    assert "Examples:" in done.stdout
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "trio", "scipy", "rich"}


def test_a_killed_run_has_saved_its_logs_though_it_hung():
    Path("hang.py").write_text(
        "import time\nfrom allocsim.agents import CBBA\nclass Hang(CBBA):\n"
        "    def reset(self, epoch, z):\n"
        "        time.sleep(1000 * (epoch == 3))\n        super().reset(epoch, z)\n"
    )
    command = [ALLOCSIM, "run", "table-1", "--algorithm", "hang.py:Hang", "--out", "out"]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not all(
            b'"epoch":2' in path.read_bytes()
            for path in [*Path().glob("out/logs/*")] or [Path("hang.py")]
        ):
            time.sleep(0.05)
        process.kill()
    assert (process.returncode, len({line["agent"] for line in whole_lines("out")})) == (-9, 5)


def test_ctrl_c_stops_a_run_inside_a_trio_program():
    Path("inside.py").write_text(
        "import trio\nfrom allocsim.scenarios import run\n"
        "async def main():\n    run(periods=4_000_000, out='out')\ntrio.run(main)\n"
    )
    with subprocess.Popen([sys.executable, "inside.py"], stderr=subprocess.PIPE) as process:
        while process.poll() is None and not any(
            p.stat().st_size for p in Path().glob("out/logs/*")
        ):
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        try:
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


@pytest.mark.parametrize("out", ["-dash", "new\nline's"])
def test_the_printed_commands_work(cli, out):
    printed = cli("run", CASES / "newline-name.toml", f"--out={out}").out
    logs, explain, _ = re.findall("allocsim .*", printed)
    done = shell(f"{logs} && {explain}")
    assert (done.returncode, "claim" in done.stdout) == (0, True), done.stderr


def test_nothing_is_called_settled_or_recovered_that_is_not(cli):
    def said(*flags):
        return cli("run", "table-1", *flags).out

    assert "Settled  in period 4 of 5" in said("--periods", 5)
    assert "Settled" not in said("--periods", 4) + said("--set", "algorithm.beta=1e-3")
    fault = '{kind="reward",agent=1,task=3,value=9,at="50ms",until="10s"}'
    (line,) = re.findall("Fault .*", said("--set", f"fault=[{fault}]"))
    assert re.search("of 1 for task 3 .* lasts to the end", line) and "recovered" not in line


def test_a_repeated_algorithm_is_not_dropped_in_silence(cli):
    outcome = cli("check", "table-1", "--algorithm", "cbba", "--algorithm", "gossip")
    assert "only gossip counts" in outcome.err


def test_a_mission_refuses_mixed_built_in_algorithms_and_claims_no_optimum_after_a_fault(cli):
    mission = "--set", "mission={agents=2,tasks=3}", "--algorithm", "cbba"
    mixed = cli("run", *mission, "--algorithm", "r1=market")
    assert (mixed.status, "cannot share a mission" in mixed.err) == (2, True)
    crashed = cli("run", *mission, "--set", 'fault=[{kind="crash",agent="r1",at="1s"}]')
    assert "Fault    crash of r1 from 1 s\n" in crashed.out
