import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from allocsim.scenarios import InputError
from allocsim.tools import compare, hunt, sweep, tune
from support import shell

NOTEBOOK = """
import numpy as np, pandas as pd
from allocsim.agents import DPBRAGAsync
from allocsim.tools import compare, hunt, sweep, tune

SHARE = 0.5

class Modest(DPBRAGAsync):
    def reset(self, epoch, z):
        super().reset(epoch, np.multiply(z, SHARE))

inputs = dict(algorithm=Modest, periods=1, workers=2)
rows = sweep("table-1", vary={"network.loss": [0, 0.1]}, seeds=2, **inputs)
print(pd.DataFrame(rows).value.round(4).tolist())
print(tune("table-1", seeds=2, **inputs).period, hunt("table-1", tries=2, **inputs).found)
print(pd.DataFrame(compare("table-1", algorithms=[Modest, "cbba"], seeds=1)).algorithm.tolist())
"""


def test_a_class_in_a_script_with_no_main_guard_reaches_the_workers():
    Path("cells.py").write_text(NOTEBOOK)
    done = shell(f"{sys.executable} cells.py")
    assert done.stdout.splitlines() == [
        "[3.6276, 3.6276, 3.6276, 3.6276]",
        "4 False",
        "['__main__.py:Modest', 'cbba']",
    ], done.stderr
    assert [path.name for path in Path().iterdir()] == ["cells.py"]


def test_a_sweep_returns_the_rows_that_the_command_writes(cli):
    vary = {"network.loss": np.array([0, 0.5]), "network.delay": ["5ms", "uniform(0ms,30ms)"]}
    inputs = {"periods": 1, "algorithm": "cbba", "settings": {"algorithm.period": 6}}
    rows = sweep("table-1", vary=vary, seeds=3, workers=1, **inputs)
    flags = ("--periods", 1, "--algorithm", "cbba", "--set", "algorithm.period=6", "--seeds", 3)
    varied = ("--vary", "network.loss=0,0.5", "--vary", "network.delay=5ms,uniform(0ms,30ms)")
    cli("sweep", "table-1", *flags, *varied, "--workers", 1, "--out", "out")
    for returned, name in ((rows, "results"), (rows.summary, "summary")):
        written, frame = pd.read_csv(f"out/{name}.csv"), pd.DataFrame(returned)
        assert list(frame) == list(written)
        filled = written.dropna(axis=1).columns
        pd.testing.assert_frame_equal(frame[filled], written[filled], check_dtype=False)


def test_a_resumed_sweep_returns_the_same_rows_unless_its_class_has_changed():
    def swept(source):
        names = {}
        exec(f"from allocsim.agents import CBBA\nclass Mine(CBBA):\n    {source}", names)
        return sweep("table-1", algorithm=names["Mine"], periods=1, seeds=2, workers=1, out="out")

    first = swept("def state(self): return {'a': 1}")
    with pytest.warns(UserWarning, match="2 of 2 runs are done"):
        assert swept("def state(self): return {'a': 1}") == first
    with pytest.raises(InputError, match="cannot resume"):
        swept("def state(self): return {'a': 2}")


def test_tune_and_hunt_return_their_trials_and_their_answers():
    inputs = {"delay": "30ms", "workers": 1}
    tuning = tune("table-1", algorithm="cbba", periods=1, share=1, seeds=2, **inputs)
    trials = pd.DataFrame(tuning)
    assert (
        tuning.period
        == trials[trials.passed].period.min()
        == trials[~trials.passed].period.max() + 1
    )

    found = hunt("table-1", periods=5, settings={"algorithm.stale": "accept"}, **inputs)
    tries = pd.DataFrame(found)
    assert tries["try"].tolist() == list(range(len(tries)))
    assert tries.failure.notna().tolist() == [False] * (len(tries) - 1) + [True]
    assert (found.found, len(found.faults), found.result.verdict) == (True, 1, "invalid")
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: sweep(seeds=0), InputError, "seeds: must be a whole number"),
        (lambda: sweep(vary={"network.delay": "5ms"}), InputError, "give a list"),
        (lambda: sweep(vary={"network.loss": [7]}), InputError, "not a probability"),
        (lambda: compare(los=0.1), TypeError, 'did you mean "loss"'),
        (lambda: tune(share=2), InputError, "share"),
        (lambda: hunt(tries=1.5), InputError, "tries"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()
