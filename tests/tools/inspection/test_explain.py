import json
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from allocsim.scenarios import run
from allocsim.scenarios._runs.saved import SavedRun
from allocsim.tools._common.monitor import Monitor
from allocsim.tools._inspection.replay import explain_task
from support import CASES, TABLE_1, connected_edges, passing_faults

TITLES = {
    "stale": "a stale message",
    "period": "the period is too short",
    "partition": "a partition",
    "crash": "a crash or other outage",
    "tie": "a tie",
    "estimates": "estimates not yet converged",
    "steps": "steps still too small",
    "change": "a late change of reward",
    "links": "slow or lossy links",
    "greedy": "a greedy choice",
    "increment": "a coarse increment",
    "unknown": "cannot tell",
}
TWO_WAY = {"network.graph": "two-way-ring"}
GOES_WRONG = {
    "stale": ("stale-messages", "weld", {}),
    "period": ("table-1", "1", {"algorithm.period": 3}),
    "partition": (
        "table-1",
        "1",
        TWO_WAY | {"fault": [{"kind": "partition", "groups": [[1, 2]], "at": "1ms"}]},
    ),
    "crash": (
        "table-1",
        "1",
        TWO_WAY | {"fault": [{"kind": "crash", "agent": 3, "at": "1395ms"}], "algorithm.period": 7},
    ),
    "tie": (None, "1", {"rewards.values": [[5], [5], [1]]}),
    "estimates": (
        None,
        "1",
        {
            "rewards": {"values": [[1.0], [0.99], [0.98]], "estimate": "noisy-mean", "noise": 1},
            "seed": 1,
            "periods": 5,
        },
    ),
    "steps": (None, "5", {"rewards.values": TABLE_1 * 1e-9, "periods": 8}),
    "change": (
        "table-1",
        "1",
        {"fault": [{"kind": "reward", "agent": 1, "task": 1, "value": 9, "at": "1799ms"}]},
    ),
    "greedy": (
        None,
        "1",
        {"rewards": {"values": [[10, 9], [9, 1]], "capacity": 1}, "algorithm.name": "cbba"},
    ),
}


@pytest.mark.parametrize("cause", GOES_WRONG)
def test_the_cause_is_named_and_no_other(cli, cause):
    scenario, task, settings = GOES_WRONG[cause]
    assert run(scenario, settings=settings, out="out", log_level="off").verdict != "optimal"
    text = cli("explain", "out", "--task", task).out
    assert [kind for kind, title in TITLES.items() if f"{title}:" in text] == [cause]
    assert json.loads(cli("explain", "out", "--task", task, "--json").out)["cause"] == cause


def test_a_crash_that_breaks_a_ring_is_a_crash(cli):
    run("table-1", settings={"fault": [{"kind": "crash", "agent": 4, "at": "1ms"}]}, out="out")
    assert 'outage: with agent "4" down' in cli("explain", "out", "--task", "1").out


def test_a_relay_that_was_down_is_a_crash(cli):
    fault = {"kind": "pause", "agent": 4, "at": "0s", "until": "49ms"}
    run("table-1", algorithm="dpbrag-async", periods=1, settings={"fault": [fault]}, out="out")
    assert 'an outage of agent "4" closed the way' in cli("explain", "out", "--task", "1").out


def test_the_hops_and_their_times(cli):
    run("table-1", delay="25ms", periods=4, out="out")  # each hop takes 3 ticks of a period of 21
    text = cli("explain", "out", "--task", "1", "--agent", "2").out
    assert (
        '0.7656 reached "2" in 3 hops: '
        '"3" at 630 ms → "4" at 660 ms → "1" at 690 ms → "2" at 720 ms' in text
    )
    assert '"3" 0.7656, "2" 0.7504, "1" 0.4536' in text
    assert "Cause" not in text


def test_the_moment_that_a_weight_hit_1(cli):
    run(rewards=[[2], [1]], algorithm="dpbrag-async", delay="30ms", out="out")
    text = cli("explain", "out", "--task", "1").out
    assert 'w of "1" hit 1 at 30 ms' in text
    assert 'w of "2" never left 0' in text


def test_a_rival_gets_its_history_of_claims(cli):
    fault = {"kind": "crash", "agent": 3, "at": "100ms"}
    run("table-1", algorithm="auction", settings=TWO_WAY | {"fault": [fault]}, out="out")
    text = cli("explain", "out", "--task", "1").out
    assert '"3" claimed it at 60 ms; "3" released it at 100 ms; "2" claimed it at 180 ms' in text


def test_where_it_cannot_tell_it_says_so(cli, tmp_path):
    source = "from allocsim.agents import Algorithm\nclass Idle(Algorithm):\n"
    (tmp_path / "idle.py").write_text(source + "    reset = step = lambda *_: None\n")
    run("table-1", algorithm="idle.py:Idle", out="out")
    assert "--algorithm idle.py:Idle" in cli("explain", "out", "--task", "1").err
    assert "cannot tell" in cli("explain", "out", "--task", "1", "--algorithm", "idle.py:Idle").out


def test_unknown_names_get_the_nearest(cli):
    run(periods=1, out="out")
    assert 'did you mean "weld"' in cli("explain", "out", "--task", "wield").err
    assert 'did you mean "ada"' in cli("explain", "out", "--task", "weld", "--agent", "Ada").err


def late(kind, **keys):
    return {"kind": kind, "at": "0s", "until": "995ms", **keys}


ASYNC = {"name": "dpbrag-async", "period": 20}
SMALL_CHANGE = {"kind": "reward", "agent": 4, "task": 1, "value": 1.1, "at": "995ms"}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (
            {
                "algorithm": ASYNC,
                "fault": [late("crash", agent=2), late("cut", **{"from": 4, "to": 1})],
            },
            "crash",
        ),
        (
            {"algorithm": ASYNC, "network.loss": 0.3, "fault": [late("partition", groups=[[1]])]},
            "partition",
        ),
        (
            {"algorithm": ASYNC | {"name": "cbba"}, "fault": [late("partition", groups=[[1]])]},
            "partition",
        ),
        (
            {"algorithm.name": "hungarian", "fault": [{"kind": "crash", "agent": 2, "at": "0s"}]},
            "crash",
        ),
        (
            {"algorithm": {"period": 20, "alpha": 1e-4, "beta": 1e-4}, "fault": [SMALL_CHANGE]},
            "steps",
        ),
        (
            {
                "algorithm": ASYNC | {"stale": "accept"},
                "network.delay": "30ms",
                "fault": [
                    SMALL_CHANGE | {"agent": 3, "value": 9, "at": "100ms"},
                    SMALL_CHANGE | {"agent": 1, "value": 2, "at": "300ms"},
                ],
            },
            "stale",
        ),
    ],
)
def test_a_bystander_does_not_get_the_blame(cli, settings, cause):
    run(rewards=[[9], [3], [5], [1]], periods=5, settings=settings, out="out")
    assert json.loads(cli("explain", "out", "--task", "1", "--json").out)["cause"] == cause


def test_costs_are_told_as_costs(cli):
    fault = {"kind": "reward", "agent": 2, "task": 1, "value": 0.5, "at": "0s", "until": "5ms"}
    settings = {"rewards.costs": True, "algorithm.stale": "accept", "fault": [fault]}
    (cause, _) = run(rewards=[[1], [3]], delay="30ms", settings=settings).summary["causes"]
    assert "M = 0.5 from a stale message, though no estimate of the last period is below 1" in cause


def test_a_false_leader_that_crashes_is_blamed_on_the_estimates(cli):
    _, task, noisy = GOES_WRONG["estimates"]
    settings = noisy | {"algorithm.name": "dpbrag-async", "periods": 1, "seed": 2}
    (leader,) = run(settings=settings).allocation[task]
    assert leader != "1"
    run(
        settings=settings | {"fault": [{"kind": "crash", "agent": leader, "at": "35ms"}]}, out="out"
    )
    facts, text = explained(cli, task)
    assert (facts["cause"], "without the outages: that does not" in text) == ("estimates", True)


def explained(cli, task="1", folder="out", *flags):
    facts = json.loads(cli("explain", folder, "--task", task, "--json", *flags).out)
    return facts, "\n".join(f"{title} {text}" for title, text in facts["lines"])


@pytest.mark.parametrize(
    ("name", "task", "cause", "phrase", "false_phrase"),
    [
        ("greedy-blamed-on-change", "1", "greedy", "cbba is greedy", "changed"),
        ("window-blamed-on-links", "1", "period", "window = 1 was too short", "scarcer"),
        ("rounding-blamed-on-steps", "1", "tie", "tie up to rounding", "more periods"),
        ("greedy-rightly", "2", "greedy", "cbba is greedy", "every slot is taken"),
    ],
)
def test_causes_that_once_were_false(cli, name, task, cause, phrase, false_phrase):
    line = " ".join(run(CASES / f"{name}.toml", out="out").summary["causes"])
    facts, text = explained(cli, task)
    assert facts["cause"] == cause
    for words in (line, text):
        assert (phrase in words, false_phrase in words) == (True, False)
    assert name != "greedy-rightly" or 'agent "2" with a free slot cannot do it' in text
    assert run("out/scenario.toml", settings=facts["remedy"]).verdict == "optimal"
    assert cli("replay", "out").status == 0


def test_a_remedy_that_fails_is_not_offered(cli):
    run(rewards=[[2e-60], [1e-60]], periods=2, out="out")
    facts, text = explained(cli)
    assert (facts["cause"], facts["remedy"]["algorithm.name"]) == ("steps", "dpbrag-async")
    assert "Tried run 22 periods: that does not mend it" in text


def test_causes_that_act_only_together_are_both_named(cli):
    faults = [{"kind": "crash", "agent": 1, "at": "995ms"}, SMALL_CHANGE | {"value": 20}]
    run(
        rewards=[[9], [3], [5], [1]],
        periods=5,
        settings={"algorithm": ASYNC, "fault": faults},
        out="out",
    )
    facts, text = explained(cli)
    assert [kind for kind, title in TITLES.items() if f"Cause {title}:" in text] == [
        "crash",
        "change",
    ]
    assert facts["remedy"] == {"fault": []}  # without agent 1, the ring stays broken


@pytest.mark.parametrize(("delay", "cause"), [("none", "period"), ("30ms", "stale")])
def test_a_plug_in_that_needs_its_stale_messages(cli, delay, cause):
    Path("once.py").write_text(
        "from allocsim.agents import Algorithm\nclass Once(Algorithm):\n"
        "    best = None\n    def reset(self, epoch, z): pass\n"
        "    def step(self, z, inbox):\n"
        "        self.ticks = getattr(self, 'ticks', 0) + 1\n"
        "        for _, other in inbox: self.w = z > other\n"
        "        return z if self.ticks == self.me.window + 2 else None\n"
    )
    (line,) = run(rewards=[[2], [1]], algorithm="once.py:Once", delay=delay, out="out").summary[
        "causes"
    ]
    facts, text = explained(cli, "1", "out", "--algorithm", "once.py:Once")
    assert (facts["cause"], list(facts["remedy"])) == (cause, [f"algorithm.{cause}"])
    assert "dropped as stale" in line and "dropped as stale" in text


def planted(cause, f, best, end):
    """Settings that break task 1 in one known way."""
    top, late = f[best - 1][0], f"{end - 5}ms"
    other = best % len(f) + 1
    return {
        "tie": {"algorithm.name": "dpbrag", f"rewards.values.{other - 1}.0": top},
        "steps": {"algorithm": {"name": "dpbrag", "period": 40, "alpha": 1e-6, "beta": 1e-6}},
        "estimates": {"rewards.estimate": "noisy-mean", "rewards.noise": 100},
        "period": {"algorithm.period": 2, "periods": end // 20},
        "stale": {
            "algorithm.stale": "accept",
            "network.delay": "30ms",
            "fault": [
                {
                    "kind": "reward",
                    "agent": other,
                    "task": 1,
                    "value": 99,
                    "at": "0s",
                    "until": "5ms",
                }
            ],
        },
        "crash": {"fault": [{"kind": "crash", "agent": best, "at": late}]},
        "partition": {"fault": [{"kind": "partition", "groups": [[best]], "at": "0s"}]},
        "change": {
            "fault": [{"kind": "reward", "agent": other, "task": 1, "value": 99, "at": late}]
        },
        "links": {"fault": [{"kind": "loss", "loss": 0.999, "at": "1s", "until": late}]},
        "greedy": {
            "algorithm.name": "cbba",
            "rewards.capacity": 1,
            "rewards.values": [[10, 9], *[[9 - a, 0] for a in range(len(f) - 1)]],
        },
    }[cause]


@pytest.mark.parametrize("cause", [kind for kind in TITLES if kind not in ("increment", "unknown")])
@settings(max_examples=8)
@given(data=st.data(), graph=connected_edges(most=4), seed=st.integers(0, 999))
def test_a_planted_cause_is_confirmed_and_no_other(cause, data, graph, seed):
    size, edges = graph
    f = (np.random.default_rng(seed).permutation(2 * size).reshape(size, 2) + 1).tolist()
    best, end = int(np.argmax(f, axis=0)[0]) + 1, 1600
    scenario = {"seed": seed, "periods": 4, "rewards.values": f, "network.edges": edges}
    scenario |= {"algorithm.name": "dpbrag-async", "algorithm.period": 40} | planted(
        cause, f, best, end
    )
    early = data.draw(st.lists(passing_faults(size, edges, 2), max_size=2))
    harmless = [fault for fault in early if cause != "stale" or fault["kind"] == "coordinator-down"]
    harmless.append({"kind": "reward", "agent": 1, "task": 2, "value": 0.5, "at": "1h"})
    if cause != "greedy":
        harmless.append(
            {"kind": "reward", "agent": 1, "task": 2, "value": 50, "at": f"{end - 7}ms"}
        )
    scenario["fault"] = scenario.get("fault", []) + harmless
    with tempfile.TemporaryDirectory() as folder:
        run(settings=scenario, out=folder, log_level="off")
        facts = explain_task(SavedRun.open(Path(folder)), "1", None, Monitor())
        assume(facts["cause"] is not None)
        assert facts["cause"] == cause
        if facts["remedy"]:
            mended = run(f"{folder}/scenario.toml", settings=facts["remedy"])
            (holder,) = mended.allocation["1"]
            live = [
                a - 1 for a in range(1, size + 1) if str(a) not in mended.summary["agents_down"]
            ]
            is_best = mended.rewards[int(holder) - 1, 0] == mended.rewards[live, 0].max()
            assert is_best or mended.verdict == "optimal"
