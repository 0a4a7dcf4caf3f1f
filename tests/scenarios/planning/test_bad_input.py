from pathlib import Path

import pytest

TWO = "[rewards]\nvalues = [[1, 2], [2, 1]]\n"
THREE = '[rewards]\nagents = ["a", "b", "c"]\nvalues = [[1], [2], [3]]\n'


def assert_refused(outcome, *phrases):
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    for phrase in phrases:
        assert phrase in outcome.err
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        (TWO + '[network]\ndelai = "1ms"', ["s.toml, line 4: network.delai", 'mean "delay"']),
        ("loss = 0.1\n" + TWO, ["line 1", '"network.loss"']),
        (TWO + "seed = 1", ["line 3: rewards.seed", "belongs at the top"]),
        ("tick = 10\n" + TWO, ["line 1: tick", "no unit", '"10ms"']),
        ('tick = "0ms"\n' + TWO, ["longer than 0"]),
        ("format = 2\nnew = 1", ["format 2", "upgrade"]),
        ("periods = 0\n" + TWO, ["periods", "greater than or equal to 1"]),
        ("periods = true\n" + TWO, ["whole number"]),
        ("periods = 1000000000\n" + TWO, ["over the limit"]),
        ("seed = ", ["not valid TOML"]),
        ("seed = 1", ["there are no rewards"]),
        ("rewards = 3", ["rewards", "must be a table"]),
        ("[rewards]\nvalues = [[1, 2], [3]]", ["row 2 has 1 number", "row 1 has 2"]),
        ("[rewards]\nvalues = [[1, 2], [3, -4]]", ["row 2, column 2", "-4"]),
        ("[rewards]\nvalues = [[1, inf]]", ["row 1, column 2", "inf"]),
        ('[rewards]\nvalues = [["x", 1]]', ["row 1, column 1", "'x'"]),
        ("[rewards]\nvalues = []", ["row 1 must be a list"]),
        ("[rewards]\nr = [1, 2]", ["r and phi go together"]),
        ('[rewards]\nfile = "gone.csv"', ["line 2", "cannot read gone.csv"]),
        (TWO + 'file = "f.csv"', ["cannot stand beside"]),
        (TWO + 'agents = ["a", "a"]', ['"a" is repeated']),
        (TWO + 'tasks = ["a"]', ["1 name for 2 tasks"]),
        (TWO + 'estimate = "noisy"', ["'noisy-mean'", '"noisy"']),
        (TWO + '[network]\ngraph = "rign"', ['did you mean "ring"']),
        (THREE + '[network]\nedges = [["a", "b"], ["b", "z"]]', ['node: "c"', 'agent: "z"']),
        (THREE + "[network]\nedges = [[1, 2], [2, 1]]", ["2 nodes do not fit the 3 agents"]),
        (THREE + '[network]\nedges = [["a","b"], ["b","a"], ["b","c"]]', ['"c" cannot reach "a"']),
        (THREE + '[[network.link]]\nfrom = "b"\nto = "a"', ["line 6", 'no link from "b" to "a"']),
        (TWO + '[algorithm]\nname = "dpbarg"', ['did you mean "dpbrag"']),
        (TWO + '[algorithm]\nperiod = "40ms"', ["whole number of ticks"]),
        (TWO + "[algorithm]\ninitial = 1.5", ["not a weight"]),
        (TWO + "[algorithm]\ninitial = [0, 0, 0]", ["3 numbers", "2 tasks"]),
        (TWO + '[algorithm]\nalpha = "5 - k"', ["not a positive number at k = 6"]),
    ],
)
def test_bad_scenarios(cli, text, phrases):
    Path("s.toml").write_text(text)
    assert_refused(cli("run", "s.toml"), *phrases)


@pytest.mark.parametrize(
    ("rows", "phrases"),
    [
        ("x,1,2\ny,3,-4", ["f.csv, line 3", 'row "y", column "b"', '"-4"']),
        ("x,inf,2\ny,3,4", ["line 2", 'row "x", column "a"']),
        ("x,1,2\ny,high,4", ['row "y", column "a"', '"high"']),
        ("x,1,2\ny,3", ["line 3", "2 cells", "3"]),
        ("x,1,2\ny,3,4,5", ["line 3", "4 cells", "3"]),
        ("x,1,2\nx,3,4", ["line 3", '"x" is repeated']),
    ],
)
def test_bad_reward_files(cli, rows, phrases):
    Path("f.csv").write_text(f"agent,a,b\n{rows}\n")
    assert_refused(cli("run", "--rewards", "f.csv"), *phrases)


@pytest.mark.parametrize(
    ("flags", "phrases"),
    [
        (["--delay", "20"], ["--delay:", "no unit"]),
        (["--set", "algorithm.perod=4"], ["--set algorithm.perod:", 'mean "period"']),
        (["--set", "seed"], ["KEY=VALUE"]),
        (["--set", "seed.x.y=1"], ["no place for seed.x.y"]),
        (["--seed", "-1"], ["--seed"]),
        (["dmeo"], ['did you mean "demo"']),
        (["gone.toml"], ["cannot read gone.toml"]),
    ],
)
def test_bad_flags(cli, flags, phrases):
    assert_refused(cli("run", *flags), *phrases)


def test_an_output_folder_in_use_is_left_alone(cli):
    Path("out").mkdir()
    Path("out/notes.txt").write_text("mine")
    assert_refused(cli("run", "--out", "out"), "out: this output folder is in use")
    assert [path.name for path in Path("out").iterdir()] == ["notes.txt"]
