import json
import tomllib
from pathlib import Path

from allocsim.scenarios import run

# It keeps the best offer from one period to the next, so it never forgets one that has gone.
PLANTED = """import numpy as np
from allocsim.agents import Algorithm

class Grudge(Algorithm):
    best = -np.inf

    def reset(self, epoch, z):
        self.best = np.maximum(self.best, z)

    def step(self, z, inbox):
        self.best = np.max([self.best, *(best for _, best in inbox)], axis=0)
        self.w = z >= self.best
        return self.best
"""


def test_stale_messages_are_found_and_shrunk_to_one_fault(cli):
    flags = (
        "table-1",
        "--delay",
        "30ms",
        "--set",
        "algorithm.stale=accept",
        "--set",
        "network.duplicate=0.1",
    )
    for workers in (1, 2):
        assert (
            cli("hunt", *flags, "--periods", 5, "--workers", workers, "--out", workers).status == 1
        )
    text = Path("1/failure.toml").read_text()
    assert text == Path("2/failure.toml").read_text()
    found = tomllib.loads(text)
    assert [fault["kind"] for fault in found["fault"]] == ["reward"]
    assert found["network"] == {"delay": "30ms"}
    assert run("1/failure.toml").verdict == "invalid"
    assert run("1/failure.toml", settings={"fault": []}).verdict == "optimal"
    for source in ("1/failure.toml", "1/run"):
        assert "a stale message:" in cli("explain", source, "--task", found["fault"][0]["task"]).out


def test_a_planted_bug_is_found(cli):
    Path("mine.py").write_text(PLANTED)
    assert run("table-1", algorithm="mine.py:Grudge").verdict == "optimal"
    outcome = cli("hunt", "table-1", "--algorithm", "mine.py:Grudge", "--workers", 1, "--json")
    assert (outcome.status, len(json.loads(outcome.out)["faults"])) == (1, 1)


def test_nothing_is_found_against_dpbrag_async(cli):
    flags = ("--algorithm", "dpbrag-async", "--delay", "30ms", "--periods", 4, "--tries", 100)
    assert cli("hunt", "table-1", *flags, "--workers", 1).status == 0
    assert not Path("runs").exists()


def test_a_greedy_algorithm_is_held_to_its_own_result(cli):
    flags = (
        "--set",
        "rewards.values=[[10,9],[9,1]]",
        "--set",
        "rewards.capacity=1",
        "--algorithm",
        "cbba",
    )
    assert cli("hunt", *flags, "--periods", 4, "--tries", 20, "--workers", 1).status == 0


def test_a_scenario_that_fails_by_itself_is_a_find(cli):
    outcome = cli("hunt", "table-1", "--set", "algorithm.period=2", "--workers", 1)
    assert (outcome.status, "no fault at all" in outcome.out) == (1, True)


def test_noise_is_not_taken_for_a_failure(cli):
    flags = ("--algorithm", "dpbrag-async", "--set", "rewards.estimate=noisy-mean", "--periods", 4)
    assert cli("hunt", "table-1", *flags, "--tries", 10, "--workers", 1).status == 0
