import json
import shutil
from pathlib import Path

import pytest

from allocsim.scenarios import load_run, run
from support import EVERY_FAULT


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


@pytest.fixture
def moved():
    Path("f.csv").write_text("who,a,b\nx,1,4\ny,2,3\n")
    run(rewards="f.csv", delay="exponential(8ms)", periods=4, out="first")
    Path("f.csv").unlink()
    return shutil.move("first", "moved")


def test_a_moved_folder_replays(cli, moved):
    outcome = cli("replay", moved)
    assert (outcome.status, load_run(moved).digest in outcome.out) == (0, True)


def test_a_mismatch_says_what_differs(cli, moved):
    edit("moved/inputs/rewards-file.csv", "1,4", "1,5")
    edit("moved/summary.json", '"numpy": "', '"numpy": "0.')
    outcome = cli("replay", moved)
    assert outcome.status == 1
    for phrase in (
        "In period 1, optimum was 6.0, and is 7.0",
        "numpy 0.",
        "rewards-file.csv has changed",
    ):
        assert phrase in outcome.out


@pytest.mark.parametrize(
    "command", [["replay"], ["logs"], ["report"], ["explain", "--task", "a"], ["export"]]
)
def test_a_newer_format_is_refused_by_name(cli, moved, command):
    edit("moved/summary.json", '"format": 1', '"format": 7')
    outcome = cli(*command, moved)
    assert (outcome.status, "format 7" in outcome.err) == (2, True)


@pytest.mark.parametrize("level", ["off", "info"])
def test_lines_got_by_replay_equal_those_recorded_at_debug(cli, level):
    for recorded in (level, "debug"):
        run("table-1", settings=EVERY_FAULT | {"periods": 3}, out=recorded, log_level=recorded)
    for flags in (
        ["--level", "debug"],
        ["--level", "debug", "--agent", "2", "--since", "400ms", "--until", "0.8s", "--json"],
        ["--event", "drop", "--event", "fault", "--json"],
        ["--level", "info", "--task", "1"],
    ):
        replayed, recorded = (cli("logs", folder, *flags) for folder in (level, "debug"))
        assert (replayed.status, replayed.err) == (0, "")
        assert replayed.out == recorded.out != ""


def test_each_message_id_joins_its_send_to_one_fate(cli):
    summary = run("table-1", loss=0.2, delay="25ms", periods=2, out="out").summary
    lines = [
        json.loads(line)
        for line in cli("logs", "out", "--level", "debug", "--json").out.splitlines()
    ]
    sent = [line["id"] for line in lines if line["event"] == "send"]
    ended = [line["id"] for line in lines if line["event"] in ("receive", "drop")]
    assert len(set(sent)) == len(sent) == len(ended) + summary["messages"]["in_flight"]
    assert len(set(ended) & set(sent)) == len(ended)


def test_an_unfinished_run_and_a_cut_line_show_what_there_is(cli):
    run("table-1", periods=5, out="out")
    edit("out/summary.json", '"finished": true', '"finished": false')
    edit("out/scenario.toml", "periods = 5", "periods = 9000000")  # none of these may be waited for
    Path("out/history.npz").unlink()
    Path("out/periods.jsonl").write_bytes(Path("out/periods.jsonl").read_bytes()[:-9])
    log = next(Path("out/logs").glob("agent-0001*"))
    log.write_bytes(log.read_bytes()[:-9])
    for command in (
        ["logs"],
        ["logs", "--level", "debug"],
        ["explain", "--task", "5"],
        ["replay"],
        ["report"],
    ):
        outcome = cli(*command, "out")
        assert (outcome.status, "unfinished" in outcome.err, bool(outcome.out)) == (0, True, True)
    assert "cut off" in cli("logs", "out").err
    with pytest.warns(UserWarning, match="4 whole periods"):
        assert load_run("out").verdict == "optimal"
