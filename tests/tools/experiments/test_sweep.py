import csv
import errno
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

from allocsim.scenarios import InputError
from allocsim.tools._experiments.grid import split_values
from allocsim.tools._experiments.rows import share_interval
from allocsim.tools._experiments.workers import _check_cluster
from support import ALLOCSIM

SWEEP = (
    *(
        "sweep",
        "--rewards",
        "f.csv",
        "--algorithm",
        "dpbrag-async",
        "--periods",
        "3",
        "--seeds",
        "25",
    ),
    *("--engine", "trio"),  # slow enough to be stopped halfway
    *("--vary", "network.delay=10ms,uniform(0ms,30ms)", "--vary", "algorithm.period=3,40"),
)


REWARDS = "who,a,b\nx,1,4\ny,2,3\nz,5,1\n"


@pytest.fixture(autouse=True)
def rewards(in_scratch_folder):
    Path("f.csv").write_text(REWARDS)


@pytest.fixture(scope="module")
def on_one_process(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "f.csv").write_text(REWARDS)
    subprocess.run([ALLOCSIM, *SWEEP, "--workers", "1", "--out", "one"], cwd=folder, check=True)
    return folder / "one"


@pytest.fixture
def expected(on_one_process):
    return (on_one_process / "results.csv").read_text()


def rows(folder):
    path = Path(folder, "results.csv")
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None
        time.sleep(0.01)


def test_values_keep_their_commas():
    assert split_values('0, uniform(0ms,3ms),[[1,2],[3]],"a,b"') == [
        "0",
        "uniform(0ms,3ms)",
        "[[1,2],[3]]",
        '"a,b"',
    ]


def test_wilsons_interval_equals_its_formula():
    z, p, n = 1.959964, 0.9, 50
    centre, reach = p + z * z / (2 * n), z * (p * (1 - p) / n + z * z / (4 * n * n)) ** 0.5
    assert share_interval(45, 50) == pytest.approx(
        [(centre + s * reach) / (1 + z * z / n) for s in (-1, 1)]
    )


def test_rows_are_the_same_on_two_workers_and_each_runs_by_itself(cli, expected):
    outcome = cli(*SWEEP, "--workers", 2, "--out", "two")
    assert Path("two/results.csv").read_text() == expected
    assert len({row["seed"] for row in rows("two")}) == 100
    summary = list(csv.DictReader(Path("two/summary.csv").read_text().splitlines()))
    assert [point["optimal"] for point in summary] == ["25", "25", summary[2]["optimal"], "25"]
    wrong = [row for row in rows("two") if row["verdict"] != "optimal"]
    assert len(wrong) == 25 - int(summary[2]["optimal"]) > 0
    assert Path("two/sweep.png").exists()

    Path("f.csv").unlink()
    again = cli(*shlex.split(outcome.out.split("optimal: allocsim")[1]), "--json")
    assert json.loads(again.out)["digest"] == wrong[0]["digest"]


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_sweep_resumes_with_no_row_lost_or_repeated(cli, expected, stop):
    command = [ALLOCSIM, *SWEEP, "--workers", "2", "--out", "cut"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        wait_for(lambda: len(rows("cut")) > 3, process)
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        _, err = process.communicate(timeout=60)  # it ends only when the workers have gone too
    assert ("Traceback" in err, process.returncode) == (
        False,
        130 if stop == signal.SIGINT else -stop,
    )
    kept = len(rows("cut"))
    with Path("cut/results.csv").open("a") as file:
        file.write("99,uniform")
    assert f"{kept} of 100 runs are done" in cli(*SWEEP, "--workers", 1, "--out", "cut").err
    assert Path("cut/results.csv").read_text() == expected


def test_a_changed_scenario_is_not_resumed(cli, on_one_process, expected):
    shutil.copytree(on_one_process, "one")
    Path("f.csv").write_text("who,a,b\nx,1,4\ny,2,3\nz,5,9\n")
    outcome = cli(*SWEEP, "--out", "one")
    assert (outcome.status, "cannot resume" in outcome.err) == (2, True)
    assert Path("one/results.csv").read_text() == expected


def test_a_run_that_raises_or_dies_is_a_row(cli):
    Path("mine.py").write_text(
        "import os\nfrom allocsim.agents import Algorithm\nclass Mine(Algorithm):\n"
        "    step = lambda *_: None\n"
        "    def reset(self, epoch, z):\n"
        "        {1: int, 2: lambda: 1 / 0, 3: lambda: os._exit(9)}[self.me.options['way']]()\n"
    )
    flags = ("--algorithm", "mine.py:Mine", "--vary", "algorithm.options.way=1,2,3", "--seeds", 1)
    assert cli("sweep", "table-1", *flags, "--workers", 2, "--out", "out").status == 0
    assert [row["verdict"] for row in rows("out")] == ["invalid", "error", "error"]
    assert ["ZeroDivisionError" in row["error"] for row in rows("out")] == [False, True, False]


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        (["--vary", "network.los=0,1"], 'did you mean "loss"'),
        (["--vary", "network.loss=0,0.5,7"], "--vary network.loss=7: 7 is not a probability"),
        (["--vary", "algorithm.name=dpbrag,pbrag"], "complete graph"),
        (["--vary", "network.loss=0,1", "--vary", "network={}"], "overlaps"),
        (["--vary", "seed=1,2"], "--seeds"),
        (["--vary", "network.loss=0,,1"], "empty"),
    ],
)
def test_a_bad_grid_is_refused_before_the_first_run(cli, flags, phrase):
    outcome = cli("sweep", "table-1", *flags, "--out", "out")
    assert (outcome.status, phrase in outcome.err, Path("out").exists()) == (2, True, False)


def test_dask_gives_the_same_rows_though_a_worker_is_killed(cli, expected):
    elsewhere = Path("elsewhere").absolute()  # where f.csv is not
    elsewhere.mkdir()
    with ExitStack() as stack:

        def start(*command, **options):
            process = stack.enter_context(
                subprocess.Popen(command, stderr=subprocess.DEVNULL, **options)
            )
            stack.callback(process.kill)
            return process

        def dask(*arguments):
            common = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
            file = ("--scheduler-file", "scheduler.json")
            return start(sys.executable, "-m", "dask", *arguments, *common, *file, cwd=elsewhere)

        scheduler, file = dask("scheduler", "--port", "0"), elsewhere / "scheduler.json"
        wait_for(lambda: file.exists() and file.read_text().endswith("}"), scheduler)
        address = json.loads(file.read_text())["address"]
        doomed = dask("worker", "--nthreads", "1", "--no-nanny")
        sweep = start(
            ALLOCSIM, *SWEEP, "--scheduler", address, "--out", "far", stdout=subprocess.DEVNULL
        )
        wait_for(lambda: len(rows("far")) > 3, sweep)
        doomed.kill()
        assert len(rows("far")) < 100
        dask("worker", "--nthreads", "2", "--no-nanny")
        assert sweep.wait(timeout=120) == 0

        doomed_sweep = ("--scheduler", address, "--seeds", "9999", "--out", "cut")
        with subprocess.Popen(
            [ALLOCSIM, *SWEEP, *doomed_sweep], stderr=subprocess.PIPE, text=True
        ) as cut:
            wait_for(lambda: len(rows("cut")) > 3, cut)
            scheduler.terminate()
            _, err = cut.communicate(timeout=120)
        assert (cut.returncode, "resume" in err, "Traceback" in err) == (3, True, False), err
    assert Path("far/results.csv").read_text() == expected

    gone = cli(*SWEEP, "--scheduler", address, "--out", "never")
    assert (gone.status, "cannot reach" in gone.err, Path("never").exists()) == (2, True, False)


def test_a_cluster_of_another_version_is_named():
    def part(version):
        return {"packages": {"python": "3.11.7.final.0", "distributed": version}}

    found = {"client": part("2025.1.0"), "scheduler": part("2024.8.2"), "workers": {}}
    with pytest.raises(InputError, match=r"has distributed 2024\.8, and this machine has 2025\.1"):
        _check_cluster(SimpleNamespace(get_versions=lambda: found), "there", print)


def test_the_lock_suits_a_network_file_system(cli, monkeypatch):
    def flock(file, _):
        if not file.writable():
            raise OSError(errno.EBADF, "Bad file descriptor")

    monkeypatch.setattr("fcntl.flock", flock)
    outcome = cli("sweep", "table-1", "--seeds", 1, "--periods", 1, "--workers", 1)
    assert (outcome.status, outcome.err) == (0, "")
