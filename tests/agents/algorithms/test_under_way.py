"""The built-in algorithms on executed missions: they take what pays, and then stick to it."""

import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from driving import Idle, outcome, row, settings_of

from allocsim.scenarios import run
from support import traced

CASES = Path(__file__).parents[2] / "cases" / "missions"
PLANNERS = ["market", "cbba", "dpbrag", "dpbrag-async"]


def case(name, **settings):
    result, events = traced(settings, CASES / f"{name}.toml")
    return result.summary["mission"], events


@pytest.mark.parametrize("name", ["depot-dpbrag", "dpbrag-alone"])
def test_dpbrag_works_from_one_depot_and_out_of_range(name):
    assert case(name)[0]["routes"] == {"a": ["t"], "b": ["u"]}


@pytest.mark.parametrize("execute", [True, False])
@pytest.mark.parametrize("value", [1e-9, 1, 1e12])
@pytest.mark.parametrize("robots", [1, 2, 5])
def test_dpbrag_shares_out_tasks_for_which_all_robots_tie(robots, value, execute):
    team = [row(f"r{at}", 0) for at in range(robots)]
    angles = np.arange(robots) * math.tau / robots
    tasks = [row(f"t{a:.1f}", 9 * math.cos(a), 9 * math.sin(a), value=value) for a in angles]
    mission = outcome(team, tasks, "dpbrag", execute=execute)
    assert list(mission["routes"].values()) == [[task["name"]] for task in tasks]
    assert mission["distance"] == pytest.approx(9 * robots)


def test_breaking_ties_does_not_outweigh_a_robot_that_is_barely_nearer():
    mission = outcome([row("a", 0), row("b", 1e-4)], [row("t", 10)], "dpbrag")
    assert mission["routes"] == {"a": [], "b": ["t"]}


def test_a_route_is_rebuilt_for_a_better_claim_that_does_not_fit():
    assert case("table-keeps-cheap")[0]["value"] == 1000


@pytest.mark.parametrize("algorithm", PLANNERS)
@pytest.mark.parametrize(("late_value", "expected"), [(1000, ["late"]), (2, ["one", "two"])])
def test_a_route_gives_way_only_to_what_pays_more(algorithm, late_value, expected):
    tasks = [row("one", -20, value=2), row("two", -40, value=2)]
    tasks.append(row("late", 30, value=late_value, appears=5))
    assert outcome([row("a", 0, budget=50)], tasks, algorithm)["routes"] == {"a": expected}


def test_a_task_that_a_robot_has_no_room_for_is_worth_half_to_it():
    seen = []

    class FirstOnly(Idle):
        def reset(self, epoch, z):
            seen.append((self.me.robot.time, z.copy()))
            self.w = np.array([1.0, 0.0, 0.0])

    tasks = [row("ahead", 40), row("behind", -30), row("on-the-way", 20)]
    outcome([row("a", 0, budget=50)], tasks, FirstOnly, tick="1s", algorithm__period=4)
    for (now, z), share in zip(seen, [1, 0.5], strict=False):
        ways = np.array([40 - now, 30 + now, 20 - now])
        assert z == pytest.approx([1, share, 1] / (1 + ways / 50))


def test_a_task_that_opens_late_has_one_owner():
    mission, events = case("market-pingpong")
    assert (mission["routes"], mission["wasted_visits"]) == ({"a": [], "b": ["t"]}, 0)
    assert (len(events["claim"]), mission["distance"]) == (1, 47)


@pytest.mark.parametrize("algorithm", PLANNERS)
@pytest.mark.parametrize("seed", range(4))
def test_no_task_changes_hands_while_all_wait_for_it(algorithm, seed):
    rng = np.random.default_rng(seed)
    robots = [row(f"r{at}", *(10.0 * rng.integers(0, 3, 2)).tolist()) for at in range(3)]
    tasks = [row(f"t{at}", *rng.uniform(0, 30, 2).tolist(), earliest=400) for at in range(3)]
    _, events = traced(settings_of(robots, tasks, algorithm, tick="2s", algorithm__period=10))
    assert not [event for event in events["claim"] if 150_000 < event["time_ms"] < 400_000]
    assert (len(events["complete"]), events["wasted-visit"]) == (3, [])


def test_the_market_does_not_drop_a_task_for_haste():
    assert case("market-discount")[0]["value"] == 10


def test_the_market_keeps_a_precious_task_waiting_for_a_cheap_one():
    tasks = [row("near", -1, value=10_000, service=20), row("due", 30, latest=35)]
    assert outcome([row("a", 0)], tasks)["routes"] == {"a": ["due", "near"]}


def test_of_two_tasks_that_exclude_each_other_the_market_takes_the_dearer():
    tasks = [row("near", -5, value=10, latest=6), row("far", 45, value=11, latest=46)]
    assert outcome([row("a", 0)], tasks)["routes"] == {"a": ["far"]}


@pytest.mark.parametrize("seed", range(6))
def test_the_market_never_gives_up_a_dearer_route_that_it_holds(seed):
    tasks = [row("near", -5, value=10, latest=46), row("far", 45, value=11, latest=46)]
    more = {"algorithm__search_steps": 3, "seed": seed, "tick": "100ms"}
    _, events = traced(settings_of([row("a", 0)], tasks, **more))
    assert [event["task"] for event in events["claim"]] in (["near"], ["far"], ["near", "far"])


@pytest.mark.parametrize("value", [1.1, 2.3, 5.7, 9.9])
def test_the_rounding_of_a_price_sells_nothing(value):
    tasks = [row("t", 0, earliest=100, value=value)]
    _, events = traced(settings_of([row("a", 0), row("b", 0)], tasks, tick="1s"))
    assert [event["agent"] for event in events["claim"]] == ["a"]


def test_a_capacity_does_not_send_the_market_after_a_far_task_first():
    tasks = [row("near", 1, value=10), row("next", 2, value=10), row("far", -50, value=11)]
    routes = outcome([row("a", 0)], tasks, rewards__capacity=1)["routes"]
    assert routes == {"a": ["near", "next", "far"]}


def test_the_market_still_works_after_thousands_of_time_scales():
    pause = {"kind": "pause", "agent": "a", "at": "0s", "until": "5000s"}
    more = {"fault": [pause], "tick": "10s", "algorithm__period": 3}
    tasks = [row("second", 0.02), row("first", 0.01)]
    assert outcome([row("a", 0)], tasks, **more)["routes"] == {"a": ["first", "second"]}


def test_robots_whose_proposals_overlap_all_set_out_in_the_first_period():
    robots = [row("a", 0, budget=40), row("b", 60, budget=40)]
    tasks = [row("left", 10), row("middle", 29), row("right", 50)]
    _, events = traced(settings_of(robots, tasks, tick="1s", algorithm__period=12))
    early = Counter(event["agent"] for event in events["depart"] if event["time_ms"] < 2000)
    assert early == {"a": 1, "b": 1}


def test_the_task_of_a_crashed_robot_is_bought_within_three_periods():
    crash = {"kind": "crash", "agent": "a", "at": "11s"}
    more = {"fault": [crash], "tick": "1s", "algorithm__period": 5}
    _, events = traced(settings_of([row("a", 0), row("b", -3)], [row("t", 90)], **more))
    assert [(e["agent"], e["time_ms"] <= 26_000) for e in events["claim"]] == [
        ("a", True),
        ("b", True),
    ]


def test_a_robot_that_has_been_silent_for_as_long_before_keeps_its_task():
    def cut(at, until):
        return {"kind": "partition", "groups": [["a"], ["b"]], "at": f"{at}s", "until": f"{until}s"}

    more = {"fault": [cut(9, 29), cut(44, 59)], "tick": "1s", "algorithm__period": 5}
    _, events = traced(settings_of([row("a", 0), row("b", -3)], [row("t", 200)], **more))
    times = [event["time_ms"] / 1000 for event in events["claim"] if event["agent"] == "b"]
    assert len(times) == 1 and 9 < times[0] < 29


@pytest.mark.parametrize(
    ("algorithm", "least"), [("market", 76), ("cbba", 66), ("dpbrag-async", 66)]
)
def test_the_plant_keeps_its_value_when_nine_messages_in_ten_are_lost(algorithm, least):
    settings = {"mission.reference_iterations": 0}
    values = [
        run(
            CASES / "plant/plant.toml", algorithm=algorithm, loss=0.9, seed=seed, settings=settings
        ).value
        for seed in range(5)
    ]
    assert np.mean(values) >= least


def test_the_market_does_not_buy_a_task_that_a_free_one_then_puts_off():
    robots = [row("a", 23, 17, speed=2), row("b", 10, 10, speed=2, skills="dig")]
    tasks = [
        row("t0", 1, 16, service=8, latest=43),
        row("dear", 9, 22, value=100, service=8),
        row("t2", 17, 26, service=3, earliest=10, latest=41, needs="dig"),
        row("t3", 19, 26, value=5, needs="dig"),
        row("t4", 6, 26, latest=14),
    ]
    result, events = traced(settings_of(robots, tasks, tick="250ms", algorithm__period=3))
    assert result.value == 108
    assert Counter(event["task"] for event in events["claim"])["dear"] <= 2


@pytest.mark.parametrize("delay", ["2s", "4s", "8s"])
def test_the_contract_net_awards_tasks_on_links_that_are_slow_for_the_mission(delay):
    more = {"tick": "500ms", "network__delay": delay}
    assert outcome([row("a", 0), row("b", 9)], [row("t", 20)], "contract-net", **more)["done"] == 1


def test_dpbrag_gets_the_time_to_break_ties_by_the_growing_steps_of_a_released_scenario():
    steps = {"algorithm.alpha": "10^-(k+1)", "algorithm.beta": "10^k"}
    assert case("depot-dpbrag", tick="500ms", **steps)[0]["done"] == 2


def test_a_plug_in_gets_twelve_periods_to_take_a_task():
    class Slow(Idle):
        def reset(self, epoch, z):
            self.w = np.array([float(epoch >= 11)])

    assert outcome([row("a", 0)], [row("t", 5)], Slow, tick="1s", algorithm__period=4)["done"] == 1


def test_the_log_keeps_a_plug_ins_own_route_and_place():
    class Shows(Idle):
        def state(self):
            return {"route": "mine", "place": "here"}

    _, events = traced(settings_of([row("a", 3)], [row("t", 5)], Shows, tick="1s", periods=1))
    shown = [events["tick"][0][key] for key in ("own_route", "own_place", "route")]
    assert shown == ["mine", "here", []]


def test_claims_are_followed_though_the_window_outlasts_the_period():
    more = {"tick": "1s", "algorithm__period": 4, "algorithm__window": 9}
    assert outcome([row("a", 0)], [row("t", 5)], "auction", **more)["done"] == 1
