import json
from collections import defaultdict
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from allocsim.network._base.log import Log, to_json
from allocsim.scenarios._engines import Observers
from allocsim.scenarios._engines.choice import simulate_seeds
from allocsim.scenarios._runs.execution import execute
from allocsim.scenarios._summary.summary import summarise
from support import ROOT, connected_edges, passing_faults, plan_of, reward_tables

DELAYS = [
    *("none", "1us", "25ms", "uniform(0ms,45ms)", "exponential(15ms)", "normal(12ms,9ms)"),
    *("lognormal(9ms,1.5)", "pareto(4ms,0.7)"),
]


@st.composite
def covered_scenarios(draw):
    def some(**choices):
        optional = {key: st.sampled_from(values) for key, values in choices.items()}
        return draw(st.fixed_dictionaries({}, optional=optional))

    def link():
        return some(
            delay=DELAYS,
            loss=[0.3, 1],
            burst=[{"enter": 0.2, "leave": 0.4, "loss": 0.8}],
            duplicate=[0.4, 1],
            corrupt=[0.2],
            reorder=[0.3],
            fifo=[True],
        )

    size, edges = draw(connected_edges())
    f, name = draw(reward_tables(size)), draw(st.sampled_from(["dpbrag", "dpbrag-async"]))
    faults = draw(st.lists(passing_faults(size, edges, len(f[0])), max_size=4))
    faults = [x for x in faults if x["kind"] in ("partition", "cut", "delay", "loss", "reward")]
    if draw(st.booleans()) and not any(fault["kind"] == "reward" for fault in faults):
        f[0][0] = ""
    own = [
        {"from": a, "to": b, **link(), **some(bandwidth=["3kB/s"], queue=[1])}
        for a, b in draw(st.lists(st.sampled_from(edges), max_size=2))
    ]
    steps = some(scale=[[[1 + agent] for agent in range(size)]], alpha=["0.1"])
    return some(stop=["optimal"], tick=["7ms"]) | {
        "seed": draw(st.integers(0, 999)),
        "periods": draw(st.integers(1, 6)),
        "rewards": {"values": f} | some(costs=[True], estimate=["damped-cosine", "noisy-mean"]),
        "network": {"edges": edges, "link": own} | link(),
        "algorithm": {"name": name, "period": draw(st.integers(1, 30))}
        | some(stale=["accept"], initial=["random", 1], window=[0, 3, 40])
        | (steps if name == "dpbrag" else {}),
        "fault": faults,
    }


def outcome(plan, engine):
    lines = defaultdict(list)
    observers = Observers(
        lambda place, name: Log(name, lambda event: lines[place].append(to_json(event)))
    )
    result = execute(plan, observers, engine)
    assert result.summary.pop("engine") == engine
    return result.summary, result.history.tolist(), lines


def assert_same_on_both(scenario, base=None):
    plan = plan_of(scenario, base)
    assert outcome(plan, "arrays") == outcome(plan, "trio")


@settings(max_examples=200)
@given(covered_scenarios())
def test_both_engines_give_the_same_summary_history_and_logs(scenario):
    assert_same_on_both(scenario)


@settings(max_examples=40)
@given(covered_scenarios())
def test_small_blocks_and_groups_change_nothing(scenario):
    with pytest.MonkeyPatch.context() as patch:
        for name in ("post._MESSAGES_IN_A_BLOCK", "post._LEAST_TICKS", "exchange._NARROW"):
            patch.setattr(f"allocsim.scenarios._engines.arrays.{name}", 1)
        assert_same_on_both(scenario)


@settings(max_examples=30)
@given(covered_scenarios())
def test_a_batch_of_seeds_equals_the_single_runs(scenario):
    plans = [plan_of(scenario | {"seed": seed}) for seed in range(3)]
    together = [summarise(final) | {"engine": "trio"} for final in simulate_seeds(plans, "arrays")]
    assert together == [execute(plan).summary for plan in plans]


@pytest.mark.parametrize("name", ["dpbrag", "dpbrag-async"])
@pytest.mark.parametrize(
    "scenario",
    [
        {"rewards.values": [[1, 2]], "periods": 2},
        {"rewards.values": [[1], [2]], "periods": 300, "network.delay": "15ms"},
        {"rewards.random": {"agents": 300, "tasks": 2}, "network.graph": "star", "periods": 2},
        {"rewards.file": ROOT / "tests/released/inputs/trials.csv", "rewards.ticks_per_sample": 3},
        {"rewards.random": {"agents": 9, "tasks": 3}, "network.graph": "regular(2)", "periods": 3},
        {
            "rewards.values": [[3], [1]],
            "network.measured.file": ROOT / "tests/released/inputs/ping.txt",
        },
        {"rewards.values": [[9, 1], [2, 5]], "algorithm.steps": "constant", "periods": 2},
    ],
)
def test_the_ends_of_the_range(scenario, name):
    assert_same_on_both(scenario | {"algorithm.name": name})


@pytest.mark.parametrize(("made", "replayed"), [("trio", "arrays"), ("arrays", "trio")])
def test_a_folder_of_one_engine_replays_on_the_other(cli, made, replayed):
    flags = ("--loss", 0.2, "--set", "stop=optimal", "--engine", made, "--out", "out", "--json")
    assert json.loads(cli("run", "demo", *flags).out)["engine"] == made
    assert cli("replay", "out", "--engine", replayed).status == 0
    for command in (["explain", "--task", "map"], ["report"]):
        assert cli(*command, "out").err == ""


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (["--algorithm", "cbba"], 'the algorithm "cbba"'),
        (["--set", "clocks.drift=0.01"], "clocks of their own"),
        (["--set", "coordinator.loss=0.1"], "late or lost"),
        (["--set", 'fault=[{kind="crash",agent=1,at="1ms"}]'], '"crash"'),
        (["--set", "network.motion={side=9,speed=1,range=20}"], "graph that changes"),
        (["--algorithm", "dpbrag-async", "--set", "algorithm.send=on-change"], "on-change"),
        (["--log-level", "debug"], "debug logs"),
    ],
)
def test_what_arrays_cannot_do_is_refused_or_goes_to_trio(cli, flags, reason):
    refused = cli("run", "table-1", *flags, "--engine", "arrays")
    assert (refused.status, reason in refused.err, Path("runs").exists()) == (2, True, False)
    summary = json.loads(
        cli("run", "table-1", *flags, "--periods", 1, "--engine", "auto", "--json").out
    )
    assert summary["engine"] == "trio"
