import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from allocsim.scenarios import run
from allocsim.tools._report import page as report_page
from support import AWKWARD_NAMES, EVERY_FAULT


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        give_up = pytest.fail if os.environ.get("ALLOCSIM_REQUIRE_BROWSER") else pytest.skip
        give_up("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def open_report(browser, cli):
    """Any console error, dialog or request beyond the page itself fails the test."""
    page, troubles = browser.new_page(), []
    page.on("console", lambda message: troubles.append(message.text))
    page.on("pageerror", troubles.append)
    page.on("dialog", troubles.append)
    page.on(
        "request", lambda request: request.url.endswith("report.html") or troubles.append(request)
    )

    def show(*arguments, **options):
        run(*arguments, out="out", log_level="off", **options)
        outcome = cli("report", "out")
        assert (outcome.status, outcome.err) == (0, "")
        page.goto(Path("out/report.html").absolute().as_uri())
        return page

    yield show
    page.close()
    assert troubles == []


def test_the_slider_and_the_filters_work(open_report):
    page = open_report("table-1", settings=EVERY_FAULT)
    assert (
        page.inner_text("#verdict") == json.loads(Path("out/summary.json").read_text())["verdict"]
    )

    frames = page.evaluate("data.graph.frames.map(frame => frame[0])")
    page.fill("#graph input", "0")
    assert page.inner_text("#graph output") == "0 ms: 0 claims; down: 1 agent, 0 links"
    page.fill("#graph input", str(frames.index(400)))
    assert page.inner_text("#graph output").endswith("5 links")

    before = page.inner_html("#task .plot")
    page.select_option("#task select >> nth=0", index=1)
    assert page.inner_html("#task .plot") != before
    assert page.locator("#task .plot > svg").count() == 3

    page.select_option("#messages select >> nth=0", label="2")
    everyone = page.inner_text("#messages output")
    assert all(page.get_attribute(f"#messages path.{kind}", "d") for kind in ("lost", "stale"))

    page.select_option("#messages select >> nth=1", label="3")
    assert page.inner_text("#messages output").split(" of ")[1] != everyone.split(" of ")[1]

    page.select_option("#log-agent", label="2")
    page.select_option("#log-event", label="fault")
    page.fill("#log-text", "PAUSE")
    (row,) = page.locator("#logs tbody tr").all_inner_texts()
    assert row.split("\t")[:3] == ["700", "2", "fault"]


def test_names_stay_text(open_report):
    names = {"rewards.agents": AWKWARD_NAMES, "rewards.tasks": AWKWARD_NAMES}
    page = open_report(rewards=np.eye(len(AWKWARD_NAMES)), periods=3, settings=names)
    assert page.locator("script").count() == 2
    assert page.locator("img").count() == 0
    for section in ("allocation", "task", "logs"):
        assert AWKWARD_NAMES[0] in page.text_content(f"#{section}")
    assert "\x1b" not in page.content()


@pytest.mark.parametrize(
    "options",
    [
        {"rewards": [[1]], "periods": 1},
        {"rewards": [[1, None], [2, None]], "algorithm": "hungarian", "loss": 1},
        {"scenario": "lossy-radio", "periods": 1},
    ],
)
def test_odd_runs_are_drawn_without_errors(open_report, options):
    assert open_report(**options).locator("#graph .plot > svg").count() == 1


def test_a_large_run_is_summarised_and_says_so(open_report):
    settings = {"rewards.random": {"agents": 120, "tasks": 60}, "algorithm.name": "dpbrag-async"}
    page = open_report(graph="regular(4)", delay="20ms", periods=2, settings=settings)
    assert "40 of 60 tasks" in page.inner_text("#left-out")
    start = page.inner_html("#messages .plot")
    page.fill("#messages input", page.get_attribute("#messages input", "max"))
    assert page.inner_html("#messages .plot") != start
    assert "among 16 of 120 agents" in page.inner_text("#left-out")


def test_a_failure_to_draw_keeps_the_verdict_and_the_run(cli, monkeypatch):
    run(periods=3, out="out")
    saved = Path("out/summary.json").read_bytes()
    monkeypatch.setattr(report_page, "gather_details", lambda *_: 1 / 0)
    assert "could not draw" in cli("report", "out").err
    assert ">optimal<" in Path("out/report.html").read_text()
    assert Path("out/summary.json").read_bytes() == saved
    assert cli("report", "out", "--out", "out/summary.json").status == 2
