import gc
import types

import numpy as np
import pytest
import trio

from allocsim.agents._algorithms import BUILT_IN
from allocsim.agents._task.agent import Agent
from allocsim.network._base.log import to_json
from allocsim.network._graphs.graph import Graph
from allocsim.scenarios import run
from allocsim.scenarios._engines import Observers
from allocsim.scenarios._engines.tasks.simulation import Simulation
from allocsim.scenarios._runs import RunFolder
from support import CASES, TABLE_1, plan_of, series, traced


def reachable_from(root):
    """Everything that attributes, containers, closures and array views lead to, private or not."""
    found, waiting = {}, [root]
    while waiting:
        thing = waiting.pop()
        if id(thing) in found or isinstance(thing, type | types.ModuleType):
            continue
        found[id(thing)] = thing
        if isinstance(thing, types.FunctionType):
            waiting += [thing.__closure__, thing.__defaults__]
        else:
            waiting += [
                *gc.get_referents(thing),
                getattr(thing, "base", None) if isinstance(thing, np.ndarray) else None,
            ]
    return list(found.values())


@pytest.mark.parametrize("estimate", ["exact", "damped-cosine"])
def test_an_agent_can_reach_no_other_agents_rewards(estimate, tmp_path):
    # With every message lost, any foreign number could only have come by a back door.
    plan = plan_of({"rewards.estimate": estimate, "network.loss": 1, "periods": 2}, "table-1")
    simulation = Simulation(plan, Observers(RunFolder(tmp_path, plan, "debug").log_for))
    simulation.run()
    for index, agent in enumerate(simulation.agents):
        things = reachable_from(agent)
        arrays = [thing.ravel() for thing in things if isinstance(thing, np.ndarray)]
        numbers = {*np.concatenate(arrays).tolist(), *(t for t in things if isinstance(t, float))}
        assert numbers & set(TABLE_1.ravel()) == set(TABLE_1[index])
        assert [t for t in things if isinstance(t, Agent | Graph | trio.lowlevel.Task)] == [agent]
    assert {id(plan.problem.values), id(agent)} <= set(map(id, reachable_from(simulation)))


def test_another_agents_rewards_have_no_effect_before_a_message_could_bring_them():
    changed = TABLE_1.copy()
    changed[1] += 5  # agent 2 is three hops upstream of agent 1
    before, after = (
        series(traced({"rewards.values": f, "periods": 1})[1], "M")[:, 0]
        for f in (TABLE_1, changed)
    )
    assert (before == after).all(axis=1).tolist()[:4] == [True, True, True, False]


@pytest.mark.parametrize("costs", [False, True])
@pytest.mark.parametrize("name", [n for n, p in BUILT_IN.items() if not p.needs_mission])
def test_with_all_links_cut_nothing_of_the_others_or_the_future_reaches_an_agent(name, costs):
    def first_agents_log(others, faults=()):
        rewards = {"values": [[0.001, "", 3], *others], "costs": costs, "estimate": "noisy-mean"}
        scenario = {"rewards": rewards, "network": {"graph": "complete", "loss": 1}, "periods": 3}
        _, events = traced(scenario | {"algorithm.name": name, "fault": list(faults)})
        return sorted(to_json(e) for lines in events.values() for e in lines if e["agent"] == "1")

    if costs and name == "pbrag":
        pytest.skip("pbrag takes no costs")
    others, never = [[2, 1, 7], [4, 5, 6]], {"at": "1h", "agent": 2}
    expected = first_agents_log(others)
    assert len(expected) > 10
    assert first_agents_log([[2e30, "", 0.5], [1e-3, 900, ""]]) == expected
    for fault in ({"kind": "reward", "task": 1, "value": 1000}, {"kind": "crash"}):
        assert first_agents_log(others, [never | fault]) == expected


def test_a_fault_that_never_happens_leaves_the_run_alone():
    leaky = run(CASES / "floor-leak.toml")
    clean = run(CASES / "floor-leak.toml", settings={"fault": []})
    assert (leaky.verdict, leaky.digest) == ("optimal", clean.digest)
