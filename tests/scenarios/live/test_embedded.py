"""Deployed agents in threads of this process, which is quicker than starting others."""

import json
from pathlib import Path

import numpy as np
import pytest

from allocsim.scenarios import AlgorithmError, InputError, LiveAgent, run
from fleet import (
    BEST,
    BEST_WITHOUT_3,
    PAIR,
    TABLE_ALGORITHMS,
    StandIn,
    deployed,
    running,
    summary_of,
    until,
    until_claims,
    until_periods_pass,
    values_in,
)

ASYNC = {"algorithm.name": "dpbrag-async"}
TELLER = '''
import numpy as np
from allocsim.agents import Algorithm

class Teller(Algorithm):
    """Tells each listener its row, until that one has answered."""

    def reset(self, epoch, z):
        self.rows, self.untold = {self.me.name: z}, set(self.me.listeners())

    def step(self, z, inbox):
        for sender, message in inbox:
            if message["kind"] == "row":
                self.rows[sender] = message["row"]
                self.me.send(sender, {"kind": "thanks"})
            else:
                self.untold.discard(sender)
        for name in self.untold:
            self.me.send(name, {"kind": "row", "row": z})
        self.w = z >= np.max(list(self.rows.values()), axis=0)

class Broken(Algorithm):
    def reset(self, epoch, z):
        pass

    def step(self, z, inbox):
        raise KeyError("oops")
'''


def collected(cli, *flags):
    outcome = cli("collect", "fleet", "--out", "run", *flags)
    assert outcome.status == 0, outcome.err
    return summary_of("run")


@pytest.mark.parametrize("name", TABLE_ALGORITHMS)
def test_every_algorithm_claims_what_it_does_in_the_simulator(name, cli):
    settings = {"rewards.values": [[9, 1, ""], [1, 8, 1], [2, 1, 7]], "network.graph": "complete"}
    algorithm = {"name": name} | ({"period": 35, "window": 30} if name == "hungarian" else {})
    with running(deployed(settings | {"algorithm": algorithm})) as agents:
        until_claims(agents, [["1"], ["2"], ["3"]])
        until_periods_pass(agents)
    assert collected(cli)["live"]["rejected"].keys() <= {"other-run"}
    assert 24 in values_in("run")
    assert cli("run", "run/measured.toml").status == 0


def test_a_plug_in_with_addressed_messages_and_no_periods(cli):
    Path("teller.py").write_text(TELLER)
    algorithm = {"name": "teller.py:Teller", "period": "none"}
    folders = deployed(PAIR | {"algorithm": algorithm, "duration": "1s"})
    with pytest.raises(InputError, match="--algorithm"):
        LiveAgent(folders[0])
    with running(folders, algorithm="teller.py:Teller") as agents:
        until_claims(agents, [["1"], ["2"]])
        until(lambda: not any(agent._node._guard.inner.untold for agent in agents))
    assert "--algorithm" in cli("collect", "fleet").err
    assert collected(cli, "--algorithm", "teller.py:Teller")["live"]["processes"] == 2


def test_an_error_of_the_algorithm_reaches_the_program():
    Path("teller.py").write_text(TELLER)
    folder, _ = deployed(PAIR | {"algorithm.name": "teller.py:Broken"})
    with (
        pytest.raises(AlgorithmError, match="oops"),
        LiveAgent(folder, algorithm="teller.py:Broken") as agent,
    ):
        until(lambda: agent.claims)


def test_what_arrives_before_the_first_tick_is_kept():
    own, other = deployed(PAIR | ASYNC | {"tick": "1s", "clocks.phase": "900ms"})
    with StandIn(other) as stand_in, LiveAgent(own) as agent:
        until(stand_in.poll)
        stand_in.say(0, "early")
        until(lambda: agent._node.endpoint.rejected["wrong-shape"])


def test_a_thousand_tasks():
    values = np.random.default_rng(0).random((2, 1000))
    best = [[str(task + 1) for task in np.flatnonzero(values.argmax(0) == at)] for at in (0, 1)]
    with running(deployed(PAIR | ASYNC | {"rewards.values": values.tolist()})) as agents:
        until_claims(agents, best)


@pytest.mark.parametrize(
    ("name", "more"),
    [("dpbrag-async", {"costs": True}), ("dpbrag", {"costs": True}), ("auction", {"capacity": 1})],
)
def test_costs_and_capacities(name, more, cli):
    settings = PAIR | {"rewards.values": [[5, 4], [3, 1]], "algorithm.name": name}
    settings |= {"algorithm.period": 50, "algorithm.window": 40} if name == "auction" else {}
    settings |= {f"rewards.{key}": value for key, value in more.items()}
    with running(deployed(settings)) as agents:
        until_claims(agents, [[], ["1", "2"]] if "costs" in more else [["2"], ["1"]])
        until_periods_pass(agents)
    assert collected(cli)["optimum"] == (4 if "costs" in more else 7)


def test_any_order_a_restart_and_no_coordinator(cli):
    folders = deployed(ASYNC | {"network.graph": "two-way-ring"}, "table-1")
    with running(folders[3:]) as (fourth,):
        until(lambda: len(fourth.claims) == 8)
        with running(folders[:2]) as (first, second):
            for _ in range(2):
                until_claims([first, second, fourth], BEST_WITHOUT_3)
                with LiveAgent(folders[2]) as third:
                    until_claims([first, second, third, fourth], BEST)
                    until_periods_pass([first, second, third, fourth])
    assert collected(cli)["live"]["processes"] == 5
    assert {3.5153, 3.6276} <= set(values_in("run"))
    key = (folders[0] / "key").read_bytes().strip()
    assert not any(key in path.read_bytes() for path in Path("run").rglob("*") if path.is_file())


def test_new_rewards_move_claims_and_last_for_one_life(cli):
    (own, other), heard = deployed(PAIR | ASYNC), []
    with LiveAgent(other) as second:
        with LiveAgent(own, on_claims=heard.append) as first:
            first.set_rewards({2: 10})
            until_claims([first, second], [["1", "2"], []])
            first.set_rewards([None, 10])
            until_claims([first, second], [["2"], ["1"]])
            for bad in ([1], {"nine": 1}, [1, -1], [1, "x"], [1, 10**400], [1, float("inf")], 3):
                with pytest.raises(InputError, match="rewards: "):
                    first.set_rewards(bad)
        assert ["1", "2"] in heard
        with LiveAgent(own) as first:
            until_claims([first, second], [["1"], ["2"]])
            until_periods_pass([first, second])
    assert collected(cli)["optimum"] == 6
    with pytest.raises(InputError, match="log_level"):
        LiveAgent(own, log_level="all")


def test_collect_does_not_trust_the_time_of_day(cli):
    with running(deployed(PAIR | ASYNC)) as agents:
        until_claims(agents, [["1"], ["2"]])
        until_periods_pass(agents)
    before, path = collected(cli), Path("fleet/2/lives/0001/status.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"wall_clock": 0}))
    assert cli("collect", "fleet", "--out", "again").status == 0
    assert summary_of("again")["periods"] == before["periods"]


def test_an_agent_that_never_ran_is_down_and_its_links_are_dead(cli):
    with running(deployed(PAIR | ASYNC)[:1]) as agents:
        until_claims(agents, [["1", "2"]])
    assert collected(cli)["agents_down"] == ["2"]
    assert run("run/measured.toml").summary["messages"]["delivered"] == 0


def test_an_agent_that_cannot_keep_its_tick_says_so():
    with running(deployed(PAIR | ASYNC)[:1]) as (agent,):
        warnings = []
        agent._node._warn = warnings.append
        agent._node.orders.append(lambda: setattr(agent._node.time, "late_ticks", 10**6))
        until(lambda: any("cannot keep its tick of 10ms" in each for each in warnings))
