import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

from allocsim.scenarios import run
from allocsim.tools._report import mission_gif
from allocsim.tools._report import page as report_page
from support import AWKWARD_NAMES, EVERY_FAULT, ROOT


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        give_up = pytest.fail if os.environ.get("ALLOCSIM_REQUIRE_BROWSER") else pytest.skip
        give_up("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(params=[390, 1280])
def open_report(browser, cli, request):
    """Any console error, dialog, sideways scrolling or request beyond the page fails the test."""
    page, troubles = browser.new_page(viewport={"width": request.param, "height": 800}), []
    page.on("console", lambda message: troubles.append(message.text))
    page.on("pageerror", troubles.append)
    page.on("dialog", troubles.append)
    page.on("request", lambda r: r.url.endswith("report.html") or troubles.append(r))

    def show(*arguments, flags=(), warning="", **options):
        if arguments or options:
            run(*arguments, out="out", log_level="off", **options)
        outcome = cli("report", "out", *flags)
        assert (outcome.status, bool(outcome.err), warning in outcome.err) == (
            0,
            bool(warning),
            True,
        )
        page.goto(Path("out/report.html").absolute().as_uri())
        return page

    yield show
    assert page.evaluate("document.documentElement.scrollWidth") <= request.param
    page.close()
    assert troubles == []


wide_only = pytest.mark.parametrize("open_report", [1280], indirect=True)


def summary():
    return json.loads(Path("out/summary.json").read_text())


def test_the_first_screen_says_what_went_wrong_and_for_how_long(open_report):
    page = open_report("partition-heals")
    story = page.inner_text("#story")
    assert "a delay of uniform(0ms,30ms) and no loss" in story
    assert "From 500 ms to 1.5 s, a partition cut" in story
    shared = summary()["over_time"]["shared_ms"]
    assert (
        f"All 3 tasks were claimed more than once from 640 ms to 1.6 s, for {shared:g} ms" in story
    )
    assert page.locator("#timeline rect.twice").count() == 3
    assert page.locator("#timeline .legend").bounding_box()["y"] < 780


def test_one_cursor_drives_every_section_from_the_first_trouble(open_report):
    page = open_report("partition-heals")

    def shown():
        parts = ("timeline", "map", "agreement", "messages")
        return [page.inner_text(f"#{part} output") for part in parts] + [
            page.inner_text("#logs tr.now td >> nth=0")
        ]

    assert shown() == [
        "At 640 ms: claimed more than once, 3 tasks.",
        "At 640 ms: 0 agents down, 4 one-way links cut.",
        "Period 8",
        "Period 8: 64 of 64 messages",
        "640 ms",
    ]
    page.fill("#time", "1680")
    page.press("#time", "PageUp")
    page.press("#time", "ArrowLeft")
    assert shown() == [
        "At 1.75 s: one holder, 3 tasks.",
        "At 1.75 s: 0 agents down, 0 one-way links cut.",
        "Period 22",
        "Period 22: 64 of 64 messages",
        "1.68 s",
    ]
    page.press("#next-trouble", "Enter")
    assert page.inner_text("#cursor output") == "500 ms"


@wide_only
def test_on_a_ring_with_no_delay_only_the_first_rounds_bring_news(open_report):
    page = open_report(rewards=[[1], [2], [3]], algorithm="dpbrag-async", periods=1)
    page.check("#messages-news")
    news = [f[:3] for f in page.evaluate("data.details.periods[0][1]") if f[4] == "news"]
    # Each hears its neighbour's value; then 2 learns M = 3 and 1 learns S = 2, and 3 knows both.
    assert news == [[0, 1, 0], [1, 2, 0], [2, 0, 0], [0, 1, 10], [2, 0, 10]]
    assert page.inner_text("#messages output") == "Period 1: 5 of 5 messages"


def test_the_filters_work_under_every_fault(open_report):
    page = open_report("table-1", settings=EVERY_FAULT)
    assert page.inner_text("#verdict") == summary()["verdict"]
    page.fill("#time", "0")
    assert page.inner_text("#map output") == "At 0 ms: 1 agent down, 0 one-way links cut."
    page.fill("#time", "450")
    assert page.inner_text("#map output").endswith("5 one-way links cut.")

    before = page.inner_html("#agreement .plot")
    page.select_option("#agreement-task", index=1)
    assert page.inner_html("#agreement .plot") != before
    everyone = page.inner_text("#messages output")
    page.select_option("#messages-agent", label="agent 3")
    assert page.inner_text("#messages output").split(" of ")[1] != everyone.split(" of ")[1]

    page.select_option("#log-agent", label="agent 2")
    page.select_option("#log-event", label="fault")
    page.fill("#log-text", "PAUSE")
    assert page.locator("#logs tbody td").all_text_contents()[:3] == ["700 ms", "agent 2", "fault"]
    page.click("#logs tbody tr")
    assert page.inner_text("#cursor output") == "700 ms"
    assert page.locator("#allocation td").all_text_contents()[0] == "task 1"


@wide_only
def test_lies_and_gaps_stand_out(open_report):
    faults = [
        {"kind": "misreport", "agent": 1, "task": 1, "value": 9, "at": "200ms"},
        {"kind": "crash", "agent": 2, "at": "410ms", "until": "450ms"},
    ]
    settings = {"fault": faults, "algorithm.period": 10}
    page = open_report(
        rewards=[[1, 1], [2, 2]], algorithm="dpbrag-async", periods=7, settings=settings
    )
    assert 'Task "1" was held by a liar from 300 ms to the end' in page.inner_text("#story")
    assert 'Task "2" was claimed by nobody from 410 ms to' in page.inner_text("#story")
    assert [page.locator(f"#timeline rect.{kind}").count() for kind in ("lie", "nobody")] == [1, 1]


def mission(names):
    robots = [{"name": name, "x": 0, "y": 10 * at} for at, name in enumerate(names[:2])]
    tasks = [{"name": name, "x": 20, "y": 10 * at} for at, name in enumerate(names[:2])]
    tasks += [{"name": names[2], "x": 30, "y": 0, "appears": 25}]
    tasks += [{"name": names[3], "x": 90, "y": 0, "latest": 15}]
    return {"mission": {"agents": robots, "tasks": tasks}, "network.range": 50, "tick": "200ms"}


def test_a_mission_plays_and_its_names_stay_text(open_report):
    page = open_report(settings=mission(AWKWARD_NAMES))

    def sites():
        return [page.locator(f"#map .site.{state}").count() for state in ("held", "done", "missed")]

    assert page.inner_text("#cursor output") == "15 s"
    page.fill("#time", "10000")
    assert sites() == [2, 0, 0]
    place = page.get_attribute("#map .agent >> nth=0", "x")
    assert page.get_attribute("#map .links", "d")
    page.select_option("#speed", index=0)
    page.press("#play", "Enter")
    page.wait_for_function("() => cursor > 10050")
    page.click("#play")
    assert page.inner_text("#play") == "Play"
    page.select_option("#speed", index=5)
    page.click("#play")
    page.wait_for_function("() => cursor === data.end")
    assert sites() == [0, 3, 1]
    assert page.get_attribute("#map .agent >> nth=0", "x") != place
    page.select_option("#log-event", label="complete")
    assert page.inner_text("#logs output") == "3 lines"
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)
    assert all(AWKWARD_NAMES[0] in page.text_content(f"#{part}") for part in ("map", "logs"))


@wide_only
def test_a_robot_is_not_drawn_where_its_folder_did_not_save_it(open_report, cli, monkeypatch):
    shutil.copytree(ROOT / "tests/released/corrected/explorer", "out")
    page = open_report(warning="The logs do not tell")
    for time, counts in (("9000", [0, 1]), ("33000", [1, 0]), ("38000", [0, 1])):
        page.fill("#time", time)
        assert [page.locator(f"#map .{kind}").count() for kind in ("agent", "unseen")] == counts
    assert page.get_attribute("#map .way", "d").count("M") == 2
    assert "did not save the place of a." in page.inner_text("#map output")
    monkeypatch.setattr(mission_gif, "_FRAMES", 7)
    assert cli("report", "out", "--gif", "map.gif").status == 0


def test_a_mission_is_saved_as_a_gif(cli, monkeypatch):
    monkeypatch.setattr(mission_gif, "_FRAMES", 4)
    run(settings=mission(AWKWARD_NAMES[::-1]), out="out")
    assert cli("report", "out", "--gif", "map.gif").status == 0
    with Image.open("map.gif") as image:
        assert image.n_frames == 4
    run("table-1", periods=1, out="table")
    assert "mission" in cli("report", "table", "--gif", "table.gif").err


def test_names_in_a_table_stay_text(open_report):
    names = {"rewards.agents": AWKWARD_NAMES, "rewards.tasks": AWKWARD_NAMES}
    page = open_report(rewards=np.eye(len(AWKWARD_NAMES)), periods=3, settings=names)
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)
    for section in ("allocation", "agreement", "timeline", "map", "logs"):
        assert AWKWARD_NAMES[0] in page.text_content(f"#{section}")
    assert "\x1b" not in page.content()


@wide_only
def test_moving_agents_are_drawn_at_their_places_and_a_radio_shows_its_load(open_report):
    Path("walk.csv").write_text("t,id,x,y\n0,a,0,0\n0,b,10,0\n1,b,50,0\n")
    network = {"motion": {"file": "walk.csv"}, "radio": {"rate": "1Mbit/s", "range": 30}}
    page = open_report(settings={"network": network, "duration": "1s", "algorithm.period": 10})
    assert "diameter" not in page.inner_text("body")
    gaps = []
    for time in ("0", "750"):
        page.fill("#time", time)
        a, b = (float(each.get_attribute("cx")) for each in page.locator("#map .agent").all())
        gaps.append((b - a, bool(page.get_attribute("#map .links", "d"))))
    assert gaps[1][0] / gaps[0][0] == pytest.approx(4, rel=0.01)
    assert [is_linked for _, is_linked in gaps] == [True, False]
    assert page.is_visible("#air .plot > svg")
    busiest = np.mean([row[1] for row in page.evaluate("data.air")]) / 100
    assert busiest == pytest.approx(summary()["radio"]["channel_share"], abs=0.02)


PLUG_IN = """
from allocsim.agents import DPBRAGAsync
class Chatty(DPBRAGAsync):
    def reset(self, epoch, z):
        self.me.log("<b>bid</b>", best=float(z.max()))
        super().reset(epoch, z)
"""


@wide_only
@pytest.mark.parametrize(
    ("command", "level"), [("run", "info"), ("live", "info"), ("live", "debug")]
)
def test_own_events_show_also_in_a_live_run(open_report, cli, command, level):
    Path("own.py").write_text(PLUG_IN)
    flags = "--algorithm", "own.py:Chatty"
    cli(command, "table-1", *flags, "--periods", "3", "--log-level", level, "--out", "out")
    page = open_report(flags=flags)
    assert ("as real processes" in page.inner_text("#story")) == (command == "live")
    assert page.get_attribute("#timeline .events", "d")
    assert page.locator("#timeline rect.held").count() >= 8
    assert page.is_visible("#messages") == ((command, level) != ("live", "info"))
    page.select_option("#log-event", label="<b>bid</b>")
    assert "best=0.7656" in page.inner_text("#logs tbody")


@wide_only
@pytest.mark.parametrize(
    "options",
    [
        {"rewards": [[1]], "periods": 1},
        {"rewards": [[1, None], [2, None]], "algorithm": "hungarian", "loss": 1},
        {"scenario": "lossy-radio", "periods": 1},
        {
            "scenario": "table-1",
            "algorithm": "gossip",
            "settings": {"algorithm.period": "none", "duration": "1s"},
        },
        {"mission": {"agents": 1, "tasks": 1, "execute": False}, "algorithm": "cbba"},
    ],
)
def test_odd_runs_are_drawn_without_errors(open_report, options):
    page = open_report(**options)
    assert page.locator("#map .agent").count() == summary()["agents"]


@wide_only
def test_a_large_run_is_summarised_and_says_so(open_report):
    settings = {"rewards.random": {"agents": 120, "tasks": 60}, "algorithm.name": "dpbrag-async"}
    page = open_report(graph="regular(4)", delay="20ms", periods=2, settings=settings)
    assert "16 of 60 tasks" in page.inner_text("#left-out")
    assert "among 12 of 120 agents" in page.inner_text("#left-out")
    assert "40 of 60 tasks" in page.inner_text("#timeline output")


def test_a_failure_to_draw_keeps_the_verdict_and_the_run(cli, monkeypatch):
    run(periods=3, out="out")
    saved = Path("out/summary.json").read_bytes()
    monkeypatch.setattr(report_page, "gather", lambda *_: 1 / 0)
    assert "could not draw" in cli("report", "out").err
    assert ">optimal<" in Path("out/report.html").read_text()
    assert Path("out/summary.json").read_bytes() == saved
    assert cli("report", "out", "--out", "out/summary.json").status == 2
