import gzip
import io
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from allocsim.scenarios import InputError, run
from allocsim.scenarios._common import limits
from allocsim.scenarios._readers.graphs import detection
from allocsim.scenarios._readers.rewards import detection as reward_detection
from allocsim.scenarios._readers.tables import previews
from allocsim.scenarios._readers.tables.workbook import read_sheet
from allocsim.scenarios._readers.text import source
from allocsim.scenarios._readers.text.files import InputFile
from reading import graph_of, rewards_of, workbook
from support import plan_of


def far_apart_cells():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file)
    return file.getvalue()


def zip_bomb():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/workbook.xml", bytes(limits.FILE_BYTES + 1))
    return file.getvalue()


def lying_npy():
    file = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue()


@pytest.mark.parametrize(
    ("key", "make", "message"),
    [
        ("rewards", lambda: gzip.compress(bytes(2**20)) * 200, "unpacked, this is over the limit"),
        ("rewards", zip_bomb, "unpacked, this is over the limit"),
        ("rewards", far_apart_cells, "cells in one sheet are over"),
        ("rewards", lying_npy, "values are over"),
        ("rewards", lambda: b"a,1\n" * 3_000_000, "lines are over"),
        ("rewards", lambda: b"a,b\n" + b"0.5,0.2\n" * 60_000, "agents are over"),
        ("rewards", lambda: b"[" * 100_000, "nested deeper"),
        ("graph", lambda: b"graph [" + b" a [" * 999, "nested deeper"),
        ("graph", lambda: b"<graphml>" + b"<a>" * 999, "nested deeper"),
        ("graph", lambda: b"<graphml>" + b"<node/>" * 60_000, "agents are over"),
        (
            "graph",
            lambda: b'<!DOCTYPE g [<!ENTITY a "x">]><graphml>&a;</graphml>',
            "entities are never",
        ),
        ("scenario", lambda: b"a = " + b"[" * 999, "nested deeper"),
        ("scenario", lambda: b"a" + b".a" * 999 + b" = 1", "nested deeper"),
        (
            "scenario",
            lambda: b"rewards.random = {agents = 40000, tasks = 40000}",
            "rewards .* are over",
        ),
        (
            "scenario",
            lambda: b'rewards.random.agents = 9999\nnetwork.graph = "complete"',
            "links, and the limit",
        ),
    ],
)
def test_input_past_a_limit_is_refused(key, make, message):
    Path("input.dat").write_bytes(make())
    with pytest.raises(InputError, match=message):
        run(**{key: "input.dat"})


def lines(first, row, count=60_000):
    return first + "".join(row.replace("N", str(n)) for n in range(count))


@pytest.mark.parametrize(
    ("read", "make"),
    [
        (graph_of, lambda: lines("", "N 0\n")),
        (graph_of, lambda: lines("delay_ms,to,from\n", "1,hub,nN\n")),
        (graph_of, lambda: lines("", "N 0 {}\n")),
        (graph_of, lambda: lines("", "1 CONN N 0 up\n")),
        (graph_of, lambda: lines("{}\ndatetime,src,dst,channel,pdr\n", "t,N,0,1,1\n")),
        (graph_of, lambda: lines("graph [", "node\n[ id N ]")),
        (graph_of, lambda: lines("<gexf>", '<node id="N"/>')),
        (graph_of, lambda: lines('{"nodes": [', '{"id": N},')),
        (graph_of, lambda: lines("[", '["N", "0"],')),
        (graph_of, lambda: "*Vertices 60000\n"),
        (graph_of, lambda: "%%MatrixMarket matrix coordinate real general\n60000 60000 1\n"),
        (rewards_of, lambda: lines("task,agent,score\n", "t,aN,1\n")),
        (rewards_of, lambda: lines("task,agent,score\n", "t,aN,1\n", 50_001)),
        (rewards_of, lambda: lines("task,agent,score\n", "tN,aN,1\n", 20_000)),
        (rewards_of, lambda: lines("", "0.5,", 110_000)),
        (rewards_of, lambda: lines("[", "[0.5, N],")),
        (rewards_of, lambda: lines("[", '{"agent": "aN", "task": "t", "score": 1},')),
        (rewards_of, lambda: lines("{", '"aN": {"t": 1},')),
    ],
)
def test_too_many_are_refused_before_the_file_is_decoded(read, make, monkeypatch):
    decode = source.decode

    def only_a_preview(data, encoding):
        assert len(data) < 100_000
        return decode(data, encoding)

    monkeypatch.setattr(source, "decode", only_a_preview)
    with pytest.raises(InputError, match="over the limit"):
        read(make())


def test_the_quick_count_of_a_long_table_is_exact(monkeypatch):
    seen = []
    spy = SimpleNamespace(**vars(limits) | {"check_size": lambda *size: seen.append(size)})
    monkeypatch.setattr(reward_detection, "limits", spy)
    table = lines("Scores\n\nagent,task,score\n", "agent number N,t,1\n", 6000) + "Total,,6000"
    assert [rewards_of(table)[0].values.shape] == seen == [(6000, 1)]


def test_an_untitled_long_table_is_not_taken_for_too_many_agents(monkeypatch):
    monkeypatch.setattr(reward_detection, "_BY_ROWS", (10, "agents"))
    table = "".join(lines("", f"{agent},the task number N,0.5\n", 2500) for agent in "ab")
    assert rewards_of(table)[0].values.shape == (2, 2500)


def test_a_long_workbook_is_refused_from_its_first_rows(monkeypatch):
    monkeypatch.setattr(limits, "AGENTS", 10)
    monkeypatch.setattr(previews, "_SHEET_BYTES", {"xlsx": 5000, "ods": 80_000})
    monkeypatch.setattr(reward_detection, "_BY_ROWS", (10, "agents"))
    for header in (["agent", "task", "score"], ["agent", "kind", "weld"]):
        rows = [[f"a{n}", n % 2, 1.5] for n in range(400)]
        pd.DataFrame(rows, columns=header).to_excel("f.ods", index=False)
        for content in (workbook(s=[header, *rows]), Path("f.ods").read_bytes()):
            with pytest.raises(InputError, match="its agents are over"):
                rewards_of(content)


def test_a_preview_of_a_workbook_finds_its_shared_strings(monkeypatch):
    monkeypatch.setattr("allocsim.scenarios._readers.tables.workbook._PIECE", 100)
    content = (Path(__file__).parent / "cases" / "long-merged.xlsx").read_bytes()
    _, rows = read_sheet(source.Source(InputFile("f", content)), 700)
    assert rows[:2] == [(1, ["robot", "job", "score"]), (2, ["ada", "weld", 9])]


def test_only_distinct_links_count(monkeypatch):
    monkeypatch.setattr(detection, "MOST_LINKS", 1000)
    assert len(graph_of("the_first_robot the_second_robot\n" * 4000)[0].edges) == 1
    with pytest.raises(InputError, match="its links are over"):
        graph_of(lines("", "the_first_robot the_other_robot_N\n", 4000))


def test_a_huge_file_is_refused_by_its_size():
    with Path("f.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 128 MiB"):
        run(rewards="f.csv")


SCENARIO = '[rewards]\nagents = ["Zoë", "b c"]\nvalues = [[1], [2]]\n'


@pytest.mark.parametrize(
    "content",
    [
        SCENARIO.encode("utf-8-sig"),
        SCENARIO.encode("utf-16"),
        SCENARIO.encode("cp1252"),
        SCENARIO.replace("\n", "\r").encode(),
        SCENARIO.replace(" = ", "\xa0= ").encode(),
        f"```toml\n{SCENARIO}```\n".encode(),
    ],
)
def test_scenario_files_as_people_save_them(content):
    Path("s.toml").write_bytes(content)
    assert plan_of({}, "s.toml").problem.agents == ("Zoë", "b c")


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("tick = 10ms", "in quotes"),
        ("tick = “10ms”", "straight quotes"),
        (r'x = "C:\data"', "with /"),
    ],
)
def test_common_slips_in_toml_get_their_remedy(line, hint):
    Path("s.toml").write_text(f"seed = 1\n{line}")
    with pytest.raises(InputError, match=f"line 2: not valid TOML.*{hint}"):
        run("s.toml")
