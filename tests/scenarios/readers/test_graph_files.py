import gzip
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocsim.network._links.delays import Fixed
from allocsim.scenarios import InputError, run
from support import plan_of, traced

RING = {("a", "b"), ("b", "c"), ("c", "a")}
LINE = {("a", "b"), ("b", "a"), ("b", "c"), ("c", "b")}
PING = """PING h (192.0.2.1) 56(84) bytes of data.
64 bytes from h: icmp_seq=1 ttl=63 time=10.0 ms
64 bytes from h: icmp_seq=1 ttl=63 time=99.0 ms (DUP!)
From r icmp_seq=2 Destination Host Unreachable
64 bytes from h: icmp_seq=4 ttl=63 time=30 ms
"""


def read(content, **options):
    Path("g").write_bytes(content.encode() if isinstance(content, str) else content)
    return plan_of({"network": {"graph": "./g", **options}})


def links(plan):
    names = plan.problem.agents
    return {
        (names[a], names[b]): plan.topology.model_of((a, b)) for a, b in plan.topology.graph.edges
    }


def untidy_line():
    graph = nx.MultiGraph([(0, 1), (1, 0), (1, 2), (2, 2)])
    nx.set_node_attributes(graph, dict(enumerate("abc")), "label")
    return graph


GML = """Creator "x" graph [ node [ id 0 label "a" ] node [ id 1 label "b" ] node [ id 2 label "c" ]
edge [ source 0 target 1 key 0 ] edge [ source 0 target 1 key 0 ] edge [ source 2 target 1 ] ]"""
FILES = {
    "spaces and comments": ("# ring\na b\nb  c # second\n\nc\ta\na a\na b", RING),
    "titles in any order": ("Target;Source\nb;a\nc;b\na;c", RING),
    "unknown titles": ("left,right\na,b\nb,c\nc,a", RING),
    "networkx edges": ("a b {}\nb c {'weight': 1, 'x': 'y z'}\nc a {}", RING),
    "weights": ("a b 1.0\nb c 2.0\nc a 1.0", RING),
    "gzip": (gzip.compress(b"a b\nb c\nc a"), RING),
    "adjacency": (",a,c,b\na,0,0,1\nb,0,1,0\nc,1,0,0", RING),
    "adjacency with a header only": ("a,b,c\n0,1,0\n0,0,1\n1,0,0", RING),
    "json pairs": (json.dumps(sorted(RING)), RING),
    "node-link": (json.dumps(nx.node_link_data(nx.DiGraph(sorted(RING)), edges="edges")), RING),
    "d3": (
        '{"nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}], '
        '"links": [{"source": 0, "target": 1}, {"source": 1, "target": 2}]}',
        LINE,
    ),
    "graphml": ("\n".join(nx.generate_graphml(untidy_line())), LINE),
    "graphml in utf-16": (
        "\n".join(nx.generate_graphml(nx.DiGraph(sorted(RING)))).encode("utf-16"),
        RING,
    ),
    "declared undirected": ("# Undirected graph\na b\nb c", LINE),
    "gephi": ("Source,Target,Type\na,b,Undirected\nb,c,Directed\nc,b,Directed", LINE),
    "row numbers": (",u,v\n0,a,b\n1,b,c\n2,c,a", RING),
    "true and false": (",a,b,c\na,False,True,False\nb,False,False,True\nc,True,False,False", RING),
    "edges of both kinds": (
        '<graphml><graph edgedefault="directed"><node id="a"/><node id="b"/><node id="c"/>'
        '<edge source="a" target="b" directed="false"/><edge source="b" target="c"/>'
        '<edge source="c" target="b"/></graph></graphml>',
        LINE,
    ),
    "gml": (GML, LINE),
}


@pytest.mark.parametrize("name", FILES)
def test_formats(name):
    content, expected = FILES[name]
    plan = read(content)
    assert links(plan).keys() == expected
    assert any("No rewards were given" in note for note in plan.notes)


def test_labels_in_any_script_and_repeated():
    assert read(GML.replace('"a"', '"Zürich"').replace('"b"', '"c"')).problem.agents == (
        "Zürich",
        "c (1)",
        "c (2)",
    )


def test_nodes_are_matched_by_name_whatever_their_order():
    Path("g").write_text("c a\na b\nb c")
    plan = plan_of(
        {"network.graph": "./g", "rewards": {"values": np.eye(3), "agents": list("bac")}}
    )
    assert (links(plan).keys(), plan.notes) == (RING, [])


def test_a_bare_matrix_fits_the_agents_in_order():
    assert links(read("0 1 0\n0 0 1\n1 0 0")).keys() == {("1", "2"), ("2", "3"), ("3", "1")}
    assert len(links(read("0 1 2 3\n1 0 1 2\n2 1 0 1\n3 2 1 0", format="adjacency"))) == 12


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("from,to,delay_ms,loss\na,b,12.5,0.1\nb,a,3,0", {}),
        ("from;to;loss (%);RTT (s)\na;b;10;0,025\nb;a;0;0,006", {}),
        ("# source target delay loss\na b 12.5ms 10%\na b 90ms 0\nb a 3ms 0", {}),
        ("a b 12.5 0.1\nb a 3 0", {"unit": "ms"}),
    ],
)
def test_delay_and_loss_columns(content, options):
    found = {ends: (m.delay, m.loss) for ends, m in links(read(content, **options)).items()}
    assert found == {("a", "b"): (Fixed(12_500), pytest.approx(0.1)), ("b", "a"): (Fixed(3000), 0)}


def test_a_latency_matrix_is_the_graph_and_its_delays():
    matrix = "from/to,a,b,c\na,0.1,20,0\nb,22,0,8\nc,,6,0"
    with pytest.raises(InputError, match=r"network\.unit.*network\.round_trip.*network\.format"):
        read(matrix, unit="ms")
    found = links(read(matrix, unit="ms", round_trip=True))
    assert {"".join(ends): m.delay.time for ends, m in found.items()} == {
        "ab": 10_000,
        "ba": 11_000,
        "bc": 4000,
        "cb": 3000,
    }


def test_positions_and_a_range():
    assert links(read("a 0 0\nb 3 4\nc 6 8.0", range=5)).keys() == LINE
    with pytest.raises(InputError, match=r"look like positions.*network\.range"):
        read("a 0 0\nb 3 4\nc 6 8.0")


def test_latitude_and_longitude_give_delays():
    cities = "city,lon,lat\na,0,0\nb,1,0\nc,1,1"  # a degree is 111.195 km
    found = links(read(cities, range=120_000, delay_per_km="5us"))
    assert {ends: m.delay for ends, m in found.items()} == dict.fromkeys(LINE, Fixed(556))


def test_a_k7_round_without_a_row_counts_as_nothing_heard():
    rows = [
        "t1,0,1,11,-70,1.0",
        "t1,0,2,11,-90,0.5",
        "t2,0,1,11,-70,0.8",
        "t1,1,0,11,-70,1",
        "t1,2,0,11,-70,1",
    ]
    trace = "\n".join(['{"node_count": 3}', "datetime,src,dst,channel,mean_rssi,pdr", *rows])
    losses = {"".join(ends): m.loss for ends, m in links(read(trace)).items()}
    assert losses == pytest.approx({"01": 0.1, "02": 0.75, "10": 0, "20": 0})


def test_a_contact_trace_is_a_changing_graph():
    Path("g").write_text("0 CONN a b up\n0.1 CONN a b down\n0.2 CONN b c up\n0.3 CONN c b down\n")
    result, events = traced(
        {"network.graph": "./g", "algorithm.name": "dpbrag-async", "periods": 3}
    )
    assert result.verdict == "optimal"
    assert {(e["agent"], e["to"], e["time_ms"] % 300 // 100) for e in events["send"]} == {
        (a, b, 0 if "a" in (a, b) else 2) for a, b in LINE
    }


@pytest.mark.parametrize(
    ("content", "options", "times", "loss"),
    [
        (PING, {}, (5000, 15_000), 1 - 0.5**0.5),
        (
            PING + "\n8 packets transmitted, 2 received\nrtt min/avg = 1/2 ms",
            {},
            (5000, 15_000),
            0.5,
        ),
        (
            "Reply from h: bytes=32 time=10ms TTL=57\nRequest timed out.\n",
            {"round_trip": False},
            (10_000,),
            0.5,
        ),
        ("n,delay_ms\n1,7\n2,lost\n3,5\n4,5", {"round_trip": False}, (5000, 5000, 7000), 0.25),
        ('delay_ms\n7\n""\n', {"round_trip": False}, (7000,), 0.5),
        (
            "Обмен:\nОтвет от h: время=14мс TTL=57\nОбщий сбой.",
            {"round_trip": False},
            (14_000,),
            0.5,
        ),
        ("16 bytes from h, icmp_seq=0 hlim=57 time=12 ms", {}, (6000,), 0),
        ("0.02\n0.04\n", {"round_trip": True, "unit": "s"}, (10_000, 20_000), 0),
    ],
)
def test_measured_delay_and_loss(content, options, times, loss):
    Path("m").write_text(content)
    model = plan_of({"network.measured": {"file": "m", **options}}, "table-1").topology.model
    assert (model.delay.times, model.loss) == (times, pytest.approx(loss))
    drawn = model.delay.draw(np.random.default_rng(0), 4000)
    assert (drawn == times[0]).mean() == pytest.approx(times.count(times[0]) / len(times), abs=0.03)


def test_a_split_graph_is_refused_with_both_offers():
    content = "a b\nb a\nb c\nc b\nd e\ne d\nd a"
    with pytest.raises(
        InputError, match=r'two_way = true.*"largest-part" to use 3 of its 5.*"run"'
    ):
        read(content)
    assert links(read(content, disconnected="largest-part")).keys() == LINE
    summary = run(graph="./g", settings={"network.disconnected": "run"}).summary
    assert [part["agents"] for part in summary["parts"]] == [["a", "b", "c"], ["d", "e"]]


def test_a_networkx_graph_from_python_is_saved_with_the_run():
    graph = nx.path_graph("abc")
    graph.edges["a", "b"]["delay"] = "50ms"
    result = run(graph=graph, periods=1, out="out")
    assert (result.agents, result.summary["window"]) == (["a", "b", "c"], 2 * 6 + 1)
    assert run("out/scenario.toml").digest == result.digest


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a b\nb", "line 2"),
        ("from,to,delay\na,b,5\nb,a,5", r'line 2: .* no unit; set network\.unit = "ms"'),
        ("from,to,loss\na,b,5\nb,a,0", "line 2: .* not a probability"),
        ("<graphml><graph>", "not valid XML"),
        ("graph [ node [ id 0 ] edge [ source 0 target 9 ] ]", "not valid GML"),
        ('{"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "z"}]}', '"z"'),
        ("0 CONN a b up\n1 CONN a b sideways", "line 2: expected"),
        ("0 1 0 1 1\n1 0 1 1 0", "must be square"),
    ],
)
def test_bad_graphs(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@given(st.text(',"\n #.01ab[]{}:', max_size=30))
def test_any_text_is_read_or_refused_in_words(text):
    try:
        assert read(text).problem.agents
    except InputError as error:
        assert str(error).startswith(("g", "network"))


def test_gml_numbers_keep_their_exponents():
    edge = "edge [ source 0 target 1 loss 1e-05 delay_s 2E-3 weight NaN ]"
    model = links(read(f"graph [ node [ id 0 ] node [ id 1 ] {edge} ]"))["0", "1"]
    assert (model.loss, model.delay) == (1e-5, Fixed(2000))


@pytest.mark.parametrize(
    ("content", "options", "nodes"),
    [
        (
            ",10,30,20\n10,0,5,9\n30,5,0,4\n20,9,4,0",
            {"unit": "ms", "round_trip": True},
            ("10", "30", "20"),
        ),
        ("id,7,8\n7,0,1\n8,1,0", {}, ("7", "8")),
        (",5,9\n5,,4\n9,4,", {"format": "adjacency"}, ("1", "2", "3")),
        ("0,1,2\n0,1,0\n1,0,1\n0,1,0", {}, ("0", "1", "2")),
        ("(0, 0) (0, 1) {}", {"two_way": True}, ("(0, 0)", "(0, 1)")),
        (",name,x,y\n0,a,0,0\n1,b,3,4", {"range": 5}, ("a", "b")),
        ("0.5 0.5 1\n3.5 0.5 1", {"range": 5}, ("1", "2")),
    ],
)
def test_numbers_as_node_names(content, options, nodes):
    assert read(content, **options).problem.agents == nodes


def test_a_measured_link_keeps_the_networks_loss():
    Path("m").write_text(PING)
    link = {"from": 1, "to": 2, "measured": {"file": "m", "round_trip": False}}
    plan = plan_of({"network": {"loss": 0.2, "link": [link]}}, "table-1")
    assert links(plan)["1", "2"].loss == pytest.approx(1 - 0.8 * 0.5)
