"""A running agent, and a stand-in for its neighbour that sends it what it should not."""

import random
from collections.abc import Mapping

import numpy as np
import pytest

from allocsim.network._links.wire import checksum_of, decode
from allocsim.network._live.datagram import Header, seal
from allocsim.scenarios import LiveAgent
from fleet import PAIR, TABLE_ALGORITHMS, StandIn, deployed, until

HUGE = [2**31 - 1, 2**62]
ODD = [None, True, -1, 0, 1, 7, *HUGE, -1e308, float("nan"), float("inf"), "", "1", b"x"]
ODD += [(), ((),), {}, {1: 2}, np.zeros(0), np.ones((2, 2)), np.array(3), np.ones(2, bool)]


def test_a_frame_that_is_rejected_moves_no_epoch():
    own, other = deployed(PAIR | {"algorithm": {"name": "dpbrag-async", "period": 100_000}})
    with LiveAgent(own) as agent, StandIn(other) as stand_in:
        node = agent._node
        until(lambda: stand_in.poll() and stand_in.heard and node._has_met_all)
        stand_in.log.epoch = stand_in.endpoint.last_epoch = 5000
        _, (values, holder) = decode(stand_in.heard[0])
        stand_in.endpoint.send(stand_in.peer, 1, b"no frame")
        stand_in.endpoint.send(stand_in.peer, 1, stand_in.heard[0][:-1])
        for message in ("hello", (values[:, :1], holder), (values * np.nan, holder)):
            stand_in.say(5000, message)
        stand_in.say(2**40, (values, holder))
        until(lambda: node.endpoint.rejected == {"malformed": 2, "wrong-shape": 4})
        until_ticks_pass(agent)
        assert (node.log.epoch, node.endpoint.heard_epoch) == (0, 0)
        assert node.endpoint.last_epoch < 5000
        stand_in.say(5000, (values, holder))
        until(lambda: node.log.epoch == 5000)


def until_ticks_pass(agent, count=2):
    ticks = agent._node.time.ticks + count
    until(lambda: agent.claims is not None and agent._node.time.ticks >= ticks)


def mutated(value, rng):
    """Mostly of the same shape, so that it gets past the first checks."""
    if rng.random() < 0.08:
        return rng.choice(ODD)
    if isinstance(value, tuple):
        return tuple(mutated(each, rng) if rng.random() < 0.5 else each for each in value)
    if isinstance(value, Mapping):
        return {key: mutated(each, rng) for key, each in value.items()}
    if isinstance(value, np.ndarray) and value.size:
        value = value.copy()
        odd = np.array(rng.choice([-1, 0, 1, 2, 99, -np.inf, -1e308, 5e-324, *HUGE]))
        with np.errstate(all="ignore"):
            value.flat[rng.randrange(value.size)] = odd.astype(value.dtype)
    elif isinstance(value, int | float):
        return type(value)(rng.choice([-1, 0, 1, 2, 99, *HUGE]))
    return value


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", TABLE_ALGORITHMS)
def test_an_agent_survives_any_datagram(name):
    own, other = deployed(PAIR | {"tick": "5ms", "algorithm.name": name})
    rng = random.Random(name)
    with LiveAgent(own, log_level="debug") as agent, StandIn(other) as stand_in:
        until(stand_in.poll)
        for _ in range(25):
            stand_in.poll()
            epoch, genuine = agent._node.log.epoch, [decode(f)[1] for f in stand_in.heard] or ODD
            for _ in range(rng.randrange(6)):
                stand_in.say(epoch + (rng.random() < 0.03), mutated(rng.choice(genuine), rng))
            noise = rng.randbytes(rng.choice([1, 3, 80, 1500]))
            header = Header(1, 0, *(rng.getrandbits(rng.choice([1, 16])) for _ in range(12)))
            stand_in.send(noise)
            stand_in.send(seal(stand_in.key, header, noise))
            stand_in.endpoint.send(stand_in.peer, 1, noise + checksum_of(noise))
            until_ticks_pass(agent)
        assert agent._node.endpoint.rejected.keys() >= {"unauthenticated", "malformed"}
