import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocsim.scenarios import InputError, run
from allocsim.scenarios._readers.text.numbers import parse_number
from reading import workbook
from support import owners, plan_of, series, traced

CLEAN = "robot,weld,paint,lift\nada,0.9,0.25,1400.5\nZoë,0.3,0.8,0.5\ncog,0.5,0.1,0.7\n"
AGENTS, TASKS = ("ada", "Zoë", "cog"), ("weld", "paint", "lift")
VALUES = [[0.9, 0.25, 1400.5], [0.3, 0.8, 0.5], [0.5, 0.1, 0.7]]
ROWS = [["robot", *TASKS], *([agent, *row] for agent, row in zip(AGENTS, VALUES, strict=True))]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
LONG = [(a, t, VALUES[i][j]) for i, a in enumerate(AGENTS) for j, t in enumerate(TASKS)]


def read(content, **options):
    Path("f").write_bytes(content.encode() if isinstance(content, str) else content)
    return plan_of({"rewards": {"file": "f", **options}, "algorithm.name": "dpbrag-async"})


def table(plan):
    return plan.problem.agents, plan.problem.tasks, plan.problem.values.tolist()


def csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


AS_SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "decomposed accents": CLEAN.replace("ë", "e\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1400", "1.400"),
    "thousands spaces": EUROPEAN.replace("1400", "1\xa0400"),
    "thousands commas": CLEAN.replace("1400.5", '"1,400.5"'),
    "percent": CLEAN.replace("0.25", "25%").replace("0.9", "90 %"),
    "spaces": CLEAN.replace(",", " , "),
    "aligned": CLEAN.replace(",", "    "),
    "quotes": csv([f'"{cell}"' for cell in row] for row in ROWS),
    "empty rows and columns": ",,,,,\n" + csv(["", *row, ""] for row in ROWS).replace("\n", "\n\n"),
    "separator line": "sep=;\n" + EUROPEAN,
    "comments": "# scores, v2\n" + CLEAN,
    "markdown": "".join(
        f"| {' | '.join(map(str, r))} |\n" for r in [ROWS[0], ["---"] * 4, *ROWS[1:]]
    ),
    "as R writes": CLEAN.removeprefix("robot,"),
    "names last": csv([*row[1:], row[0]] for row in ROWS),
    "long": csv([("task", "agent", "reward"), *((t, a, v) for a, t, v in LONG)]),
    "xlsx": workbook(scores=[[], *([None, *row] for row in ROWS)]),
    "json parts": json.dumps({"agents": AGENTS, "tasks": TASKS, "values": VALUES}),
    "json rows": json.dumps(ROWS),
    "json records": json.dumps([dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]),
}
AS_SAVED_WITH_A_NOTE = {
    "cp1252": (CLEAN.encode("cp1252"), "read as cp1252"),
    "title": ("Scores, March\n\n" + CLEAN, "above the table"),
    "padded title": ("Scores,,,\nVersion,2,,\n" + CLEAN, "2 lines above the table"),
    "group row": (",metal,,heavy\n" + CLEAN, "above the table"),
    "footer": (CLEAN + "\nSource: lab\n", "below the table"),
    "long, untitled": (csv([("x", "y", "z"), *LONG]), "agent, task and reward"),
    "units": (CLEAN.replace("ada,", ",kg,m,s\nada,"), "units"),
    "total row": (CLEAN + "Total,1.7,1.15,1401.7\n", 'row "Total"'),
    "mean column": (
        csv([*row, x] for row, x in zip(ROWS, ["Mean", 467.22, 0.53, 0.43], strict=True)),
        'column "Mean"',
    ),
    "ids": (csv([n or "id", *row] for n, row in enumerate(ROWS)), 'column "id"'),
    "remarks": (csv([*row, "fine" if n else "remark"] for n, row in enumerate(ROWS)), '"remark"'),
    "tasks in rows": (csv(zip(["task", *TASKS], *ROWS[1:], strict=True)), "rows as tasks"),
    "notes sheet": (workbook(notes=[["Read me"]], scores=ROWS), 'sheet "scores"'),
    "formula total": (workbook(scores=[*ROWS, ["Sum", *["=SUM(B2:B4)"] * 3]]), 'row "Sum"'),
    "json names": (json.dumps(pd.DataFrame(VALUES, AGENTS, TASKS).to_dict("index")), "outer keys"),
}


@pytest.mark.parametrize("name", AS_SAVED)
def test_a_file_as_people_save_it_equals_the_clean_one(name):
    plan = read(AS_SAVED[name])
    assert (table(plan), plan.notes) == ((AGENTS, TASKS, VALUES), [])


@pytest.mark.parametrize("name", AS_SAVED_WITH_A_NOTE)
def test_what_is_guessed_or_left_out_is_said(name):
    content, phrase = AS_SAVED_WITH_A_NOTE[name]
    plan = read(content)
    assert table(plan) == (AGENTS, TASKS, VALUES)
    assert [phrase in note for note in plan.notes] == [True]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("cp1251", ("Сварщик", "Маляр")), ("cp932", ("溶接ロボット", "塗装ロボット"))],
)
def test_other_scripts_in_their_code_pages(encoding, names):
    content = f"name,a\n{names[0]},1\n{names[1]},2\n".encode(encoding)
    assert read(content).problem.agents == read(content, encoding=encoding).problem.agents == names


@pytest.mark.parametrize(
    ("content", "agents", "tasks"),
    [
        ("1 2\n3 4", "12", "12"),
        ("0.5,0.2,0.1\n0.3,0.9,0.4", "12", "123"),
        ("a,b\n5,2\n3,9\n8,1", "123", "ab"),
        ("agent,7,8\n007,5,1\n1e3,2,6", ["007", "1e3"], "78"),
        (",0,1\n0,0.5,0.1\n1,0.2,0.6", "01", "01"),
        ("0,1,2\n0.5,0.2,0.1\n0.3,0.9,0.4", "12", "012"),
        ("n,a,b\n1,0.5,0.2\n2,0.1,0.3\n3,0.7,0.6", "123", "ab"),
        ("x,0.5,0.2\ny,0.1,0.3", "xy", "12"),
        ("name,a\n#1,1\nnan,2\nMax,3", ["#1", "nan", "Max"], "a"),
        ("EmployeeID,a,b\n43,5,3\n7,2,9", ["43", "7"], "ab"),
        ("name,RobotID,a,b\nx,17,.5,.3\ny,4,.2,.9", "xy", "ab"),
        ("name,a,b,All\nx,1,4,2.5\ny,3,6,4.5\nAll,2,5,3.5", "xy", "ab"),
        ("name,a,b,TotalScore,Rank\nx,1,2,3,2\ny,4,5,9,1\nSubtotal,5,7,12,3", "xy", "ab"),
        ("model,target,speed\nx,0.9,0.2\ny,0.3,0.4", "xy", ["target", "speed"]),
        ("name,a\nx,$10\ny,12 €", "xy", "a"),
        ("name,a,b\nx,1,2\ny,2,1\nz,3,3", "xyz", "ab"),
    ],
)
def test_numbers_as_names_and_as_rewards(content, agents, tasks):
    assert table(read(content))[:2] == (tuple(agents), tuple(tasks))


@pytest.mark.parametrize(
    ("content", "option", "settled", "shape"),
    [
        ("101,205,307\n0.5,0.2,0.1\n0.3,0.9,0.4", "header", {"header": True}, (2, 3)),
        ("1 2 3\n7 5 9\n4 8 6", "header", {"header": False}, (3, 3)),
        ("team,10,20\nx,5,7\ny,3,9", "header", {"header": True}, (2, 2)),
        ("n,a,b\n17,0.5,0.2\n42,0.1,0.3\n8,0.7,0.6", "name_column", {"name_column": 1}, (3, 2)),
        ("n,a,b\n1,5,2\n2,1,3\n3,7,6", "name_column", {"name_column": False}, (3, 3)),
        (
            "name,seat,a\nx,1,0.5\ny,2,0.1\nz,3,0.7",
            "skip_columns",
            {"skip_columns": "seat"},
            (3, 1),
        ),
        ('name,a\nx,"1,234"\ny,5', "decimal", {"decimal": "."}, (2, 1)),
        ("name;a\nx;1.234\ny;987", "decimal", {"decimal": ","}, (2, 1)),
        (CLEAN + "Crew,1.7,1.15,1401.7", "skip_rows", {"skip_rows": ["Crew"]}, (3, 3)),
        ("101,205,150\n5,3,8\n2,9,4", "header", {"header": True}, (2, 3)),
        ("badge,a,b\n101,5,3\n205,2,9\n150,7,1", "name_column", {"name_column": 1}, (3, 2)),
        ("i,j,c\n1,1,5\n1,2,3\n2,1,4\n2,3,9\n3,2,7", "layout", {"layout": "long"}, (3, 3)),
        ("2 3\n7 2 3\n4 5 6", r"skip_rows = \[1\]", {"skip_rows": [1]}, (2, 3)),
        (CLEAN + "Total,1,2,3", "keep", {"keep": ["Total"]}, (4, 3)),
        (CLEAN.replace("0.8", "n/a"), "missing", {"missing": "n/a"}, (3, 3)),
        ("task,1,2,3\nx,5,7,1\ny,3,9,2", "layout", {"layout": "agents-in-columns"}, (3, 2)),
        ("1,1,0.5\n1,2,0.3\n2,1,0.1\n2,2,0.9", "layout", {"layout": "long"}, (2, 2)),
        (
            "m,v,a,b\nx,old,1,7\nx,new,2,9\ny,new,9,8",
            "name_column",
            {"name_column": ["m", "v"]},
            (3, 2),
        ),
        ("agent,task,p,q\nx,a,1,2\ny,a,3,4", "value_column", {"value_column": "q"}, (2, 1)),
        (workbook(old=ROWS, new=ROWS[:3]), "sheet", {"sheet": "new"}, (2, 3)),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 15 else "",
)
def test_an_ambiguous_file_names_the_option_that_settles_it(content, option, settled, shape):
    with pytest.raises(InputError, match=rf"rewards\.{option}"):
        read(content)
    assert read(content, **settled).problem.values.shape == shape


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("robot,weld\n", "no row below"),
        (CLEAN.replace("0.8", "NA"), 'line 3: row "Zoë", column "paint": "NA"'),
        (CLEAN.replace("0.8", "1_0"), '"1_0"'),
        (EUROPEAN.replace("0,8", "0.8"), '"0.8" is not a finite number'),
        (CLEAN.replace("lift", "weld"), '"weld" is repeated'),
        (CLEAN.replace("cog", ""), "line 4: this row has no name"),
        (CLEAN.replace("Zoë", '"Zoë'), "line 3"),
        ("1 2 3.5\n4 5\n6 7 8", "line 2: this row has 2 cells"),
        (CLEAN.replace("ada", "éèà").encode().replace(b"cog", b"c\xf6g"), "line 4: the byte 0xf6"),
        (bytes(range(256)), "not a text file|not UTF-8"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged"),
        (
            workbook(s=[*ROWS, ["dot", 1, "#DIV/0!", 1]]),
            'line 5: row "dot", column "paint": "#DIV/0!"',
        ),
        (workbook(s=[*ROWS, ["dot", 1, "=1+1", 1]]), r'"=1\+1"'),
        (workbook(s=ROWS)[:900], "not a readable xlsx"),
        ('{"a": {"x": 1}, "a": {"x": 2}}', '"a" is repeated'),
        ('[{"a": null}]', "every record is empty"),
        ("[[1, 2], [3]]", "row 2 has 1 value"),
        ("[[1, true], [3, 4]]", '"true"'),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_bad_tables(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@given(st.text(',;\t"\n #%.-1ax[]{}:', max_size=40))
def test_any_text_is_read_or_refused_in_words(text):
    try:
        assert np.nanmin(read(text).problem.values) >= 0
    except InputError as error:
        assert str(error).startswith(("f", "rewards"))


@given(st.floats(0, 1e12).map(lambda x: round(x, 3)))
def test_grouped_numbers_in_both_conventions(number):
    english = f"{number:,.3f}"
    assert parse_number(english) == parse_number(english.translate({44: 46, 46: 44}), ",") == number


@pytest.mark.parametrize("name", ["dpbrag", "dpbrag-async"])
@pytest.mark.parametrize(("costs", "expected", "value"), [(False, "yzy", 13), (True, "zxy", 5)])
def test_empty_cells_and_costs(name, costs, expected, value):
    Path("f.csv").write_text("name,a,b,c,d\nx,,1,,\ny,5,2,4,\nz,0,4,,\n")
    result = run(rewards="f.csv", algorithm=name, settings={"rewards.costs": costs})
    assert (result.verdict, owners(result)) == ("optimal", [*expected, ""])
    assert (result.value, result.optimum, result.summary["impossible_tasks"]) == (
        value,
        value,
        ["d"],
    )
    assert "6 cells are empty" in result.summary["warnings"][0]
    assert 'No agent can do task "d"' in result.summary["warnings"][1]


def test_recorded_samples_play_back_as_a_running_mean():
    Path("f.csv").write_text("agent,task,score\n1,t,9\n2,t,4\n1,t,1\n2,t,6\n1,t,2\n")
    result, events = traced({"rewards": {"file": "f.csv", "ticks_per_sample": 2}})
    assert series(events, "z")[:8:2, :, 0].tolist() == [[9, 4], [5, 5], [4, 5], [4, 5]]
    assert (owners(result), result.value) == (["2"], 5)


def test_or_library_files_with_line_breaks_anywhere():
    assignment = read("2 4\n1 2\n3\n").problem
    assert (assignment.values.tolist(), assignment.are_costs) == ([[4, 1], [2, 3]], True)
    gap = "2\n1 2  5 6  1 1  9\n2 1\n7\n8  1 1  9 9\n"
    assert read(gap).problem.values.tolist() == [[5, 6]]
    assert read(gap, problem=2).problem.values.tolist() == [[7], [8]]
    with pytest.raises(InputError, match="is it whole"):
        read(gap[:-3], format="orlib-gap")


def test_arrays_and_frames_from_python_are_saved_with_the_run():
    frame = pd.DataFrame(VALUES, AGENTS, TASKS)
    long = pd.DataFrame(LONG, columns=["agent", "task", "reward"])
    for number, rewards in enumerate([frame, frame.reset_index(), long, frame.to_dict("index")]):
        result = run(rewards=rewards, periods=2, out=str(number))
        assert (result.agents, result.tasks, result.rewards.tolist()) == (
            [*AGENTS],
            [*TASKS],
            VALUES,
        )
        assert run(f"{number}/scenario.toml").digest == result.digest
    for gappy in (
        np.array([[1, np.nan], [2, 3]]),
        [[1, None], [2, 3]],
        pd.DataFrame([[1, None], [2, 3]]),
    ):
        np.testing.assert_array_equal(run(rewards=gappy, periods=1).rewards, [[1, np.nan], [2, 3]])


def test_a_pickle_is_never_loaded():
    np.save("f.npy", np.array([[{}]], dtype=object))
    with pytest.raises(InputError, match="not object"):
        run(rewards="f.npy")


def test_a_long_table_of_costs_is_minimised_and_says_so():
    plan = read("agent,task,cost\na,x,1\nb,x,8")
    assert (plan.problem.are_costs, "as costs" in plan.notes[0]) == (True, True)


@pytest.mark.parametrize(
    "content",
    [
        "n,a,b\nx,999,1\ny,2,3",
        workbook(s=[["n", "a", "b"], ["x", 999, 1], ["y", 2, 3]]),
        "[[999, 1], [2, 3]]",
    ],
    ids=["csv", "xlsx", "json"],
)
def test_a_number_can_mark_a_missing_cell(content):
    np.testing.assert_array_equal(read(content, missing=999).problem.values, [[np.nan, 1], [2, 3]])


def test_a_cost_that_a_fault_raises_still_beats_not_being_able():
    fault = {"kind": "reward", "agent": 1, "task": 1, "value": 5, "at": "1ms"}
    result = run(rewards=[[1], [None]], settings={"rewards.costs": True, "fault": [fault]})
    assert (result.verdict, result.value) == ("optimal", 5)


def test_a_crash_starts_a_recorded_stream_again():
    Path("f.csv").write_text("agent,task,score\n1,t,9\n1,t,1\n")
    fault = {"kind": "crash", "agent": 1, "at": "15ms", "until": "16ms"}
    _, events = traced({"rewards.file": "f.csv", "fault": [fault]})
    assert [tick["z"][0] for tick in events["tick"][:4]] == [9, 5, 9, 5]
