"""What an algorithm can ask of `me`, and what happens when it asks wrongly."""

import numpy as np
import pytest

from allocsim.agents import SAME, Algorithm, Briefing
from allocsim.scenarios import AlgorithmError, run
from support import traced

THREE = {"rewards.values": [[1], [2], [3]], "network.graph": "complete"}
BRIEFLY = THREE | {"algorithm.period": "none", "duration": "50ms"}


def acting(act, when=lambda me: (me.name, me.now()) == ("2", 0.02)):
    class Actor(Algorithm):
        def reset(self, epoch, z):
            pass

        def step(self, z, inbox):
            for sender, message in inbox:
                self.me.log("heard", source=sender, message=message)
            return act(self.me) if when(self.me) else None

    return Actor


def heard(events):
    return [(e["time_ms"], e["source"], e["agent"], e["message"]) for e in events["heard"]]


def test_only_its_own_link_carries_and_counts_a_message():
    result, events = traced(BRIEFLY | {"algorithm.name": acting(lambda me: me.send("3", "hi"))})
    assert heard(events) == [(30, "2", "3", "hi")]
    assert result.summary["messages"]["sent"] == 1


def test_messages_come_in_order_and_beside_the_broadcast():
    def act(me):
        row = np.zeros(1)
        for row[0] in (1, 1, 2):  # each is a copy of the row as it was
            me.send("1", row)
        return "all"

    result, events = traced(BRIEFLY | {"algorithm.name": acting(act)})
    to_first = [[1], [1], [2], "all"]
    assert [line[2:] for line in heard(events)] == [*(("1", m) for m in to_first), ("3", "all")]
    assert result.summary["messages"]["sent"] == 5


@pytest.mark.parametrize(
    ("trouble", "times", "reasons"),
    [
        ({"network.delay": "15ms"}, [40], []),
        ({"network.duplicate": 1}, [30, 30], []),
        ({"fault": [{"kind": "loss", "loss": 1, "at": "0s"}]}, [], ["loss-spell"]),
        ({"fault": [{"kind": "cut", "from": 2, "to": 3, "at": "0s"}]}, [], ["cut"]),
        ({"fault": [{"kind": "cut", "from": 2, "to": 1, "at": "0s"}]}, [30], []),
        ({"fault": [{"kind": "crash", "agent": 3, "at": "0s"}]}, [], ["receiver-down"]),
        ({"fault": [{"kind": "pause", "agent": 3, "at": "0s", "until": "40ms"}]}, [40], []),
    ],
)
def test_addressed_messages_meet_the_faults(trouble, times, reasons):
    _, events = traced(BRIEFLY | trouble | {"algorithm.name": acting(lambda me: me.send("3", 0))})
    assert [line[0] for line in heard(events)] == times
    assert [drop["reason"] for drop in events["drop"]] == reasons


def test_listeners_follow_the_graph_and_the_clock_is_its_own():
    look = acting(lambda me: me.log("look", now=me.now(), to=me.listeners()), lambda me: True)
    network = {"sequence": [[[1, 2], [2, 3]], [[1, 3], [3, 1]]], "dwell": "30ms"}
    clocks = {"agent": [{"name": 1, "tick": "20ms", "phase": "5ms"}]}
    _, events = traced(BRIEFLY | {"algorithm.name": look, "network": network, "clocks": clocks})
    assert [(e["time_ms"], e["now"], e["to"]) for e in events["look"] if e["agent"] == "1"] == [
        (5, 0, ["2"]),
        (25, 0.02, ["2"]),
        (45, 0.04, ["3"]),
    ]


def test_the_digest_covers_content_and_address_but_no_event():
    def digest(act):
        return run(algorithm=acting(act), rewards=[[1], [2], [3]], settings=BRIEFLY).digest

    sends = [("1", 0), ("3", 0), ("3", 1)]
    assert len({digest(lambda me, send=send: me.send(*send)) for send in sends}) == 3
    assert digest(lambda me: me.log("note", x=1)) == digest(lambda me: None)


def repeat(times, act):
    return lambda me: [act(me) for _ in range(times)] and None


MISTAKES = {
    "a stranger": (lambda me: me.send("9", 0), r"'9' is no listener.*\('1', '3'\)"),
    "itself": (lambda me: me.send("2", 0), "is no listener"),
    "an index": (lambda me: me.send(1, 0), r"me\.listeners\(\)"),
    "a list": (lambda me: me.send(["1", "3"], 0), r"me\.listeners\(\)"),
    "an object": (lambda me: me.send("1", object()), "message"),
    "SAME": (lambda me: me.send("1", SAME), "return SAME from step"),
    "an info event": (lambda me: me.log("claim"), "reserves the event 'claim'; name it"),
    "a debug event": (lambda me: me.log("send"), "reserves the event 'send'; name it"),
    "a blank event": (lambda me: me.log(" "), "needs a name"),
    "a number": (lambda me: me.log(3), "needs a name"),
    **{
        f"the key {key}": (lambda me, key=key: me.log("x", **{key: 1}), f"name it own_{key}")
        for key in ("time_ms", "agent", "event", "epoch", "level", "self", "method_name")
    },
    "many messages": (repeat(10_001, lambda me: me.send("1", 0)), "10,000.*spread them"),
    "a long message": (lambda me: me.send("1", bytes(64 * 2**20)), "64 MiB; spread them"),
    "many events": (repeat(1_001, lambda me: me.log("x")), "1,000.*spread them"),
    "long events": (repeat(2, lambda me: me.log("x", y="y" * 2**19)), "1 MiB; spread them"),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_names_the_agent_the_time_and_the_remedy(name):
    act, remedy = MISTAKES[name]
    with pytest.raises(AlgorithmError, match=rf'{remedy}.* in agent "2" at 20ms'):
        run(algorithm=acting(act), rewards=[[1], [2], [3]], settings=BRIEFLY)


def test_the_limits_are_for_each_agent_and_tick():
    def act(me):
        repeat(10_000, lambda me: me.send("3", 0))(me)
        repeat(1_000, lambda me: me.log("x"))(me)

    busy = acting(act, lambda me: (me.name, me.now()) in {("1", 0.04), ("1", 0.05), ("2", 0.05)})
    down = {"fault": [{"kind": "crash", "agent": 3, "at": "0s"}], "duration": "60ms"}
    result = run(algorithm=busy, rewards=[[1], [2], [3]], settings=BRIEFLY | down)
    assert result.summary["messages"]["sent"] == 30_000


@pytest.mark.parametrize("level", ["off", "debug"])
@pytest.mark.parametrize("act", [lambda me: me.send("1", 0), lambda me: me.log("x")])
def test_state_may_not_act(act, level):
    class Showy(acting(lambda me: None)):
        def state(self):
            return act(self.me) or {}

    with pytest.raises(AlgorithmError, match=r"from step\(\) instead"):
        run(algorithm=Showy, rewards=[[1], [2], [3]], settings=BRIEFLY, out="o", log_level=level)


def test_any_details_can_be_logged():
    odd = {"row": np.array([1, -np.inf]), "nan": float("nan"), "set": {2, 1}, "keys": {(1,): 2}}
    _, events = traced(BRIEFLY | {"algorithm.name": acting(lambda me: me.log("odd", **odd))})
    plain = {"row": [1, None], "nan": None, "set": [1, 2], "keys": {"(1,)": 2}, "level": "info"}
    assert events["odd"][0].items() >= plain.items()


def test_a_briefing_works_outside_a_run():
    counts = dict.fromkeys(("index", "agents", "tasks", "capacity", "crossing", "window"), 1)
    me = Briefing(name="a", initial_weights=np.zeros(1), options={}, random=None, **counts)
    assert (me.listeners(), me.now(), me.log("x")) == ((), 0, None)
    with pytest.raises(ValueError, match="no listener"):
        me.send("b", 0)
