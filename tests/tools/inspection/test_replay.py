import json
import shutil
from pathlib import Path

import pytest

from allocsim.scenarios import load_run, run
from support import CASES, EVERY_FAULT, ROOT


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


@pytest.mark.parametrize(
    "network",
    [
        {"graph": "edges.csv"},
        {"graph": "contacts.txt"},
        {"graph": "cities.gml", "delay_per_km": "5us", "measured": {"file": "ping.txt"}},
        {"graph": "regular(2)"},
    ],
)
def test_no_later_reader_or_library_changes_a_replay(cli, monkeypatch, network):
    shutil.copytree(ROOT / "tests/released/inputs", ".", dirs_exist_ok=True)
    Path("long.csv").write_text("agent,task,score\nada,t,1\nada,t,5\nbolt,t,2\ncog,t,0.1\n")
    Path("start.csv").write_text("agent,t\nada,0.5\nbolt,1\ncog,0\n")
    settings = {"network": network, "algorithm.initial": "start.csv"}
    run(rewards="long.csv", periods=2, settings=settings, out="out")
    monkeypatch.setattr(
        "allocsim.scenarios._readers.text.files.InputFile.unpacked",
        lambda self: self.data if self.suffix == ".toml" else 1 / 0,
    )
    monkeypatch.setattr("networkx.random_regular_graph", lambda *_: 1 / 0)
    assert cli("replay", "out").status == 0


def test_a_guessed_code_page_is_not_guessed_again(cli, monkeypatch):
    run(rewards=CASES / "cp1251.csv", periods=1, out="out")
    monkeypatch.setattr("charset_normalizer.from_bytes", lambda *_, **__: [])
    assert cli("replay", "out").status == 0


def damage_history(folder):
    data = bytearray(Path(folder, "history.npz").read_bytes())
    data[80:110] = bytes(range(30))
    Path(folder, "history.npz").write_bytes(data)


def swap_history(folder):
    run(rewards=[[1, 5], [2, 3]], periods=4, out="other")
    shutil.copy("other/history.npz", folder)


@pytest.mark.parametrize(
    ("damage", "phrase"),
    [
        (damage_history, "history.npz is missing or damaged"),
        (swap_history, "is not the history of this run"),
        (
            lambda folder: edit(f"{folder}/summary.json", '"equilibrium"', '"e"'),
            "equilibrium is missing",
        ),
        (
            lambda folder: edit(f"{folder}/summary.json", '"value": 6.0', '"value": []'),
            "value is wrong",
        ),
    ],
)
def test_a_damaged_folder_gets_a_clear_error(cli, moved, damage, phrase):
    damage(moved)
    for command in (["replay"], ["report"], ["explain", "--task", "a"], ["export"]):
        outcome = cli(*command, moved)
        assert (outcome.status, phrase in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("allocation", {"a": ["x"], "b": ["z"]}),
        ("optimum", 9),
        ("causes", ["x"]),
        ("settled_period", 4),
    ],
)
def test_the_whole_summary_is_checked(cli, moved, key, value):
    path = Path(moved, "summary.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {key: value}))
    outcome = cli("replay", moved)
    assert (outcome.status, key in outcome.out) == (1, True)
    assert key != "allocation" or "does not fit the allocation" in cli("export", moved).err
