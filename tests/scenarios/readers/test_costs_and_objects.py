"""Negative costs and infinities in every form, and what Python programs pass."""

import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.io
import scipy.sparse
from numpy import inf, nan

from allocsim.scenarios import InputError, run
from allocsim.scenarios._loading.arguments import scenario_from
from allocsim.scenarios._planning.draft import Draft
from allocsim.scenarios._planning.table import TableKind
from reading import rewards_of, workbook


def values_of(rewards, **options):
    settings = {f"rewards.{key}": value for key, value in options.items()}
    draft = Draft(scenario_from(None, rewards=rewards, settings=settings), [])
    return TableKind().read_problem(draft, None).values


def market(rows):
    file = io.BytesIO()
    scipy.io.mmwrite(file, np.array(rows))
    return file.getvalue()


FILES = {
    "bare text": lambda rows: "\n".join(" ".join(map(str, row)) for row in rows),
    "csv": lambda rows: pd.DataFrame(rows, ["x", "y"], ["a", "b"]).to_csv(),
    "long": lambda rows: (
        pd.DataFrame(rows).stack().rename_axis(["agent", "task"]).rename("value").to_csv()
    ),
    "json": json.dumps,
    "xlsx": lambda rows: workbook(s=[[x if abs(x) < inf else str(x) for x in r] for r in rows]),
    "matrix market": market,
}
OBJECTS = {
    "inline": list,
    "array": np.array,
    "sparse": scipy.sparse.csr_array,
    "pandas": lambda rows: pd.DataFrame(rows, columns=["a", "b"]),
    "polars": lambda rows: pl.DataFrame(rows, schema=["a", "b"], orient="row"),
    "dict": lambda rows: pd.DataFrame(rows, ["x", "y"], ["a", "b"]).to_dict("index"),
}


@pytest.mark.parametrize("form", FILES | OBJECTS)
def test_costs_may_be_negative_and_the_worst_infinity_is_an_empty_cell(form):
    def read(first, costs):
        rows = [[first, 2.5], [3.5, 1e150]]
        if form in OBJECTS:
            return values_of(OBJECTS[form](rows), costs=costs)[0, 0]
        return rewards_of(FILES[form](rows), costs=costs)[0].values[0, 0]

    assert (read(-1e150, True), read(-4.5, True)) == (-1e150, -4.5)
    assert np.isnan([read(inf, True), read(-inf, None), read(nan, False)]).all()
    for first in (-4.5, inf):
        with pytest.raises(Exception, match=r"set rewards\.costs = true"):
            read(first, None)
    for first in (-inf, -1e151):
        with pytest.raises(Exception, match=r"from -1e\+150 to 1e\+150"):
            read(first, True)


@pytest.mark.parametrize(
    "content",
    [
        "agent,task,cost\nx,a,-1\nx,b,∞\ny,a,Infinity\ny,b,2",
        "2\n-1 inf Inf\n2",
        "2\n1 1 -1\n2 2 2\n1 2 INF",
    ],
)
def test_a_file_that_says_it_holds_costs_needs_no_option(content):
    np.testing.assert_array_equal(rewards_of(content)[0].values, [[-1, nan], [nan, 2]])
    with pytest.raises(InputError, match="must be from 0"):
        rewards_of(content, costs=False)


def test_values_in_a_file_may_be_costs_but_weights_may_not(tmp_path):
    (tmp_path / "f.txt").write_text("-1.5 inf\n3 2")
    costs = {"rewards": {"values": "f.txt", "costs": True}, "algorithm.name": "dpbrag-async"}
    result = run(settings=costs)
    assert (result.verdict, result.value) == ("optimal", 0.5)
    with pytest.raises(InputError, match=r"must be from 0 to 1e\+150; mend it$"):
        run(settings=costs | {"algorithm.initial": "f.txt"})


@pytest.mark.parametrize("gap", [nan, None])
def test_a_frames_gaps_are_empty_cells_and_its_empty_rows_stay(gap):
    columns = {"a": [gap, 1.5, gap], "b": [2.0, gap, gap]}
    for frame in (pl.DataFrame(columns), pd.DataFrame(columns)):
        np.testing.assert_array_equal(values_of(frame), [[nan, 2], [1.5, nan], [nan, nan]])


def test_agents_that_count_from_1_fit_nodes_that_count_from_0(tmp_path):
    (tmp_path / "g.txt").write_text("1 2\n0 1\n")
    for graph in (nx.path_graph(3), nx.Graph([(1, 2), (1, 0)]), "g.txt", [(0, 1), (1, 2)]):
        with pytest.warns(UserWarning, match='matched in order: agent "1" is node "0"'):
            result = run(
                rewards=np.eye(3), graph=graph, periods=2, settings={"network.two_way": True}
            )
        assert (result.verdict, result.value) == ("optimal", 3)
        assert result._plan().topology.graph.edges == ((0, 1), (1, 0), (1, 2), (2, 1))


def test_a_graphs_unused_attributes_are_named_whatever_their_type():
    graph = nx.path_graph("ab")
    graph.edges["a", "b"]["history"] = [1, 2]
    with pytest.warns(UserWarning, match='edge attribute "history"'):
        run(graph=graph, periods=1)
