"""Ordinary files that are easy to misread, and others of their kinds."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy import nan

from allocsim.scenarios import InputError
from reading import graph_of, links_of, rewards_of, samples_of, workbook

CASES = Path(__file__).parent / "cases"
ROBOTS, JOBS = ("ada", "bolt", "cog"), ("weld", "paint", "lift")
SCORES = [[9, 2, 4], [3, 8, 5], [5, 1, 7]]
TURNED = [row[::-1] for row in SCORES]
RING = ["ada bolt", "bolt cog", "cog dart", "dart echo", "echo ada"]


def content(case):
    is_file = isinstance(case, str) and re.fullmatch(r"[\w-]+\.\w+", case)
    return (CASES / case).read_bytes() if is_file else case


def short(value):
    return value[:24] if isinstance(value, str) else ""


def assert_says(notes, phrase):
    assert phrase in " ".join(notes) if phrase else notes == []


@pytest.mark.parametrize(
    ("case", "options", "values", "phrase"),
    [
        ("savetxt-nan.txt", {}, [[9, nan, 8], [3, 5, 2], [4, 6, 1]], ""),
        ("nan,NaN\n1,2\n7,4", {}, [[nan, nan], [1, 2], [7, 4]], ""),
        ("nan 5\nnan 2\n7 4", {}, [[nan, 5], [nan, 2], [7, 4]], ""),
        ("9,NA,8\n3,5,2", {"missing": "NA"}, [[9, nan, 8], [3, 5, 2]], ""),
        ("9,x,8\n3,5,2", {}, [[3, 5, 2]], "line 1 as names"),
        ("7,2\n,\n3,4", {}, [[7, 2], [3, 4]], "empty line 2"),
        ("long-ids.csv", {"layout": "long"}, [[90, 30], [20, 80], [15, 45]], ""),
        ("hash-name.txt", {}, [[3, 2, 4], [5, 1, 7]], "comment line 3"),
        ("#x,9,2\ny,3,1\nz,8,1", {"header": False}, [[3, 1], [8, 1]], "comment line 1"),
        ("weld,paint\nada,9,\nbolt,3,8", {}, [[9, nan], [3, 8]], ""),
        ("robot,weld\nada,9,\nbolt,3,", {}, [[9], [3]], ""),
        ("rewards.mtx", {}, [[9, 2, nan, 1], [3, 8, 5, nan], [nan, 1, 7, 6]], "3 cells"),
        ("size-line.txt", {}, [[3, 2], [9, 2], [3, 8], [5, 1]], "skip_rows = [1]"),
        ("size-line.txt", {"skip_rows": [1]}, [[9, 2], [3, 8], [5, 1]], ""),
        (
            "solver.csv",
            {"skip_rows": ["Demand"], "skip_columns": ["Supply"]},
            [[40, 47, 80], [72, 36, 58], [24, 61, 71]],
            "",
        ),
        ("solver.csv", {}, None, 'row "Demand" and column "Supply"'),
        (",a,b,tilbud\nx,4,7,1\ny,9,3,1\nbehov,1,1,", {}, None, '"behov" and column "tilbud"'),
        ("hidden-row.xlsx", {}, [*SCORES, [99] * 3], "row 5: hidden"),
        ("hidden-row.xlsx", {"skip_rows": [5]}, SCORES, ""),
        ("nbsp.csv", {}, [[9, 2], [3, 8]], "the same name"),
        ("agent,task,score\nada,x,1\nAda,x,2", {}, [[1], [2]], "only in case"),
        ("agent,task,score,day\na,x,1,3\nb,x,2,4", {}, [[1], [2]], 'not used: column "day"'),
        ("swimmer,a,b\nx,1,7\ny,,\nz,3,4", {}, [[1, 7], [nan, nan], [3, 4]], ""),
        ("pivot.csv", {}, TURNED, '"score"'),
        ("pivot.xlsx", {}, TURNED, '"score"'),
        ("long-merged.xlsx", {}, SCORES, "merged"),
        ("mean-std.csv", {}, SCORES[:2], "the spread is not"),
        ("robot;a;b\nx;9,5 ± 0,5;2\ny;3,0 ± 0,1;8", {}, [[9.5, 2], [3, 8]], "spread"),
        ("ada 0,5 0,25\nbolt 0,75 0,1", {"header": False}, [[0.5, 0.25], [0.75, 0.1]], "at spaces"),
        ("orlib-comment.txt", {}, SCORES, "OR-Library"),
        ("orlib-sparse.txt", {}, [[9, 2, nan], [3, nan, 5], [nan, 1, 7]], "OR-Library"),
        ("3\n1 1 9\n2 2 3\n3 3 7", {}, [[1, 1, 9], [2, 2, 3], [3, 3, 7]], "orlib-sparse"),
        ("2 1 1 9 2 2 3", {"format": "orlib-sparse"}, [[9, nan], [nan, 3]], "costs"),
        ('{"values": [[1, 2]], "capacity": 1}', {}, [[1, 2]], 'not used: key "capacity"'),
    ],
    ids=short,
)
def test_tables(case, options, values, phrase):
    problem, notes = rewards_of(content(case), **options)
    if values is not None:
        np.testing.assert_array_equal(problem.values, values)
    assert_says(notes, phrase)


@pytest.mark.parametrize("case", ["pivot.csv", "pivot.xlsx", "long-merged.xlsx"])
def test_pandas_exports_keep_their_names(case):
    problem, _ = rewards_of(content(case))
    assert (problem.agents, set(problem.tasks)) == (ROBOTS, set(JOBS))


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("long-ids.csv", 'rewards.layout = "long"'),
        ("bid,who,p,day\n9,101,501,1\n3,101,502,5\n2,102,501,2\n8,102,502,9", '"long"'),
        ("r,p,b\n307,5002,1\n101,5001,9\n205,5003,4\n101,5002,3\n307,5001,7", '"long"'),
        ("no-corner.csv", '"weld" may be a task.*rewards.name_column = 1'),
        ("formula-zero.xlsx", r'"=3\*3" is a formula with no saved value'),
        ("minutes.csv", '"back": "1:02.5" is not a plain number'),
        ("robot,a,b\nx,12 min,3\ny,9 min,4", '"12 min" is not a plain number'),
        ("9,NA,8\n3,5,2", r'line 1: .*missing = \["NA"\]'),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 3\n1 1 4", "listed twice"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 3", "is the file whole"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 3,5", "plain numbers"),
    ],
    ids=short,
)
def test_tables_that_are_refused(case, message):
    with pytest.raises(InputError, match=message):
        rewards_of(content(case))


def test_what_a_workbook_hides_is_named():
    def hide(book):
        book["s"].column_dimensions["C"].hidden = True
        book["old"].sheet_state = "hidden"

    rows = [["robot", "a", "b"], ["x", 1, 2], ["y", 3, 4]]
    _, notes = rewards_of(workbook(hide, s=rows, old=rows, notes=[["Read me"]]))
    assert_says(notes, "column 3: hidden")
    assert_says(notes, 'not used: hidden sheet "old"; sheet "notes".')


def both_ways(*pairs):
    return {tuple(pair.split()[::step]) for pair in pairs for step in (1, -1)}


def one_way(*pairs):
    return {tuple(pair.split()) for pair in pairs}


GEXF = """<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph defaultedgetype="directed">
<nodes><node id="a"/><node id="box"><nodes><node id="b"/><node id="c"/></nodes></node></nodes>
<edges><edge source="a" target="b" type="undirected"/><edge source="b" target="c"/></edges>
</graph></gexf>"""


@pytest.mark.parametrize(
    ("case", "options", "links", "phrase"),
    [
        ("link-delay.graphml", {}, both_ways(*RING), 'attributes "link_delay_ms" and "loss_prob"'),
        ("weight.gml", {}, both_ways(*RING), 'edge attribute "weight"'),
        ("nested.graphml", {}, both_ways("a site", "a b", "b c", "c d"), ""),
        ("two.graphml", {}, one_way("a b", "b c", "c a"), "not used: graph 2"),
        ("yed-group.graphml", {}, both_ways("ada bolt", "bolt cog"), 'group node "n1"'),
        ("pos.json", {"range": 0.6}, both_ways("0 2", "1 2"), "The range decides"),
        ("pos.json", {}, both_ways("0 1", "0 2", "1 2"), 'not used: node attribute "pos".'),
        ("ring.gexf", {}, both_ways(*RING), ""),
        ("ring.net", {}, both_ways(*RING), '"weight"'),
        (GEXF, {}, one_way("a b", "b a", "b c"), 'group node "box"'),
        ("*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3", {}, one_way("1 2", "2 3", "3 2"), ""),
        ("% x\n*Vertices 3\n1 a\n*Arcslist\n1 2 3", {}, one_way("a 2", "a 3"), ""),
        ("*Vertices 2\n*Matrix\n0 1\n0 0", {}, one_way("1 2"), "weight"),
        (
            "Robot 1,Robot 2\nRobot 2,Robot 1",
            {},
            {("Robot 1", "Robot 2"), ("Robot 2", "Robot 1")},
            "",
        ),
        ("a a\na b", {}, one_way("a b"), 'self-loop "a"'),
        ("a b 5ms\na b 7ms", {}, one_way("a b"), 'parallel edge "a → b"'),
        ("from,to,type\na,b,fibre", {}, one_way("a b"), 'column "type"'),
        ("from,to,delay_ms,rtt_ms\na,b,1,2", {}, one_way("a b"), 'attribute "delay_ms"'),
        ("3 2\n0 1\n1 2", {}, one_way("3 2", "0 1", "1 2"), "if it gives the size"),
        ("id,x,y,battery\na,0,0,9\nb,1,0,8", {"range": 2}, both_ways("a b"), 'column "battery"'),
        ("0 CONN a b up\n1 C M1 a b 5", {}, both_ways("a b"), "not used: line 2"),
    ],
    ids=short,
)
def test_graphs(case, options, links, phrase):
    graph, notes = graph_of(content(case), **options)
    assert links_of(graph).keys() == links
    assert set(graph.nodes) == {name for link in links for name in link}
    assert_says(notes, phrase)


@pytest.mark.parametrize(
    ("case", "options", "delays"),
    [
        ("default-all.graphml", {}, [200, 200]),
        ("nan-delay.graphml", {}, [None, 20, None, *[20] * 7]),
        ("from,to,delay_ms\na,b,NaN\nb,a,3", {}, [None, 3]),
        ("rocketfuel.txt", {"unit": "ms"}, [7, 7, 3, 3]),
        ("npedge.txt", {}, [2.5, 7]),
        ("a b {'delay_ms': np.float64(nan), 'up': np.True_}", {}, [None]),
        ("latency-units.csv", {"unit": "s", "round_trip": True}, [20, 105, 21, 95, 102.5, 97.5]),
        ("latency-units.csv", {"round_trip": False}, [40, 210, 42, 190, 205, 195]),
        ("from,to,rtt\na,b,40ms", {}, [20]),
    ],
    ids=short,
)
def test_delays(case, options, delays):
    graph, _ = graph_of(content(case), **options)
    assert [delay for delay, _ in links_of(graph).values()] == delays


def test_a_percentage_in_a_workbook_is_what_it_shows():
    assert list(graph_of(content("percent.xlsx"))[0].losses.values()) == [0.2] * 3
    plain = workbook(s=[["from", "to", "loss (%)"], ["a", "b", 0.5]])
    graph, notes = graph_of(plain)
    assert list(graph.losses.values()) == [0.005]
    assert_says(notes, "0.5 is read as 0.5%")


def test_an_ods_workbook_does_not_pass_off_an_unsaved_formula_or_a_share():
    pd.DataFrame({"a": [1, 7], "b": [2, 3]}).to_excel("f.ods", index=False)
    with zipfile.ZipFile("f.ods") as book, zipfile.ZipFile("error.ods", "w") as changed:
        for name in book.namelist():
            formula = b'<table:table-cell table:formula="of:=1+1"/><table:table-cell '
            changed.writestr(name, book.read(name).replace(b"<table:table-cell ", formula, 1))
    with pytest.raises(InputError, match="no saved value"):
        rewards_of(Path("error.ods").read_bytes())
    pd.DataFrame({"from": ["a"], "to": ["b"], "loss (%)": [0.2]}).to_excel("g.ods", index=False)
    with pytest.raises(InputError, match="a cell that shows 20%"):
        graph_of(Path("g.ods").read_bytes())


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("typo.graphml", '"cc", which is not listed'),
        (GEXF.replace('target="c"', 'target="cc"'), '"cc", which is not listed'),
        ("*Vertices 2\n*Edges\n1 3", '"3", which is not listed'),
        (",A,B,C\na,0,5,9\nb,5,0,4\nc,9,4,0", "same names on both sides"),
        ("ring.dot", "DOT format is not supported"),
        ("<graphml><graph><hyperedge/></graph></graphml>", "hyperedges"),
        ('<?xml version="1.0" encoding="nope"?><graphml/>', "encoding is unknown"),
    ],
    ids=short,
)
def test_graphs_that_are_refused(case, message):
    with pytest.raises(InputError, match=message):
        graph_of(content(case))


def test_a_k7_round_has_as_many_times_as_its_burst_is_long():
    heard = [("00:00", 1, 1), ("00:07", 2, 0.5), ("09:00", 1, 0.8), ("09:02", 1, 0.6)]
    rows = [f"2020-01-01T10:{time}.0,0,{receiver},11,{pdr}" for time, receiver, pdr in heard]
    header = '{"tx_length": 100, "interframe_duration": 100}\ndatetime,src,dst,channel,pdr'
    graph, _ = graph_of("\n".join([header, *rows]))
    assert graph.losses == pytest.approx({(0, 1): 1 - 2.4 / 3, (0, 2): 1 - 0.5 / 3})


def replies(*numbers):
    return "".join(f"64 bytes from h: icmp_seq={n} ttl=64 time=40 ms\n" for n in numbers)


WINDOWS = "来自 h 的回复: 字节=32 时间=40ms TTL=54\n"


@pytest.mark.parametrize(
    ("case", "times", "loss"),
    [
        ("ping-de.txt", [44.5, 45.5, 46.5], 0.7),
        ("ping-it.txt", [41] * 4, 0),
        ("ping-ja.txt", [41.5, 42.5, 43.5], 0),
        ("ping-stray.txt", [41, 42, 43], 0),
        (replies(1, 2, 30_000, 3), [40] * 3, 0),
        (replies(65_534, 65_535, 1), [40] * 3, 0.25),
        (replies(1, 2, 5001, 5002), [40] * 4, 1 - 4 / 5002),
        (replies(1, 2, 4, 1, 2, 4), [40] * 6, 0.25),
        ("$ ping h\nPING h (h)\n" + replies(3, 4) + "^C\n$ ", [40] * 2, 0.5),
        (replies(99, 100) + "100 packets transmitted, 90 received, 10% loss", [40] * 2, 0.1),
        (replies(1) + "4 paquets transmis, 1 reçus, 75% packet loss, time 3ms", [40], 0.75),
        (replies(1) + "送信パケット数 2, 受信パケット数 1, 50% packet loss", [40], 0.5),
        (f"C:\\>ping h\n正在 Ping h:\n{WINDOWS}请求超时。\nControl-C\nC:\\>", [40], 0.5),
        (f"{WINDOWS}    数据包: 已发送 = 4，已接收 = 1，丢失 = 3 (75% 丢失)，", [40], 0.75),
        (f"{WINDOWS}    最短 = 40ms，最长 = 40ms，平均 = 40ms", [40], 0),
        ("40ms\n0.05s\nlost\n60ms", [40, 50, 60], 0.25),
    ],
    ids=short,
)
def test_measurements(case, times, loss):
    (delay, found), _ = samples_of(content(case), round_trip=False)
    assert ([time / 1000 for time in delay.times], found) == (times, pytest.approx(loss))
