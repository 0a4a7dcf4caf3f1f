import json
import shutil
from pathlib import Path

from allocsim.scenarios import run
from support import shell, traced


def test_separate_processes_write_identical_folders():
    for hash_seed in ("1", "2"):
        command = "allocsim run demo --periods 4 --graph small-world --loss 0.1 --log-level debug"
        assert (
            shell(f"{command} --out {hash_seed}", env={"PYTHONHASHSEED": hash_seed}).returncode == 0
        )
    first, second = (
        {path.relative_to(top): path.read_bytes() for path in Path(top).rglob("*.*")}
        for top in "12"
    )
    assert len(first) == 12
    assert first == second


def test_the_digest_ignores_the_log_level():
    digests = {
        run(periods=3, out=level, log_level=level).digest for level in ("off", "info", "debug")
    }
    assert digests == {run(periods=3).digest}


def test_the_digest_follows_the_course_of_the_run():
    changes = [
        {},
        {"seed": 8},
        {"network.delay": "uniform(0ms,29.9ms)"},
        {"algorithm.initial": 0.5},
        {"rewards.values.0.2": 1.5},
    ]
    assert len({run("demo", periods=2, settings=change).digest for change in changes}) == len(
        changes
    )


def test_a_change_to_one_link_leaves_the_draws_of_the_others_alone():
    def delays(settings):
        sends = traced({"periods": 1, "algorithm.period": 9, **settings})[1]["send"]
        return {send["id"]: send["delay_ms"] for send in sends}

    before = delays({})
    after = delays({"network.link": [{"from": "ada", "to": "bolt", "delay": "7ms"}]})
    changed = {name for name in before if before[name] != after[name]}
    assert changed == {f"ada>bolt#{number}" for number in range(1, 10)}
    assert {after[name] for name in changed} == {7.0}
    assert all(delay != before[name] for name, delay in delays({"seed": 8}).items())


def test_a_moved_folder_runs_again_without_the_original_inputs():
    Path("f.csv").write_text("who,a,b\nx,1,4\ny,2,3\n")
    settings = {"algorithm.initial": "random", "rewards.estimate": "noisy-mean"}
    first = run(rewards="f.csv", delay="exponential(8ms)", settings=settings, out="first")
    Path("f.csv").unlink()
    shutil.move("first", "moved")
    assert run("moved/scenario.toml").digest == first.digest
    assert json.loads(Path("moved/summary.json").read_text()) == first.summary
