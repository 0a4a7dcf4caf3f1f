"""d-PBRAG as one would write it in SimPy: a process for each agent and each message in flight.

It has allocsim's graph, clocks, encoding and numpy maths, and none of its shortcuts.
"""

import random
from collections.abc import Generator

import numpy as np
import simpy

from allocsim.agents._dpbrag import HALF, ONE, ZERO, agreed
from allocsim.network._wire import Encoder, decode
from allocsim.scenarios._plan import Plan
from allocsim.scenarios._problem import Table

Process = Generator[simpy.Event, None, None]


def simulate(plan: Plan, longest_delay: int) -> Table:
    """The final weights, under delays that are uniform from 0 to `longest_delay`."""
    env, luck, timing = simpy.Environment(), random.Random(plan.settings.seed), plan.timing
    rewards, period = plan.problem.values, timing.period_time
    weights = np.zeros_like(rewards)
    inboxes: list[list[bytes]] = [[] for _ in rewards]
    listeners: list[list[int]] = [[] for _ in rewards]
    for sender, receiver in plan.topology.graph.edges:
        listeners[sender].append(receiver)

    def deliver(receiver: int, frame: bytes) -> Process:
        yield env.timeout(max(1.0, luck.uniform(0, longest_delay)))
        inboxes[receiver].append(frame)

    def agent(me: int) -> Process:
        z, w, clock, encoder = rewards[me], weights[me], plan.clocks[me], Encoder()
        epoch, t, e, M, S = -1, 0, z, z, z
        yield env.timeout(clock.phase)
        while True:
            messages, inboxes[me] = [decode(frame) for frame in inboxes[me]], []
            if env.now // period > epoch:
                epoch, t, e, M, S = epoch + 1, 0, z, z, z
            heard = [body for its_epoch, body in messages if its_epoch == epoch]
            message = agreed(M, S, e, heard)
            M, S = message[0], message[1]
            gamma = 10.0 ** -(epoch + 1) if t < timing.window else 10.0**epoch
            weights[me] = w = np.minimum(np.maximum(w + gamma * (z - (M + S) * HALF), ZERO), ONE)
            frame = encoder.encode(epoch, message)
            for receiver in listeners[me]:
                env.process(deliver(receiver, frame))
            t += 1
            yield env.timeout(clock.real_tick)

    for me in range(len(rewards)):
        env.process(agent(me))
    env.run(until=timing.periods * period)
    return weights
