import json
from inspect import getsource
from pathlib import Path
from textwrap import dedent

import pytest

from allocsim.agents import CBBA
from allocsim.scenarios import run
from support import shell


@pytest.fixture
def logs(cli):
    run("table-1", delay="uniform(0ms,30ms)", periods=4, out="out", log_level="debug")

    def read(*flags):
        outcome = cli("logs", "out", "--json", *flags)
        assert outcome.status == 0, outcome.err
        return [json.loads(line) for line in outcome.out.splitlines()]

    return read


def test_all_lines_are_merged_in_time_order(logs):
    lines = logs()
    assert len(lines) == sum(len(p.read_text().splitlines()) for p in Path("out/logs").iterdir())
    assert [line["time_ms"] for line in lines] == sorted(line["time_ms"] for line in lines)
    assert all(line.keys() >= {"time_ms", "agent", "event", "epoch"} for line in lines)


def test_filters(logs):
    claims = logs("--agent", "4", "--event", "claim")
    assert sorted(line["task"] for line in claims) == ["3", "5", "6"]
    resets = logs(
        "--agent", "coordinator", "--since", "210ms", "--until", "0.42s", "--level", "info"
    )
    assert [(line["time_ms"], line["epoch"]) for line in resets] == [(210, 1), (420, 2)]
    assert {line["event"] for line in logs("--level", "info")} == {"reset", "claim", "stop"}


def test_a_task_narrows_each_tick_to_that_task(logs):
    first, *_, last = logs("--task", "5", "--agent", "4")
    assert (first["event"], first["w"], first["M"]) == ("tick", 0, 0.3033)
    assert (last["event"], last["task"]) == ("claim", "5")


def test_it_pipes_into_head_without_complaint(logs):
    done = shell("allocsim logs out | head -n 2")
    assert (done.returncode, done.stderr, len(done.stdout.splitlines())) == (0, "", 2)


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (["out", "--agent", "adda"], 'did you mean "ada"'),
        (["out", "--task", "wled"], 'did you mean "weld"'),
        (["out", "--event", "claims"], 'did you mean "claim"'),
        (["out", "--since", "5"], "no unit"),
        (["out", "--since", "2s", "--until", "1s"], "before --since"),
        (["."], "not a run folder"),
    ],
)
def test_bad_requests(cli, arguments, phrase):
    run(periods=1, out="out")
    outcome = cli("logs", *arguments)
    assert (outcome.status, phrase in outcome.err) == (2, True)


@pytest.mark.parametrize("level", ["off", "info"])
def test_an_algorithms_own_event_is_found_and_may_be_absent_for_one_agent(cli, level):
    class Waiting(CBBA):
        def reset(self, epoch, z):
            super().reset(epoch, z)
            if self.me.name == "2":
                self.me.log("resend", count=3)

    Path("own.py").write_text(f"from allocsim.agents import CBBA\n{dedent(getsource(Waiting))}")
    own = ("--algorithm", "own.py:Waiting")
    cli("run", "table-1", *own, "--periods", 1, "--log-level", level, "--out", "out")
    assert "count=3" in cli("logs", "out", *own, "--event", "resend").out
    absent = cli("logs", "out", *own, "--event", "resend", "--agent", 1)
    assert (absent.status, absent.out, "none of these lines" in absent.err) == (0, "", True)
    mistyped = cli("logs", "out", *own, "--event", "resent")
    assert (mistyped.status, '"resend"' in mistyped.err) == (2, True)
