import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from allocsim.scenarios import InputError, run
from allocsim.scenarios._common.limits import FILE_BYTES
from support import plan_of


def far_apart_cells():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file)
    return file.getvalue()


def zip_bomb():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/workbook.xml", bytes(FILE_BYTES + 1))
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


def test_a_huge_file_is_refused_by_its_size():
    with Path("f.csv").open("wb") as file:
        file.truncate(FILE_BYTES + 1)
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
