import copy
from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import allocsim.agents
from allocsim.agents import CBBA, DPBRAG
from allocsim.scenarios import InputError, run
from support import faulty_scenarios

CLASSES = {
    "dpbrag": "DPBRAG",
    "dpbrag-async": "DPBRAGAsync",
    "pbrag": "PBRAG",
    "hungarian": "Hungarian",
    "auction": "Auction",
    "cbba": "CBBA",
}


def comparable(summary):
    causes = [cause.replace(summary["algorithm"], "") for cause in summary["causes"]]
    return summary | {"algorithm": None, "warnings": None, "causes": len(causes)}


@pytest.mark.parametrize("name", CLASSES)
def test_a_subclass_runs_as_its_parent_does(name):
    parent = getattr(allocsim.agents, CLASSES[name])
    inputs = {"rewards": [[5, 1, 2], [5, 2, 1], [1, 3, 4]], "graph": "complete", "loss": 0.1}
    inputs |= {"periods": 2, "settings": {"network.bandwidth": "5kB/s"}}
    expected = run(algorithm=name, **inputs).summary
    assert run(algorithm=parent, **inputs).summary == expected
    child = run(algorithm=type("Child", (parent,), {}), **inputs).summary
    assert comparable(child) == comparable(expected)


@settings(max_examples=30)
@given(faulty_scenarios(), st.sampled_from(["exact", "damped-cosine"]))
def test_dpbrags_shortcuts_change_nothing(scenario, estimate):
    scenario |= {"algorithm": {"period": 30}, "rewards.estimate": estimate, "periods": 3}
    plain = run(settings=scenario | {"algorithm.name": type("Plain", (DPBRAG,), {})})
    assert plain.digest == run(settings=scenario).digest


def test_a_subclass_gets_every_tick_with_its_mail_and_both_kinds_of_options():
    seen = []

    class Listening(DPBRAG):
        def step(self, z, inbox):
            seen.append((len(inbox), self.me.options["mine"]))
            return super().step(z, inbox)

    own = {"algorithm": {"period": 200, "alpha": "0.5", "options": {"mine": 7}}}
    assert (
        run(rewards=[[2], [1]], periods=1, settings=own | {"algorithm.name": Listening}).verdict
        == "optimal"
    )
    assert Counter(seen) == {(0, 7): 2, (1, 7): 398}


def test_an_option_cannot_take_the_place_of_one_of_its_parents():
    with pytest.raises(InputError, match=r"options\.steps: its parent class uses this name"):
        run(algorithm=type("Child", (DPBRAG,), {}), settings={"algorithm.options.steps": 3})


def test_a_step_of_a_shallow_copy_leaves_cbba_as_it_was():
    class LooksAhead(CBBA):
        def reset(self, epoch, z):
            super().reset(epoch, z)
            copy.copy(self).step(z, [])

    assert run("table-1", algorithm=LooksAhead).digest == run("table-1", algorithm=CBBA).digest


def test_cbba_keeps_to_a_capacity_that_a_subclass_lowers_within_a_period():
    class Modest(CBBA):
        def reset(self, epoch, z):
            super().reset(epoch, z)
            self.me = replace(self.me, capacity=1)

    assert run(rewards=[[3, 5, 4]], algorithm=Modest, periods=1).weights.tolist() == [[0, 1, 0]]
