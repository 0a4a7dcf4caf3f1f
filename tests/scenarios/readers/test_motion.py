import csv
import itertools
import math
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

from allocsim.scenarios import InputError, run
from support import plan_of, real_file, traced

START = "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$node_(1) set X_ 5\n$node_(1) set Y_ 5\n"


def moving(file, agents, **more):
    motion = {"file": str(file), "range": 10, **more}
    settings = {"rewards.random": {"agents": agents, "tasks": 1}, "network": {"motion": motion}}
    return settings | {"algorithm.period": 10}


def places_of(file, agents, every, count):
    """steps × agents × (x, y), as a run has them."""
    movement = plan_of(moving(file, agents)).topology.changing.movement
    places = list(itertools.islice(movement.places(round(every * 1e6)), count))
    return np.array(places + places[-1:] * (count - len(places)))[:, :, :2]


def written(text):
    Path("trace").write_text(text)
    return "trace"


@pytest.mark.parametrize(
    "text",
    [
        "t,id,x,y\n1,1,0,0\n3,1,4,2\n0,2,5,5\n",
        "node;y (m);x (m);time (ms)\n2;5;5;0\n1;2;4;3000\n1;0;0;1000\n",
        "1 1 0 0\n3 1 4 2\n0 2 5 5\n",
        '[{"t":1,"id":1,"x":0,"y":0},{"t":3,"id":1,"x":4,"y":2},{"t":0,"id":2,"x":5,"y":5}]',
        START + f'$ns_ at 1 "$node_(0) setdest 4 2 {math.sqrt(5)}"\n',
    ],
)
def test_an_agent_goes_straight_between_samples_and_rests_outside_them(text):
    places = places_of(written(text), 2, 1, 5)
    np.testing.assert_allclose(places[:, 0], [[0, 0], [0, 0], [2, 1], [4, 2], [4, 2]])
    assert (places[:, 1] == 5).all()


def test_a_new_destination_takes_over_on_the_way():
    text = START + '$ns_ at 0 "$node_(0) setdest 100 0 1"\n$ns_ at 2 "$node_(0) setdest 2 2 2"\n'
    places = places_of(written(text), 2, 1, 5)
    np.testing.assert_allclose(places[:, 0], [[0, 0], [1, 0], [2, 0], [2, 2], [2, 2]])


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("t,id,x\n0,1,0\n0,2,1\n", "needs the columns"),
        ("t,id,x,y\n0,1,0,0\nsoon,2,1,1\n", "trace, line 3.*not a time"),
        ("t,id,x,y\n0,1,0,0\n0,2,far,1\n", "trace, line 3.*not a coordinate"),
        ("t,id,x,y\n0,1,0,0\n0,2,1,1\n0,1,3,3\n", "trace, line 4.*elsewhere"),
        (START + "$node_(0) fly\n", "trace, line 5.*neither"),
        (START + '$ns_ at 1 "$node_(0) setdest 1 1 -2"\n', "trace, line 5.*negative"),
        (START + '$ns_ at 1 "$node_(2) setdest 1 1 2"\n', "trace, line 5.*moves before"),
    ],
)
def test_a_bad_trace_is_told_with_its_line(text, told):
    with pytest.raises(InputError, match=told):
        plan_of(moving(written(text), 2))


def test_links_follow_the_trace():
    file = written("t,id,x,y\n0,1,0,0\n0,2,0,0\n1,2,18,0\n2,2,0,0\n")
    _, events = traced(moving(file, 2) | {"duration": "3s"})
    changes = [(event["time_ms"], event["to"]) for event in events["rewire"]][::2]
    assert changes == [(0, ["2"]), (600, []), (1500, ["2"])]


def test_a_saved_run_needs_the_trace_no_more():
    settings = moving(written("t,id,x,y\n0,1,0,0\n0,2,0,0\n1,2,18,0\n"), 2)
    first = run(settings=settings | {"network.radio.preset": "802.11"}, out="out")
    Path("trace").unlink()
    assert run("out/scenario.toml").digest == first.digest


def test_real_pedestrians_are_where_interpolation_puts_them():
    file, samples = real_file("motion/citr_3v7_01.csv"), defaultdict(list)
    for row in csv.DictReader(file.read_text().splitlines()):
        samples[int(row["id"]) - 1].append([float(row[key]) for key in "txy"])
    places, times = places_of(file, 10, 0.07, 180), 0.07 * np.arange(180)
    for agent, own in samples.items():
        t, *axes = np.array(own).T
        expected = np.transpose([np.interp(times, t, axis) for axis in axes])
        np.testing.assert_allclose(places[:, agent], expected, atol=1e-9)


def test_real_ns2_nodes_are_where_their_latest_command_puts_them():
    file = real_file("motion/rwp_10.ns_movements")
    lines = [line.replace('"', "").split() for line in file.read_text().splitlines()]
    places = places_of(file, 10, 1, 600)
    for node in range(10):
        own = [words for words in lines if f"$node_({node})" in words and words[0] != "#"]
        commands = [[float(w) for w in (words[2], *words[5:])] for words in own[2:]]
        for now in range(0, 600, 7):
            here = complex(float(own[0][3]), float(own[1][3]))
            for (at, x, y, speed), (until, *_) in itertools.pairwise([*commands, [now]]):
                way, gone = complex(x, y) - here, speed * max(0, min(until, now) - at)
                here += way * min(1, gone / abs(way))
            assert complex(*places[now, node]) == pytest.approx(here, abs=1e-6)
