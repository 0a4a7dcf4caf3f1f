"""The world of a mission: what robots can know, faults, networks, and the ends of each range."""

import math

import pytest
from driving import outcome, row, settings_of

from allocsim.scenarios import run
from support import plan_of, traced

PLANNERS = ["market", "cbba", "dpbrag-async"]
each_planner = pytest.mark.parametrize("name", PLANNERS)
PAIR = [row("a", 0), row("b", 40)]
SPREAD = [row(f"t{at}", 5 * at, 3 * (at % 3), service=1) for at in range(1, 8)]


def events_of(*rows, **more):
    result, events = traced(settings_of(*rows, **{"tick": "250ms"} | more))
    return result.summary["mission"], events


def test_a_task_out_of_sight_stays_unknown_unless_robots_explore():
    rows = [row("a", 0, sensing=5)], [row("near", 4), row("next", 8), row("far", 30)]
    mission, events = events_of(*rows, mission={"briefed": False})
    assert mission["routes"] == {"a": ["near", "next"]}
    assert [(e["task"], e["how"]) for e in events["learn"]] == [
        ("near", "sensed"),
        ("next", "sensed"),
    ]
    assert events_of(*rows, mission={"briefed": False, "explore": True})[0]["done"] == 3


@each_planner
def test_news_of_a_task_crosses_several_hops(name):
    robots = [row(n, 10 * at, sensing=2) for at, n in enumerate("abcd")]
    robots[-1]["skills"] = "dig"
    rows = robots, [row("p", 1, needs="dig", appears=3)], name
    mission, events = events_of(*rows, network__range=10.5)
    assert [e.get("sender") for e in events["learn"]] == [None, "a", "b", "c"]
    assert mission["routes"]["d"] == ["p"]
    assert events_of(*rows, network__range=9)[0]["done"] == 0


@each_planner
def test_visits_are_wasted_only_under_loss(name):
    perfect = outcome(PAIR, SPREAD, name, tick="250ms")
    assert (perfect["done"], perfect["wasted_visits"]) == (7, 0)
    deaf, events = events_of(PAIR, SPREAD, name, fault=[{"kind": "loss", "loss": 1, "at": "0s"}])
    assert deaf["wasted_visits"] == len(events["wasted-visit"]) >= deaf["done"] == 7


@each_planner
@pytest.mark.parametrize("at", [3, 20], ids=["driving", "serving"])
def test_another_robot_takes_over_after_a_crash(name, at):
    """The service outlasts the time for which a mission may stand idle."""
    crash = {"kind": "crash", "agent": "a", "at": f"{at}s"}
    mission, events = events_of(PAIR, [row("p", 8, service=800)], name, fault=[crash], tick="500ms")
    assert mission["routes"] == {"a": [], "b": ["p"]}
    assert len(events["abandon"]) == (at == 20)


@each_planner
@pytest.mark.parametrize("kind", ["pause", "crash"])
def test_a_robot_stands_still_while_it_is_down(name, kind):
    fault = {"kind": kind, "agent": "a", "at": "5s", "until": "25s"}
    mission = outcome(PAIR[:1], [row("p", 10)], name, fault=[fault], tick="100ms")
    assert (mission["done"], mission["distance"]) == (1, pytest.approx(10))
    assert 30 <= mission["makespan_s"] < 45


@each_planner
@pytest.mark.parametrize(
    "more",
    [
        {"clocks": {"phase": "uniform(0ms,250ms)", "drift": 0.02}},
        {"network": {"delay": "uniform(0ms,600ms)", "loss": 0.3, "corrupt": 0.1, "reorder": 0.2}},
        {"network.radio": {"preset": "802.15.4", "range": 15}},
        {"network.radio": {"preset": "802.11", "path_loss": {"exponent": 4}}},
        {"algorithm.send": "on-change"},
        {"rewards.capacity": 1},
    ],
    ids=lambda more: next(iter(more)),
)
def test_all_is_done_on_any_network(name, more):
    assert outcome(PAIR, SPREAD, name, tick="250ms", **more)["done"] == 7


@pytest.mark.parametrize(("name", "done"), [("cbba", 8), ("dpbrag-async", 7)])
def test_a_mission_with_no_periods(name, done):
    """An algorithm that reads its rewards only at a reset never sees the late task."""
    tasks = [*SPREAD, row("late", 20, appears=30)]
    more = {"algorithm__period": "none", "duration": "200s", "tick": "250ms"}
    assert outcome(PAIR, tasks, name, **more)["done"] == done


ENDS = {
    "one robot and one task": (PAIR[:1], [row("p", 3)], {}, 1),
    "all at one place": ([row("a", 0), row("b", 0)], [row("p", 0), row("q", 0)], {}, 2),
    "no value": (PAIR, [row("p", 3, value=0), row("q", 4, value=0)], {}, None),
    "capacity 0": (PAIR, [row("p", 1, latest=20)], {"rewards.capacity": [0, 1]}, 0),
    "no doable task": (PAIR, [row("p", 9, latest=1), row("q", 1, needs="dig")], {}, 0),
    "no budget": ([row("a", 0, budget=0)], SPREAD, {}, 0),
    "huge": ([row("a", -1e12, speed=1e9)], [row("p", 1e12, value=1e12), row("q", 0, 1e11)], {}, 2),
    "tiny": ([row("a", 0)], [row("p", 1e-12, value=1e-60), row("q", 0, 1e-300)], {}, 2),
    "steep decay": (PAIR, [row("p", 9, decay=1e12), row("q", 1)], {}, None),
    "a late window": (PAIR, [row("p", 9, earliest=5000, latest=5000)], {}, 1),
}


@each_planner
@pytest.mark.parametrize("execute", [True, False])
@pytest.mark.parametrize("case", ENDS)
def test_the_ends_of_each_range(case, execute, name):
    robots, tasks, more, done = ENDS[case]
    more = more | ({"tick": "10s"} if execute and case in ("huge", "a late window") else {})
    more |= {} if execute else {"periods": 3}
    mission = outcome(robots, tasks, name, execute=execute, **more)
    assert done in (None, mission["done"])
    assert math.isfinite(mission["value"] + mission["distance"] + mission["makespan_s"])


@pytest.mark.parametrize(
    "more",
    [
        {"fault": [{"kind": "crash", "agent": name, "at": "1s"} for name in "ab"]},
        {"fault": [{"kind": "churn", "up": "2s", "down": "2s"}]},
        {"mission": {"explore": True, "briefed": False, "sensing": 0}},
    ],
    ids=["all crash", "lasting churn", "a hopeless search"],
)
def test_every_mission_ends(more):
    assert outcome(PAIR, SPREAD[:2], tick="500ms", **more)["missed"] in (0, 1, 2)


def test_a_mission_too_long_for_any_run_says_so():
    settings = settings_of([row("a", 0)], [row("p", 1e12)])
    assert any("will be cut short" in note for note in plan_of(settings).notes)
    assert run(settings=settings).summary["mission"]["missed"] == 1
