"""The data that a report draws, on runs that can be worked out by hand. It needs no browser."""

from pathlib import Path

import pytest
from outputs import report_data
from small_missions import run_mission

from allocsim.agents import Algorithm
from allocsim.scenarios import run

ONE_TASK = [[5], [3], [1]]
OBEYS = f"{__file__}:Obeys"


class Obeys(Algorithm):
    """Claim everything from the start, if named in the option `holders`."""

    def reset(self, epoch, z):
        self.w = [float(self.me.name in self.me.options["holders"])] * self.me.tasks

    def step(self, z, inbox):
        return None


@pytest.fixture
def timeline(cli):
    """Give the first task's stretches: when each begins, its state, and its holders' numbers."""

    def give(holders, rewards=ONE_TASK, **settings):
        settings |= {"algorithm.period": "none", "duration": "1s"}
        settings["algorithm.options.holders"] = [str(holder) for holder in holders]
        run(rewards=rewards, graph="complete", algorithm=OBEYS, settings=settings, out="out")
        segments = dict(report_data(cli, "out", "--algorithm", OBEYS)["holdings"])[0]
        stretches = {time: (state, [at + 1 for at in held]) for time, state, held in segments}
        return [(time, *stretch) for time, stretch in stretches.items()]

    return give


@pytest.mark.parametrize(
    ("costs", "holder", "state"),
    [
        (False, 1, "held"),
        (False, 3, "wrong"),
        (True, 1, "wrong"),
        (True, 2, "wrong"),
        (True, 3, "held"),
    ],
)
def test_the_right_holder_has_the_highest_reward_or_the_lowest_cost(timeline, costs, holder, state):
    assert timeline([holder], **{"rewards.costs": costs}) == [(0, state, [holder])]


@pytest.mark.parametrize("costs", [False, True])
def test_neither_a_tie_nor_an_agent_that_cannot_do_the_task_makes_a_holder_wrong(timeline, costs):
    assert timeline([2], [[4], [4], [None]], **{"rewards.costs": costs}) == [(0, "held", [2])]


def test_no_holder_is_called_wrong_by_rewards_that_no_longer_hold(timeline):
    change = {"kind": "reward", "agent": 3, "task": 1, "value": 9, "at": "0s"}
    assert timeline([3], fault=[change]) == [(0, "held", [3])]


def outage(kind, agent):
    return [{"kind": kind, "agent": agent, "at": "300ms", "until": "600ms"}]


@pytest.mark.parametrize("kind", ["crash", "pause"])
@pytest.mark.parametrize(
    ("holders", "before", "meanwhile"),
    [
        ([1], ("held", [1]), ("nobody", [])),
        ([1, 2], ("twice", [1, 2]), ("held", [2])),
        ([2], ("wrong", [2]), ("held", [2])),
    ],
)
def test_an_agent_that_is_down_is_neither_holder_nor_rival(
    timeline, kind, holders, before, meanwhile
):
    found = timeline(holders, fault=outage(kind, 1))
    assert found == [(0, *before), (300, *meanwhile), (600, *before)]


def test_an_agent_is_down_until_the_last_of_its_outages_ends(timeline):
    faults = [*outage("pause", 1), {"kind": "pause", "agent": 1, "at": "500ms", "until": "800ms"}]
    assert timeline([1], fault=faults) == [
        (0, "held", [1]),
        (300, "nobody", []),
        (800, "held", [1]),
    ]


def test_an_agent_is_no_rival_before_it_joins(timeline):
    found = timeline([2], fault=[{"kind": "join", "agent": 1, "at": "400ms"}])
    assert found == [(0, "held", [2]), (400, "wrong", [2])]


def test_a_holder_is_marked_while_it_lies(timeline):
    lie = outage("misreport", 1)[0] | {"factor": 2}
    assert timeline([1], fault=[lie]) == [(0, "held", [1]), (300, "lie", [1]), (600, "held", [1])]


def test_a_mission_has_its_times_in_milliseconds_and_its_places_as_given(cli):
    robots = {"ada": {"x": 0, "speed": 2, "end_x": 4, "end_y": 0, "sensing": 50}}
    tasks = {
        "first": {"x": 10, "y": 0, "latest": 40, "service": 3},
        "later": {"x": 2, "y": 7, "appears": 12.5, "latest": 13},
    }
    run_mission(robots, tasks, "out", algorithm__period=20)
    data = report_data(cli, "out")
    scene = data["scene"]
    assert scene["sites"] == [[10, 0, 0, 40_000], [2, 7, 12_500, 13_000]]
    assert (scene["ends"], scene["sensing"]) == ([[4, 0]], [50])
    assert (data["tick"], data["period"], data["end"]) == (500, 10_000, 11_500)
    ((_, track),) = scene["tracks"]
    corners = list(zip(track[::3], track[1::3], track[2::3], strict=True))
    assert corners[:3] == [(0, 0, 0), (5000, 10, 0), (8000, 10, 0)]
    assert corners[-2:] == [(11_000, 4, 0), (11_500, 4, 0)]
    assert scene["routes"] == [[[500, [0]], [5500, []]]]  # sampled at the tick after each change
    assert dict(data["holdings"])[0][-1] == [8000, "done", [0]]


def test_faults_and_changes_of_the_graph_have_their_times_in_milliseconds(cli):
    faults = [
        {"kind": "cut", "from": 1, "to": 2, "at": "0.25s", "until": "0.5s"},
        {"kind": "pause", "agent": 2, "at": "0.6s", "until": "0.7s"},
    ]
    network = {"sequence": [[[1, 2]], [[2, 1]]], "dwell": "0.4s"}
    settings = {"fault": faults, "network": network, "algorithm.period": 50}
    run(rewards=[[3], [1]], periods=2, settings=settings, out="out")
    data = report_data(cli, "out")
    assert [fault[:3] for fault in data["faults"]] == [["cut", 250, 500], ["pause", 600, 700]]
    assert data["outages"] == [[1, 600, 700]]
    assert data["scene"]["cuts"] == [{"from": 250, "until": 500, "sides": None, "links": [[0, 1]]}]
    assert data["scene"]["links"] == [[0, [0, 1]], [400, [1, 0]], [800, [0, 1]]]


def test_a_trace_of_movement_has_its_times_in_milliseconds(cli):
    Path("moves.csv").write_text("t,id,x,y\n0,1,0,0\n0,2,0,5\n1,2,20,5\n")
    motion = {"file": "moves.csv", "range": 50, "every": "0.5s"}
    run(
        rewards=[[3], [1]],
        periods=1,
        settings={"network.motion": motion, "algorithm.period": 100},
        out="out",
    )
    scene = report_data(cli, "out")["scene"]
    assert dict(scene["tracks"])[1][:9] == [0, 0, 5, 500, 10, 5, 1000, 20, 5]
    assert scene["reach"] == 50
