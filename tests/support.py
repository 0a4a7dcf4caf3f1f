import itertools
import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from allocsim.network._base.log import Log
from allocsim.scenarios._engines import Observers
from allocsim.scenarios._loading.arguments import as_setting
from allocsim.scenarios._loading.scenario import Override, load
from allocsim.scenarios._planning.plan import make_plan
from allocsim.scenarios._runs.execution import execute

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
ALLOCSIM = str(Path(sys.executable).parent / "allocsim")
TABLE_1 = np.array(load("table-1").raw["rewards"]["values"])
TABLE_1_OWNERS = list("31424413")
AWKWARD_NAMES = [
    "</script><script>alert(1)</script>",
    "<img src=x>",
    "[red]",
    "$x^$",
    "=SUM(A1)",
    "\x1b[2J",
]
EVERY_FAULT = {
    "periods": 8,
    "network": {
        "graph": "two-way-ring",
        "delay": "exponential(8ms)",
        "loss": 0.1,
        "burst": {"enter": 0.05, "leave": 0.6},
        "duplicate": 0.1,
        "corrupt": 0.1,
        "reorder": 0.1,
        "link": [{"from": 1, "to": 2, "bandwidth": "10kB/s", "queue": 1, "fifo": True}],
    },
    "clocks": {"phase": "uniform(0ms,10ms)", "drift": 0.01},
    "coordinator": {"delay": "uniform(0ms,20ms)", "loss": 0.2},
    "algorithm.period": 40,
    "fault": [
        {"kind": "partition", "groups": [[1, 2]], "at": "300ms", "until": "500ms"},
        {"kind": "cut", "from": 3, "to": 4, "at": "400ms", "until": "900ms"},
        {"kind": "delay", "delay": "uniform(0ms,50ms)", "at": "100ms", "until": "1s"},
        {"kind": "loss", "loss": 0.5, "at": "1s", "until": "1200ms"},
        {"kind": "crash", "agent": 1, "at": "600ms", "until": "800ms"},
        {"kind": "pause", "agent": 2, "at": "700ms", "until": "1100ms"},
        {"kind": "join", "agent": 4, "at": "150ms"},
        {"kind": "reward", "agent": 1, "task": 1, "value": 2, "at": "1s", "until": "2s"},
        {"kind": "coordinator-down", "at": "500ms", "until": "1500ms"},
        {"kind": "churn", "up": "500ms", "down": "100ms", "until": "2s"},
    ],
}


def real_file(name):
    """Other people's data, which the project does not carry."""
    path = Path(os.environ.get("ALLOCSIM_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        pytest.skip(f"{name} is not here; set ALLOCSIM_DATA to the folder of real input")
    return path


def plan_of(settings, scenario=None):
    overrides = [Override.of(key, as_setting(value), key) for key, value in settings.items()]
    return make_plan(load(scenario, overrides))


def traced(settings, scenario=None):
    """The result, and every debug event by its name."""
    events = defaultdict(list)

    def log_for(_, name):
        return Log(name, lambda event: events[event["event"]].append(event), verbose=True)

    result = execute(plan_of(settings, scenario), Observers(log_for))
    for same_name in events.values():
        same_name.sort(key=lambda event: (event["time_ms"], event["agent"]))
    return result, events


def series(events, key):
    """ticks × agents × tasks, for agents that are named by numbers and tick together."""
    ticks = sorted(events["tick"], key=lambda event: (event["tick"], int(event["agent"])))
    agents = len({event["agent"] for event in ticks})
    return np.array([event[key] for event in ticks]).reshape(-1, agents, len(ticks[0][key]))


def owners(result):
    return ["+".join(agents) for agents in result.allocation.values()]


def shell(command, **options):
    environment = os.environ | {"PATH": f"{Path(ALLOCSIM).parent}{os.pathsep}{os.environ['PATH']}"}
    environment |= options.pop("env", {})
    return subprocess.run(
        ["bash", "-o", "pipefail", "-c", command],
        capture_output=True,
        text=True,
        timeout=200,
        env=environment,
        **options,
    )


@st.composite
def connected_edges(draw, most=6):
    """A strongly connected digraph on 1 to n, grown ear by ear, which can give any such graph."""
    size = draw(st.integers(2, most))
    order = draw(st.permutations(range(1, size + 1)))
    edges, placed = set(), 1
    while placed < size:
        length = draw(st.integers(1, size - placed))
        start, end = (draw(st.sampled_from(order[:placed])) for _ in range(2))
        path = [start, *order[placed : placed + length], end]
        edges |= set(itertools.pairwise(path))
        placed += length
    node = st.integers(1, size)
    edges |= {(a, b) for a, b in draw(st.lists(st.tuples(node, node), max_size=3)) if a != b}
    return size, sorted(edges)


def reward_tables(agents, most_tasks=3):
    """Small whole numbers make ties common."""
    cell = st.integers(0, 4) | st.floats(0.01, 100)
    return st.integers(1, most_tasks).flatmap(
        lambda tasks: st.lists(
            st.lists(cell, min_size=tasks, max_size=tasks), min_size=agents, max_size=agents
        )
    )


@st.composite
def passing_faults(draw, size, edges, tasks):
    agent, at = st.integers(1, size), draw(st.integers(0, 400))
    link = st.sampled_from(edges).map(lambda edge: {"from": edge[0], "to": edge[1]})
    some_links = link | st.just({})
    span = {"at": f"{at}ms", "until": f"{at + draw(st.integers(1, 400))}ms"}
    kind = draw(st.sampled_from([fault["kind"] for fault in EVERY_FAULT["fault"]]))
    details = {
        "partition": st.sets(agent, min_size=1, max_size=size - 1).map(
            lambda s: {"groups": [sorted(s)]}
        ),
        "cut": link,
        "delay": some_links.map(lambda ends: ends | {"delay": "uniform(0ms,30ms)"}),
        "loss": st.tuples(some_links, st.floats(0, 1)).map(lambda p: p[0] | {"loss": p[1]}),
        "reward": st.fixed_dictionaries(
            {"agent": agent, "task": st.integers(1, tasks), "value": st.integers(0, 200)}
        ),
        "coordinator-down": st.just({}),
        "churn": st.just({"up": "100ms", "down": "50ms"}),
    }.get(kind, st.fixed_dictionaries({"agent": agent}))
    return {"kind": kind, **draw(details), **({"at": span["until"]} if kind == "join" else span)}


@st.composite
def faulty_scenarios(draw):
    size, edges = draw(connected_edges(most=5))
    f = draw(reward_tables(size))

    def some(**choices):
        optional = {key: st.sampled_from(values) for key, values in choices.items()}
        return draw(st.fixed_dictionaries({}, optional=optional))

    graph = {"edges": edges}
    if draw(st.booleans()):
        graph = {"sequence": [edges[::2], edges[1::2]], "dwell": "25ms"}
    return {
        "seed": draw(st.integers(0, 999)),
        "rewards.values": f,
        "network": graph
        | some(
            delay=["15ms", "uniform(0ms,30ms)"],
            duplicate=[0.5],
            reorder=[0.3],
            fifo=[True],
            bandwidth=["30kB/s", "5kB/s"],
        )
        | {"queue": 1},
        "clocks": some(
            phase=["uniform(0ms,10ms)"],
            drift=[0.001, 0.05],
            agent=[[{"name": 1, "tick": "17ms"}], [{"name": 2, "tick": "4ms"}]],
        ),
        "coordinator": some(delay=["uniform(0ms,40ms)"], loss=[0.4]),
        "algorithm": {"name": "dpbrag-async"} | some(send=["on-change"], initial=["random", 1]),
        "fault": draw(st.lists(passing_faults(size, edges, len(f[0])), min_size=1, max_size=5)),
    }
