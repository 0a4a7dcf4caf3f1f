"""What libraries write reads back equal, or with a warning or a refusal that names the cause."""

import json
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.io
import scipy.sparse
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from allocsim.scenarios import InputError
from reading import graph_of, links_of, rewards_of, workbook

NAMES = ["ada", "Zoë", "bolt 2", "O'Neil", "a,b", "溶接", "x-1", "R2", "Ωmega"]
ASKS = r"set (rewards|network)\.\w+ = "


@st.composite
def frames(draw):
    names = draw(st.permutations(NAMES))
    agents, tasks = draw(st.integers(2, 5)), draw(st.integers(2, 4))
    number = draw(
        st.sampled_from([st.integers(0, 99), st.integers(1, 10**6).map(lambda n: n / 64)])
    )
    cells = draw(st.lists(number, min_size=agents * tasks, max_size=agents * tasks))
    values = np.array(cells).reshape(agents, tasks)
    if draw(st.booleans()):
        values = values.astype(float)
        values[draw(st.integers(0, agents - 1)), draw(st.integers(0, tasks - 1))] = np.nan
    index, columns = pd.Index(names[:agents], name="robot"), pd.Index(names[5:][:tasks], name="job")
    return pd.DataFrame(values, index, columns)


def long(frame):
    return frame.stack().rename("score").reset_index()


def pivot(frame):
    return long(frame).set_index(["robot", "job"]).unstack()


def polars(frame):
    return pl.DataFrame({"robot": list(frame.index), **{c: frame[c].to_numpy() for c in frame}})


def rows(frame):
    cells = frame.reset_index().astype(object)
    return [list(cells.columns), *cells.where(cells.notna(), None).to_numpy().tolist()]


def write_xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("s")
    for row, cells in enumerate(rows(frame)):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(path)


def write_sparse(frame, path):
    given = np.nonzero(frame.notna().to_numpy())
    scipy.io.mmwrite(path, scipy.sparse.coo_array((frame.to_numpy()[given], given), frame.shape))


NAMED_TABLES = {
    "pandas.csv": lambda f, p: f.to_csv(p),
    "pandas.tsv": lambda f, p: f.to_csv(p, sep="\t", na_rep="NaN"),
    "european.csv": lambda f, p: f.to_csv(p, sep=";", decimal=",", encoding="utf-8-sig"),
    "quoted.csv.gz": lambda f, p: f.to_csv(p, quoting=1),
    "no-corner.csv": lambda f, p: f.to_csv(p, index_label=False),
    "numbered.csv": lambda f, p: f.reset_index().to_csv(p),
    "turned.csv": lambda f, p: f.T.to_csv(p),
    "long.csv": lambda f, p: long(f).to_csv(p),
    "pivot.csv": lambda f, p: pivot(f).to_csv(p),
    "pandas.xlsx": lambda f, p: f.to_excel(p, startrow=2, startcol=1),
    "pivot.xlsx": lambda f, p: pivot(f).to_excel(p, startcol=len(f) % 2),
    "merged.xlsx": lambda f, p: long(f).set_index(["robot", "job"]).to_excel(p),
    "pandas.ods": lambda f, p: f.to_excel(p),
    "xlwt.xls": write_xls,
    "openpyxl.xlsx": lambda f, p: Path(p).write_bytes(workbook(s=rows(f))),
    "split.json": lambda f, p: f.to_json(p, orient="split"),
    "index.json": lambda f, p: f.to_json(p, orient="index"),
    "records.json": lambda f, p: f.reset_index().to_json(p, orient="records"),
    "table.json": lambda f, p: f.to_json(p, orient="table"),
    "long.json": lambda f, p: long(f).to_json(p, orient="records"),
    "polars.csv": lambda f, p: polars(f).write_csv(p),
    "polars.json": lambda f, p: polars(f).write_json(p),
}
BARE_TABLES = {
    "bare.csv": lambda f, p: f.to_csv(p, index=False, header=False),
    "headed.csv": lambda f, p: f.to_csv(p, index=False),
    "values.json": lambda f, p: f.to_json(p, orient="values"),
    "savetxt.txt": lambda f, p: np.savetxt(p, f),
    "savetxt.csv": lambda f, p: np.savetxt(p, f, "%.12g", ",", header="scores"),
    "numpy.npy": lambda f, p: np.save(p, f.to_numpy()),
    "dense.mtx": lambda f, p: scipy.io.mmwrite(p, f.to_numpy()),
    "sparse.mtx": write_sparse,
}


@pytest.mark.parametrize("form", NAMED_TABLES | BARE_TABLES)
@settings(max_examples=12)
@given(frames())
def test_tables(form, frame):
    (NAMED_TABLES | BARE_TABLES)[form](frame, form)
    try:
        problem, notes = rewards_of(Path(form).read_bytes())
    except InputError as error:
        # Only numbers without names, or a header without a corner, can be in doubt.
        assert form in BARE_TABLES or form == "no-corner.csv" or "sum of the others" in str(error)
        assert re.search(ASKS, str(error))
        return
    found = pd.DataFrame(problem.values, problem.agents, problem.tasks)
    if form in NAMED_TABLES:
        assert (set(problem.agents), set(problem.tasks)) == (set(frame.index), set(frame.columns))
        found = found.loc[frame.index, frame.columns]
    if form in NAMED_TABLES or found.shape == frame.shape:
        np.testing.assert_array_equal(found, frame)
    else:
        assert re.search(r"took .* as names", " ".join(notes))


def test_json_by_columns_says_which_way_it_was_read():
    problem, notes = rewards_of(pd.DataFrame([[1, 2]], ["x"], ["a", "b"]).to_json())
    assert (problem.agents, "agents-in-columns" in notes[0]) == (("a", "b"), True)


@st.composite
def graphs(draw):
    size = draw(st.integers(3, 6))
    names = draw(st.sampled_from([range(6), ["ada", "Zoë", "x-1", "R2", "溶接", "bolt"]]))[:size]
    graph = nx.cycle_graph(names, draw(st.sampled_from([nx.Graph, nx.DiGraph])))
    pairs = draw(st.lists(st.permutations(names).map(lambda order: order[:2]), max_size=4))
    graph.add_edges_from(pairs)
    kind = draw(st.sampled_from([float, np.float64]))
    for *_, own in graph.edges(data=True):
        own |= {"delay_ms": kind(draw(st.integers(5, 400)) / 4), "colour": "red"}
    return graph


def write_json(document, path):
    Path(path).write_text(json.dumps(document))


def latencies(graph):
    return nx.to_pandas_adjacency(graph, weight="delay_ms")


ATTRIBUTED = {
    "g.graphml": nx.write_graphml,
    "g.gexf": nx.write_gexf,
    "g.gml": lambda g, p: nx.write_gml(with_delays(g, float), p),
    "g.net": lambda g, p: nx.write_pajek(with_delays(g, str), p),
    "node-link.json": lambda g, p: write_json(nx.node_link_data(g, edges="edges"), p),
    "g.edgelist": nx.write_edgelist,
    "edges.csv": lambda g, p: nx.to_pandas_edgelist(g).to_csv(p),
    "edges.xlsx": lambda g, p: nx.to_pandas_edgelist(g).to_excel(p, index=False),
    "edges.json": lambda g, p: nx.to_pandas_edgelist(g).to_json(p, orient="records"),
    "polars.csv": lambda g, p: pl.DataFrame(nx.to_pandas_edgelist(g).to_dict("list")).write_csv(p),
}
NAMED_NUMBERS = {
    "columns.txt": lambda g, p: nx.write_edgelist(g, p, data=["delay_ms"]),
    "matrix.csv": lambda g, p: latencies(g).to_csv(p),
    "matrix.xlsx": lambda g, p: latencies(g).to_excel(p),
}
BARE_NUMBERS = {
    "matrix.txt": lambda g, p: np.savetxt(p, latencies(g)),
    "matrix.npy": lambda g, p: np.save(p, latencies(g)),
    "dense.mtx": lambda g, p: scipy.io.mmwrite(p, latencies(g).to_numpy()),
    "sparse.mtx": lambda g, p: scipy.io.mmwrite(p, nx.to_scipy_sparse_array(g, weight="delay_ms")),
}


def with_delays(graph, kind):
    graph = graph.copy()
    for *_, own in graph.edges(data=True):
        own["delay_ms"] = kind(own["delay_ms"])
    return graph


@pytest.mark.parametrize("form", ATTRIBUTED | NAMED_NUMBERS | BARE_NUMBERS)
@settings(max_examples=10)
@given(graphs())
def test_graphs(form, graph):
    (ATTRIBUTED | NAMED_NUMBERS | BARE_NUMBERS)[form](graph, form)
    is_list = "edge" in form or form in ("polars.csv", "columns.txt")  # which keeps no direction
    options = {"two_way": True} if is_list and not graph.is_directed() else {}
    options |= {} if form in ATTRIBUTED else {"unit": "ms", "round_trip": False}
    found, notes = graph_of(Path(form).read_bytes(), **options)
    name = {node: str(at if form in BARE_NUMBERS else node) for at, node in enumerate(graph, 1)}
    assert links_of(found) == {
        (name[a], name[b]): (delay, None)
        for a, b, delay in graph.to_directed().edges(data="delay_ms")
    }
    assert ('"colour"' in " ".join(notes)) == (form in ATTRIBUTED)


@pytest.mark.parametrize(
    "write",
    [
        nx.write_adjlist,
        nx.write_multiline_adjlist,
        lambda g, p: nx.write_graph6(g, p),
        lambda g, p: write_json(nx.adjacency_data(g), p),
        lambda g, p: write_json(nx.cytoscape_data(g), p),
    ],
)
def test_networkx_forms_that_are_not_read_are_named(write):
    write(nx.complete_graph(4), "g")
    with pytest.raises(InputError, match=r"(adjacency|graph6|Cytoscape).* not supported"):
        graph_of(Path("g").read_bytes())
