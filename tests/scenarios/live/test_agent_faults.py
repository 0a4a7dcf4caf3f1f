"""The faults of agents in a live run: what the processes are told, and how they are judged."""

import json
from pathlib import Path

import pytest

from allocsim.scenarios._engines import schedule_of
from allocsim.scenarios._live.journal import Life
from allocsim.scenarios._live.judging import _Course
from fleet import summary_of
from support import plan_of, shell

LIAR = """
rewards.values = [[3, 1], [1, 3]]
tick = "20ms"
duration = "1s"
algorithm = { name = "dpbrag-async", period = "none" }
fault = [{ kind = "misreport", agent = 1, value = 9, at = "0s" }]
"""


def claiming_once(agent):
    """Make the journal of a process that claims the task of its own number, and says no more."""
    folder = Path(str(agent))
    folder.mkdir()
    record = dict.fromkeys(("time", "epoch", "last_news", "sent", "bytes"), 0)
    (folder / "claims.jsonl").write_text(json.dumps(record | {"weights": [[agent, 1]]}) + "\n")
    return Life(agent, folder, {"began": 0, "shares_clock": True})


@pytest.mark.parametrize(("kind", "afterwards"), [("pause", []), ("crash", ["1"])])
def test_claims_outlast_a_pause_but_not_a_crash(kind, afterwards):
    fault = {"kind": kind, "agent": 1, "at": "150ms", "until": "250ms"}
    settings = {"rewards.values": [[3, 1], [1, 3]], "algorithm.period": 10, "periods": 3}
    plan = plan_of(settings | {"fault": [fault]})
    course = _Course(plan, [claiming_once(0), claiming_once(1)], list(schedule_of(plan)))
    found = [(record["live_agents"], record["unclaimed"]) for record in course.judge_periods()]
    assert found == [(2, []), (1, ["1"]), (2, afterwards)]


def test_a_liar_acts_on_its_lie_and_is_judged_by_the_truth():
    """The liar claims both tasks whatever it hears, so a busy machine changes nothing."""
    Path("s.toml").write_text(LIAR)
    done = shell("allocsim live s.toml --out out")
    summary = summary_of("out")
    assert all("1" in holders for holders in summary["allocation"].values()), done.stderr
    assert summary["optimum"] == 6
