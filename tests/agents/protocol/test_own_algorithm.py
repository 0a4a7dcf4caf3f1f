import json
import shlex
from pathlib import Path

import pytest

from allocsim.agents import Algorithm
from allocsim.scenarios import AlgorithmError, InputError, run

SOURCE = """from allocsim.agents import Algorithm

class Mine(Algorithm):
    def reset(self, epoch, z):
        self.epoch = epoch

    def step(self, z, inbox):
        self.w[:] = z > self.me.options.get("above", 0)
        return 1 / (self.epoch < 2 or self.me.index < 2)
"""


class Silent(Algorithm):
    def reset(self, epoch, z):
        self.w = self.me.options["w"]

    def step(self, z, inbox):
        return self.me.options.get("message")


def test_a_class_from_python_gets_its_options():
    result = run(rewards=[[1, 2]], algorithm=Silent, settings={"algorithm.options.w": [1, 1]})
    assert (result.verdict, result.summary["messages"]["sent"]) == ("optimal", 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"w": [2, 0]}, "weights from 0 to 1"), ({"w": [1]}, "2 weights"), ({}, "KeyError")],
)
def test_a_broken_protocol_is_the_algorithms_error(options, message):
    with pytest.raises(AlgorithmError, match=message):
        run(rewards=[[1, 2]], algorithm=Silent, settings={"algorithm.options": options})


def test_an_exception_names_agent_and_time_keeps_the_logs_and_repeats(cli):
    Path("mine.py").write_text(SOURCE)
    first = cli("run", "table-1", "--algorithm", "mine.py:Mine", "--out", "out")
    assert first.status == 3
    for phrase in ('File "mine.py", line 9, in step', "ZeroDivisionError", 'agent "3" at 100ms'):
        assert phrase in first.err
    assert not json.loads(Path("out/summary.json").read_text())["finished"]
    assert "claim" in cli("logs", "out").out
    again = cli(*shlex.split(first.err.split("to repeat it: allocsim")[1]))
    assert (again.status, 'agent "3" at 100ms' in again.err) == (3, True)


def test_a_file_never_runs_code():
    Path("trap.py").write_text("open('sprung', 'w')")
    Path("s.toml").write_text('rewards.values = [[1]]\nalgorithm.name = "trap.py:X"')
    with pytest.raises(InputError, match=r"may not name code.*--algorithm trap\.py:X"):
        run("s.toml")
    assert not Path("sprung").exists()


def test_an_entry_point(monkeypatch):
    Path("plugin_module.py").write_text(SOURCE)
    Path("plugin-1.dist-info").mkdir()
    Path("plugin-1.dist-info/METADATA").write_text("Name: plugin\nVersion: 1\n")
    Path("plugin-1.dist-info/entry_points.txt").write_text(
        "[allocsim.algorithms]\nmine = plugin_module:Mine"
    )
    monkeypatch.syspath_prepend(Path.cwd())
    result = run(
        rewards=[[3, 1], [1, 3]], algorithm="mine", settings={"algorithm.options.above": 2}
    )
    assert result.verdict == "optimal"


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        (SOURCE, "mine.py:Mien", 'did you mean "Mine"'),
        (SOURCE, "mine.py", "write it as mine.py:ClassName"),
        (SOURCE, "gone.py:Mine", "cannot read gone.py"),
        ("x = 1\nimport nowhere", "mine.py:Mine", "line 2: loading it raised ModuleNotFoundError"),
        ("class Mine: ...", "mine.py:Mine", "must be a subclass"),
        (SOURCE.replace("def step", "def stpe"), "mine.py:Mine", "must define step"),
    ],
)
def test_bad_algorithm_files(source, name, message):
    Path("mine.py").write_text(source)
    with pytest.raises(InputError, match=message):
        run(algorithm=name)


def test_an_exit_is_an_error_and_any_state_can_be_logged(cli):
    source = SOURCE[: SOURCE.index("return 1 /")] + "self.epoch and __import__('sys').exit(0)\n"
    source += "    state = lambda _: {'event': 1, 'agent': 2, 7: {3}, 'x': float('inf')}\n"
    Path("mine.py").write_text(source)
    outcome = cli(
        "run", "table-1", "--algorithm", "mine.py:Mine", "--log-level", "debug", "--out", "out"
    )
    assert (outcome.status, "SystemExit" in outcome.err) == (3, True)
    tick = json.loads(cli("logs", "out", "--event", "tick", "--json").out.splitlines()[0])
    assert tick.items() >= {"agent": "1", "own_agent": 2, "7": [3], "x": None}.items()


def test_the_lines_before_an_exception_can_be_had_by_replay(cli):
    Path("mine.py").write_text(SOURCE)
    own = ("--algorithm", "mine.py:Mine")
    for level in ("info", "debug"):
        cli("run", "table-1", *own, "--log-level", level, "--out", level)
    replayed, recorded = (
        cli("logs", level, "--level", "debug", *own) for level in ("info", "debug")
    )
    assert replayed.out == recorded.out
    assert "ZeroDivisionError" in replayed.err
