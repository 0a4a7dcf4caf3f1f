import math
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import given, settings

from allocsim.agents._task.inbox import BACKLOG
from allocsim.scenarios import InputError, run
from allocsim.scenarios._runs.execution import execute
from support import EVERY_FAULT, faulty_scenarios, owners, plan_of, traced


def assert_accounted_for(messages):
    assert messages["lost"] == sum(messages["lost_by_reason"].values())
    arrived = messages["delivered"] + messages["lost"] + messages["in_flight"]
    assert messages["sent"] + messages["duplicated"] == arrived


@settings(max_examples=100)
@given(faulty_scenarios())
def test_async_recovers_within_three_periods_from_any_faults(scenario):
    plan = plan_of(scenario)
    period_ms, last_end_ms = 10 * plan.timing.period, max(f.until for f in plan.faults) / 1000
    result = execute(plan_of(scenario | {"periods": math.ceil(last_end_ms / period_ms) + 4}))
    assert result.verdict == "optimal"
    assert result.summary["optimal_since"]["time_ms"] <= last_end_ms + 3 * period_ms
    assert_accounted_for(result.summary["messages"])


@pytest.mark.parametrize("name", ["dpbrag", "dpbrag-async"])
def test_every_fault_at_once_replays_and_is_in_the_logs(name):
    scenario = EVERY_FAULT | {"algorithm.name": name}
    saved = run("table-1", settings=scenario, out="out", log_level="off")
    result, events = traced(scenario, "table-1")
    assert result.digest == saved.digest == run("out/scenario.toml").digest

    messages = result.summary["messages"]
    assert_accounted_for(messages)
    reasons = Counter(drop["reason"] for drop in events["drop"])
    assert reasons == messages["lost_by_reason"] | {"stale": messages["stale"]}
    assert reasons.keys() == {
        *("loss", "burst", "corrupt", "queue-full", "partition", "cut", "loss-spell"),
        *("receiver-down", "stale"),
    }
    assert len(events["send"]) == messages["sent"]
    assert len(events["duplicate"]) == messages["duplicated"]
    assert len(events["receive"]) == messages["delivered"] - messages["stale"]
    assert sum(send["bytes"] for send in events["send"]) == messages["bytes"]
    kinds = {fault["kind"] for fault in EVERY_FAULT["fault"]}
    assert {e["kind"] for e in events["fault"]} == {e["kind"] for e in events["fault-end"]} == kinds


def with_faults(*faults, **more):
    return run("table-1", graph="two-way-ring", settings={"fault": list(faults)}, **more)


@pytest.mark.parametrize("name", ["dpbrag", "dpbrag-async"])
def test_a_crash_hands_tasks_on_and_a_restart_takes_them_back(name):
    crash = {"kind": "crash", "agent": 3, "at": "300ms"}
    gone = with_faults(crash, algorithm=name)
    assert (gone.verdict, owners(gone)) == ("optimal", list("21424414"))
    assert (gone.value, gone.summary["agents_down"]) == (pytest.approx(3.5153), ["3"])
    back = with_faults(crash | {"until": "600ms"}, algorithm=name)
    assert (back.verdict, back.value) == ("optimal", pytest.approx(3.6276))


def test_each_period_and_the_recovery_are_reported():
    # Periods last 40 ms. Agent 3 misses the third, and is back in time for the fifth.
    crash = {"kind": "crash", "agent": 3, "at": "115ms", "until": "155ms"}
    summary = with_faults(crash, algorithm="dpbrag-async", periods=6).summary
    assert [p["unclaimed"] for p in summary["periods"]] == [[], [], ["1", "8"], [], [], []]
    values = [3.6276, 3.6276, 3.6276 - 0.7656 - 0.6902, 3.5153, 3.6276, 3.6276]
    assert [p["value"] for p in summary["periods"]] == pytest.approx(values)
    assert summary["faults"][0]["recovery_ms"] == 200 - 155


def test_a_pause_keeps_state_and_a_crash_loses_it():
    def first_tick_back(kind):
        fault = {"kind": kind, "agent": 3, "at": "500ms", "until": "520ms"}
        _, events = traced({"fault": [fault]}, "table-1")
        own = [e for e in events["tick"] if e["agent"] == "3" and e["time_ms"] >= 500]
        return own[0]["time_ms"], (own[0]["w"] == 1).sum()

    assert first_tick_back("pause") == (520, 2)
    assert first_tick_back("crash") == (520, 0)


def test_overlapping_faults_compose():
    long = {"kind": "crash", "agent": 3, "at": "100ms"}
    assert with_faults(long, long | {"at": "200ms", "until": "300ms"}).summary["agents_down"] == [
        "3"
    ]
    raised = {"kind": "reward", "agent": 1, "task": 1, "value": 5, "at": "100ms"}
    result = with_faults(raised, raised | {"value": 0, "at": "200ms", "until": "300ms"})
    assert (result.verdict, owners(result)[0], result.rewards[0, 0]) == ("optimal", "1", 5)


def test_a_cut_is_one_way_and_lengthens_the_period():
    cut = {"kind": "cut", "from": 1, "to": 2, "at": "0s"}
    result, events = traced({"network.graph": "two-way-ring", "fault": [cut]}, "table-1")
    assert {drop["id"][:3] for drop in events["drop"]} == {"1>2"}
    assert (result.verdict, result.summary["diameter"], result.summary["window"]) == (
        "optimal",
        2,
        7,
    )


def test_a_split_network_is_judged_part_by_part():
    split = {"kind": "partition", "groups": [[1, 2], [3, 4]], "at": "100ms"}
    summary = with_faults(split).summary
    assert [(p["agents"], p["verdict"]) for p in summary["parts"]] == [
        (["1", "2"], "optimal"),
        (["3", "4"], "optimal"),
    ]
    assert (summary["verdict"], summary["faults"][0]["recovery_ms"]) == ("invalid", None)
    assert summary["causes"][0] == "The network is split into 2 parts. Each is optimal by itself."


def test_churn_keeps_its_mean_times():
    churn = {"kind": "churn", "up": "60ms", "down": "20ms"}
    _, events = traced({"rewards.values": [[1]], "fault": [churn], "periods": 1000})
    downs, ups = ([e["time_ms"] for e in events[name]] for name in ("fault", "fault-end"))
    assert len(downs) == pytest.approx(30_000 / 80, rel=0.1)
    assert (sum(ups) - sum(downs[: len(ups)])) / len(ups) == pytest.approx(20, rel=0.1)


@pytest.mark.parametrize("name", ["dpbrag", "dpbrag-async"])
def test_total_loss_and_total_outage_end_and_explain_themselves(name):
    silent = run("table-1", algorithm=name, loss=1).summary
    assert (silent["verdict"], silent["messages"]["delivered"]) == ("invalid", 0)
    assert "messages was delivered" in silent["causes"][0]
    dead = with_faults(
        *({"kind": "crash", "agent": a, "at": "5ms"} for a in "1234"), algorithm=name
    )
    assert (dead.verdict, dead.value, dead.optimum) == ("invalid", 0, 0)
    assert "Every agent is down" in dead.summary["causes"][0]


@pytest.mark.parametrize(("kind", "waiting"), [("pause", BACKLOG), ("crash", 0)])
def test_mail_for_an_agent_that_is_down_is_bounded(kind, waiting):
    fault = {"kind": kind, "agent": 2, "at": "0s"}
    messages = run(rewards=[[1], [2]], periods=400, settings={"fault": [fault]}).summary["messages"]
    assert messages["sent"] > BACKLOG
    assert messages["in_flight"] == waiting
    assert_accounted_for(messages)


@pytest.mark.parametrize("name", ["dpbrag", "dpbrag-async"])
def test_graphs_that_are_connected_only_together(name):
    network = {"sequence": [[[1, 2]], [[4, 1]], [[3, 4]], [[2, 3]]], "dwell": "20ms"}
    result, events = traced({"network": network, "algorithm.name": name, "periods": 5}, "table-1")
    assert result.verdict == "optimal"
    turns = ["1>2", "4>1", "3>4", "2>3"]
    assert all(e["id"][:3] == turns[int(e["time_ms"] // 20) % 4] for e in events["send"])


def test_moving_agents_talk_only_within_range_and_still_agree():
    motion = {"side": 100, "speed": 40, "range": 30}
    result, events = traced(
        {"network.motion": motion, "periods": 2, "algorithm.name": "dpbrag-async"}, "table-1"
    )
    assert result.verdict == "optimal"
    assert {len(event["to"]) for event in events["rewire"]} >= {0, 1}
    assert result.summary["messages"]["sent"] < len(events["tick"]) * 3 / 2


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("[network]\nduplicate = 1.5", r"line 4: network.duplicate: 1.5 is not a probability"),
        ("[network]\nburst = {enter = -1, leave = 1}", r"line 4: network.burst.enter: -1"),
        (
            '[[fault]]\nkind = "crash"\nagent = 9\nat = "1s"',
            r'line 5: fault\[0\].agent: .* no agent "9"',
        ),
        ('[[fault]]\nkind = "cut"\nfrom = 2\nto = 1\nat = "1s"', r'no link from "2" to "1"'),
        (
            '[[fault]]\nkind = "pause"\nagent = 1\nat = "2s"\nuntil = "1s"',
            r"line 7: .* not after at",
        ),
        ('[[fault]]\nkind = "crush"', r'fault\[0\].kind: .* did you mean "crash"'),
        ('[[fault]]\nkind = "crash"\nagnet = 1\nat = "1s"', r'did you mean "agent"'),
        ('[[fault]]\nkind = "crash"\nagent = 1', r"fault\[0\].at: this key is missing"),
        ('[[fault]]\nkind = "partition"\ngroups = [[1], [1, 2]]\nat = "1s"', r'"1" stands twice'),
        ('[algorithm]\nsend = "on-change"', r"dpbrag-async"),
        ('[network]\nsequence = [[[1, 2]], [[2, 3]]]\ndwell = "1s"', r"not strongly connected"),
    ],
)
def test_bad_faults(lines, message):
    Path("s.toml").write_text(f"[rewards]\nvalues = [[1], [2], [3]]\n{lines}")
    with pytest.raises(InputError, match=message):
        run("s.toml")


def test_a_fault_after_the_end_is_a_warning():
    with pytest.warns(UserWarning, match="1000s is not before the run's end"):
        assert with_faults({"kind": "crash", "agent": 3, "at": "1000s"}).value == pytest.approx(
            3.6276
        )


def async_table_1(settings):
    return run("table-1", algorithm="dpbrag-async", settings=settings).summary


@pytest.mark.parametrize(
    ("settings", "period"),
    [
        ({"fault": [{"kind": "delay", "delay": "50ms", "at": "0s"}]}, 17),
        ({"fault": [{"kind": "delay", "delay": "50ms", "at": "0s", "until": "1h"}]}, 17),
        ({"fault": [{"kind": "delay", "delay": "50ms", "at": "0s", "until": "100ms"}]}, 5),
        ({"fault": [{"kind": "delay", "delay": "2s", "at": "1h"}]}, 5),
        ({"network": {"reorder": 1, "reorder_delay": "20ms"}}, 8),
    ],
)
def test_the_period_allows_for_just_the_delays_that_last(settings, period):
    summary = async_table_1(settings)
    assert (summary["period"], summary["verdict"]) == (period, "optimal")


def test_a_hopeless_link_is_named():
    (warning,) = async_table_1({"network.link": [{"from": 1, "to": 2, "delay": "1h"}]})["warnings"]
    assert 'does not wait for link "1 → 2"' in warning


def test_a_second_fault_does_not_absolve_the_first():
    split = {"kind": "partition", "groups": [[1, 2]], "at": "200ms"}
    blip = {"kind": "coordinator-down", "at": "210ms", "until": "220ms"}
    assert async_table_1({"fault": [split, blip]})["faults"][0]["recovery_ms"] is None


@pytest.mark.parametrize(
    ("settings", "phrase"),
    [
        ({"network.corrupt": 1}, "network is split"),
        ({"network.burst": {"enter": 0.5, "leave": 0}}, "network is split"),
        (
            {"fault": [{"kind": "partition", "groups": [[1, 2]], "at": "0s", "until": "990ms"}]},
            "a partition reached into the last period",
        ),
        (
            {"fault": [{"kind": "loss", "loss": 0.99, "at": "0s", "until": "990ms"}]},
            "later or scarcer than allowed for",
        ),
    ],
)
def test_an_automatic_period_is_not_blamed_for_the_links(settings, phrase):
    causes = " ".join(async_table_1(settings)["causes"])
    assert (phrase in causes, "too short" in causes) == (True, False)
