"""Other people's files, with answers that networkx and scipy gave or that were published."""

import numpy as np
import pytest

from allocsim.scenarios._runs.execution import execute
from reading import graph_of, links_of
from support import plan_of, real_file

QUICK = {"algorithm": {"name": "dpbrag-async", "send": "on-change", "heartbeat": 20}, "periods": 1}
OPENCLIP = {
    "name_column": ["name", "pretrained"],
    "skip_columns": ["params (M)", "FLOPs (B)", "Average perf. on 35 datasets"],
}
MTS = {"name_column": "classifier_name", "task_column": "dataset_name", "value_column": "accuracy"}


@pytest.mark.parametrize(
    ("name", "options", "shape", "best", "ties"),
    [
        ("table-1.csv", {}, (4, 8), 3.6276, 0),
        ("openclip-11.csv", {}, (11, 35), 25.3894, 0),
        ("openclip_classification_results.csv", OPENCLIP, (121, 35), 26.1382, 2),
        ("results-mts.csv", MTS, (9, 12), 11.327985, 2),
        ("gap1.txt", {}, (5, 15), 352, 3),
        ("assign100.txt", {}, (100, 100), 245, None),
    ],
)
def test_rewards(name, options, shape, best, ties):
    rewards = {"file": real_file(f"rewards/{name}"), **options}
    result = execute(plan_of(QUICK | {"rewards": rewards, "network.graph": "star", "periods": 5}))
    assert (result.verdict, result.rewards.shape) == ("optimal", shape)
    assert result.value == pytest.approx(best, abs=1e-6)
    assert ties in (None, ((result.rewards == result.rewards.max(axis=0)).sum(axis=0) > 1).sum())


def network(name, **options):
    return plan_of(QUICK | {"network": {"graph": real_file(name), **options}})


@pytest.mark.parametrize(
    ("name", "nodes", "edges", "diameter"),
    [
        ("Abilene", 11, 14, 5),
        ("Geant2012", 40, 61, 8),
        ("Airtel", 16, 26, 4),
        ("Kdl", 754, 895, 58),
        ("Bandcon", 21, 28, 6),
    ],
)
def test_the_topology_zoo_reads_the_same_in_both_formats(name, nodes, edges, diameter):
    options = {"disconnected": "largest-part", "delay_per_km": "5us"}
    gml, graphml = (network(f"graphs/{name}.{kind}", **options) for kind in ("gml", "graphml"))
    graph = gml.topology.graph
    assert [sum("not used" in note for note in plan.notes) for plan in (gml, graphml)] == [1, 1]
    assert (gml.problem.agents, gml.topology) == (graphml.problem.agents, graphml.topology)
    assert (graph.size, len(graph.edges), graph.diameter) == (nodes, 2 * edges, diameter)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("latency/aws-latencies.csv", {"unit": "ms", "round_trip": False}, (13, 156, 1)),
        ("latency/SeattleData_1", {"unit": "s", "round_trip": True}, (99, 99 * 98 - 65, 2)),
        ("wireless/grenoble.k7.gz", {}, (50, 477, 8)),
        ("wireless/mote_locs.txt", {"range": 6}, (54, 2 * 91, 15)),
        ("wireless/mote_locs.txt", {"range": 8}, (54, 2 * 153, 9)),
    ],
)
def test_measured_networks(name, options, expected):
    plan = network(name, **options)
    graph = plan.topology.graph
    assert (graph.size, len(graph.edges), graph.diameter) == expected
    assert execute(plan).verdict == "optimal"


def test_a_radio_trace_loses_what_was_measured():
    graph, notes = graph_of(real_file("wireless/grenoble.k7.gz").read_bytes())
    losses = np.array(list(graph.losses.values()))
    assert (round(np.median(losses), 3), (losses < 0.05).sum(), len(notes)) == (0.166, 155, 1)
    assert round(links_of(graph)["22", "6"][1], 4) == 0.0003


def test_ping():
    measured = {"file": real_file("latency/ping_results.txt"), "round_trip": False}
    model = plan_of({"network.measured": measured}, "table-1").topology.model
    times = np.array(model.delay.times) / 1000
    assert (len(times), np.median(times), times.max()) == (3597, 49.9, 1087)
    assert model.loss == pytest.approx(3 / 3600)
