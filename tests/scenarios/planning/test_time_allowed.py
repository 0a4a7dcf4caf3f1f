"""A plan allows enough time for its clocks and its faults, checked against plainer scenarios."""

import itertools

import networkx as nx
import pytest
from small_missions import run_mission, settings_of

from support import plan_of

LINE = {"rewards.values": [[1]] * 6, "network.graph": "line", "algorithm.name": "dpbrag-async"}


@pytest.mark.parametrize("drift", [0.02, 0.1, -0.1])
def test_the_window_lasts_long_enough_on_a_drifting_clock_and_fits_in_the_period(drift):
    def timing_with(**clock):
        return plan_of(LINE | {"clocks.agent": [{"name": 1, "phase": "1ms", **clock}]}).timing

    steady, drifting = timing_with(), timing_with(drift=drift)
    assert steady.window <= drifting.window / (1 + drift) < drifting.period


@pytest.mark.parametrize("withholders", [[7], [1, 7], [1, 6, 7]])
def test_news_has_time_to_go_from_one_withholder_to_another(withholders):
    graph = nx.path_graph(range(1, 7))
    graph.add_edges_from((7, other) for other in range(1, 7))  # a short cut, if it passed news on
    honest = set(graph) - set(withholders)
    hops = max(
        nx.shortest_path_length(graph.subgraph(honest | {a, b}), a, b)
        for a, b in itertools.permutations(graph, 2)
    )
    faults = [{"kind": "withhold", "agent": agent, "at": "0s"} for agent in withholders]
    settings = {"rewards.values": [[1]] * 7, "network.edges": list(graph.to_directed().edges)}
    assert hops <= plan_of(settings | {"fault": faults}).latency.crossing <= hops + 2


@pytest.mark.parametrize(("kind", "amount"), [("delay", "50ms"), ("loss", 0.3)])
def test_the_period_allows_for_a_fault_of_links_that_lasts_but_not_one_that_passes(kind, amount):
    def period_with(settings):
        return plan_of(LINE | settings).timing.period

    fault = {"kind": kind, kind: amount, "at": "20ms"}
    plain, poor = period_with({}), period_with({f"network.{kind}": amount})
    assert plain < poor
    assert period_with({"fault": [fault]}) == poor
    assert period_with({"fault": [fault | {"until": "1000000s"}]}) == poor
    assert period_with({"fault": [fault | {"until": "40ms"}]}) == plain


@pytest.mark.parametrize("execute", [True, False])
@pytest.mark.parametrize("kind", ["pause", "crash"])
def test_a_mission_with_no_length_outlasts_its_longest_outage(kind, execute):
    outage = {"kind": kind, "agent": "ada", "at": "2s", "until": "400s"}
    more = {"fault": [outage], "mission__execute": execute, "algorithm__period": 20}
    assert plan_of(settings_of({"ada": 0}, {"t": 10}, **more)).timing.last_period_began >= 400e6
    assert run_mission({"ada": 0}, {"t": 10}, **more).allocation == {"t": ["ada"]}
