import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocsim.network._graphs.generators import GENERATORS, generate
from allocsim.network._graphs.graph import Graph


def as_networkx(graph):
    other = nx.DiGraph(graph.edges)
    other.add_nodes_from(range(graph.size))
    return other


def longest(other):
    return max(max(row.values()) for _, row in nx.all_pairs_dijkstra_path_length(other))


@given(st.dictionaries(st.tuples(st.integers(0, 6), st.integers(0, 6)), st.integers(1, 9)))
def test_distances_and_parts_equal_networkx(lengths):
    graph = Graph.of(7, lengths)
    other = as_networkx(graph)
    assert graph.diameter == longest(other)
    assert sorted(graph.parts) == sorted(map(sorted, nx.strongly_connected_components(other)))
    if len(graph.parts) > 1:
        assert not nx.has_path(other, *graph.pair_without_path())
    nx.set_edge_attributes(other, lengths, "weight")
    assert graph.longest_trip(lengths) == longest(other)


def test_long_paths():
    assert generate("ring", 300, 0).diameter == 299


def test_a_large_graph_gets_a_bound_of_at_most_twice_the_truth():
    graph = generate("line", 1600, 0)
    lengths = dict(
        zip(graph.edges, np.random.default_rng(0).integers(1, 9, 3198).tolist(), strict=True)
    )
    truth = max(sum(n for (a, b), n in lengths.items() if (a < b) == up) for up in (True, False))
    assert truth <= graph.longest_trip(lengths) <= 2 * truth


@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize("size", [1, 2, 3, 5, 11, 40])
def test_every_generator_is_strongly_connected_at_any_size(name, size):
    assert nx.is_strongly_connected(as_networkx(generate(name, size, seed=1)))


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("ring", nx.cycle_graph(12, nx.DiGraph)),
        ("two-way-ring", nx.cycle_graph(12)),
        ("line", nx.path_graph(12)),
        ("star", nx.star_graph(11)),
        ("complete", nx.complete_graph(12)),
        ("grid(2,6)", nx.grid_2d_graph(2, 6)),
        ("grid", nx.grid_2d_graph(3, 4)),
        ("small-world(4,0)", nx.circulant_graph(12, [1, 2])),
        ("geometric(2)", nx.complete_graph(12)),
    ],
)
def test_generators_equal_networkx(spec, expected):
    assert nx.is_isomorphic(as_networkx(generate(spec, 12, 0)), expected.to_directed())


def test_random_graphs_follow_the_seed():
    first, again, other = (generate("regular(3)", 20, seed) for seed in (1, 1, 2))
    assert first == again != other
    assert {degree for _, degree in as_networkx(first).out_degree} == {3}


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("grid(2,2)", "rows × columns = 9"),
        ("regular(3)", "must be even"),
        ("ring(2)", "write it as ring"),
        ("geometric(0.01)", "raise the radius"),
    ],
)
def test_impossible_graphs(spec, cause):
    with pytest.raises(ValueError, match=cause):
        generate(spec, 9, 0)
