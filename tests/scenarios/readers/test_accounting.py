"""Every part of a file is used or named, and a format that is not read is named too."""

import bz2
import io
import pickle

import networkx as nx
import numpy as np
import polars as pl
import pytest
import scipy.io

from allocsim.scenarios import InputError, _readers
from allocsim.scenarios._readers.tables import read_grid
from allocsim.scenarios._readers.text.files import InputFile
from allocsim.scenarios._readers.text.source import Source, accounted
from reading import graph_of, rewards_of, samples_of


def table():
    return Source(InputFile("f", b"name,a,b\nx,1,2\ny,3,4\nz,5,6"))


def test_what_a_new_reader_forgets_is_named():
    @accounted
    def forgetful(source, _):
        read_grid(source).with_header(True).only(rows=[0, 2]).use([0, 1])

    source = table()
    forgetful(source, None)
    assert source.notes == ['f: not used: line 3; column "b".']


def test_a_reader_that_keeps_no_account_fails_at_once():
    with pytest.raises(AssertionError, match="kept no account"):
        accounted(lambda source, _: source.text)(table(), None)


def test_every_reader_of_data_is_accounted():
    readers = {name for name in vars(_readers) if name.startswith("read_")}
    for name in readers - {"read_file", "read_scenario"}:  # bytes, and keys that the schema checks
        assert getattr(_readers, name).__code__ is accounted(print).__code__, name


def test_many_unused_parts_make_one_warning():
    graph = nx.path_graph(300)
    graph.graph["owner"] = "lab"
    nx.set_node_attributes(graph, "red", "colour")
    nx.set_edge_attributes(graph, 5, "speed")
    graph.add_edges_from((node, node) for node in range(300))
    _, (note,) = graph_of("\n".join(nx.generate_graphml(graph)))
    assert all(word in note for word in ('"owner"', '"colour"', '"speed"', "293 more"))


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("Parquet", lambda: written(pl.DataFrame({"a": [1]}).write_parquet)),
        ("Feather", lambda: written(pl.DataFrame({"a": [1]}).write_ipc)),
        ("JSON Lines", lambda: pl.DataFrame({"a": [1, 2]}).write_ndjson()),
        ("pickle", lambda: pickle.dumps([[1]])),
        ("pickle", lambda: pickle.dumps([[1]], protocol=0)),
        ("MATLAB", lambda: written(lambda file: scipy.io.savemat(file, {"a": np.eye(2)}))),
        ("npz", lambda: written(lambda file: np.savez(file, a=np.eye(2)))),
        ("bzip2", lambda: bz2.compress(b"1,2")),
        ("DOT", lambda: '// g\nstrict graph "x" { a -- b }'),
        ("HTML", lambda: "<table><tr><td>1</td></tr></table>"),
        ("XML", lambda: "<?xml version='1.0'?><data><row/></data>"),
        ("LaTeX", lambda: "\\begin{tabular}{lr}\na & 1 \\\\"),
        ("DIMACS", lambda: "c ring\np edge 2 1\ne 1 2"),
        ("YAML", lambda: "ada:\n  weld: 1\n"),
    ],
)
def test_a_format_that_is_not_read_is_named(name, make):
    for read in (rewards_of, graph_of, samples_of):
        with pytest.raises(InputError, match=rf"{name}.* format is not supported"):
            read(make())


def test_a_graph_is_no_table_of_rewards():
    with pytest.raises(InputError, match="GML format is not supported for rewards"):
        rewards_of("\n".join(nx.generate_gml(nx.path_graph(2))))
