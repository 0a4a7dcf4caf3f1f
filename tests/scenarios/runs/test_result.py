import json
import pytest
from allocsim.scenarios import InputError, load_run, run
import csv
import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from allocsim.scenarios import InputError, load_run, run
from support import AWKWARD_NAMES, EVERY_FAULT


@pytest.fixture
def awkward():
    names = {"rewards.agents": AWKWARD_NAMES, "rewards.tasks": AWKWARD_NAMES}
    return run(rewards=np.eye(len(AWKWARD_NAMES)), periods=3, settings=names)


def test_a_result_loads_again_from_its_folder():
    saved = run("table-1", periods=4, out="out")
    for again in (load_run("out"), pickle.loads(pickle.dumps(saved))):
        assert again.summary == saved.summary
        np.testing.assert_array_equal(again.history, saved.history)


def test_pandas_takes_the_history_and_reads_the_export(cli):
    result = run("demo", periods=3, out="out")
    frame = pd.DataFrame(result.history_table())
    last = frame[frame.period == 3].pivot(index="agent", columns="task", values="weight")
    np.testing.assert_array_equal(last.loc[result.agents, result.tasks], result.weights)
    assert cli("export", "out").status == 0
    pd.testing.assert_frame_equal(pd.read_csv("out/history.csv"), frame, check_dtype=False)
    assert pd.read_csv("out/allocation.csv").reward.sum() == pytest.approx(result.value)


def test_names_stay_text_in_csv_files_and_notebooks(awkward):
    awkward.export_csv(".")
    cells = [
        cell for row in csv.reader(io.StringIO(Path("allocation.csv").read_text())) for cell in row
    ]
    assert "'=SUM(A1)" in cells
    assert not [cell for cell in cells if cell.startswith("=") or "\x1b" in cell]
    page = awkward._repr_html_()
    assert ("<table>" in page, "<script>" in page, "$x" in page) == (True, False, False)


def test_names_stay_text_in_plots(awkward):
    figure = Figure()
    panels = figure.subplots(2, 2).flat
    awkward.plot_weights("$x^$", next(panels))
    awkward.plot_agreement("$x^$", next(panels))
    awkward.plot_graph(ax=next(panels))
    axes = awkward.plot_messages(1, next(panels))
    figure.savefig("plots.png")  # mathematics that does not parse would raise here
    assert r"\$x^\$" in [tick.get_text() for tick in axes.get_yticklabels()]


def test_plots_show_the_runs_own_numbers():
    result = run("table-1", settings=EVERY_FAULT)

    def axes():
        return Figure().subplots()

    values = {line.get_label(): line.get_ydata() for line in result.plot_value(axes()).lines}[
        "value"
    ]
    assert list(values) == [record["value"] for record in result.summary["periods"]]
    assert result.plot_weights("6", axes()).lines[0].get_ydata()[-1] == 1
    assert result.plot_agreement("6", axes()).lines[0].get_ydata()[-1] == 0.4991
    _working, cut, *_ = result.plot_graph("400ms", axes()).collections
    assert len(cut.get_segments()) == 3
    assert all(lines.get_segments() for lines in result.plot_messages(2, axes()).collections)
    with pytest.raises(InputError, match="no task"):
        result.plot_weights("weld")


def test_the_plot_of_a_weight_ends_at_the_final_weight():
    result = run("table-1", periods=3)
    assert 0 < result.weights[3, 4] < 1
    assert result.plot_weights("5", Figure().subplots()).lines[0].get_ydata()[-1] == result.weights[3, 4]


def test_a_summary_that_has_lost_its_mission_is_damaged():
    folder = run(mission={"agents": 1, "tasks": 2}, out="lost").folder
    summary = json.loads((folder / "summary.json").read_text())
    del summary["mission"]
    (folder / "summary.json").write_text(json.dumps(summary))
    with pytest.raises(InputError, match=r"is damaged: .* neither an equilibrium nor routes"):
        load_run(folder)
