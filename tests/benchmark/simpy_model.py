"""d-PBRAG as one would write it in SimPy: a process for each agent and each message in flight.

It has allocsim's graph, clocks, encoding and equations. The plain model has none of its shortcuts.
The tuned one also decodes a broadcast once, and skips the merges that would change nothing.
"""

import random
from collections.abc import Generator

import numpy as np
import simpy

from allocsim.agents._algorithms.equations import next_M, next_S, next_w
from allocsim.agents._protocol import SAME, Table
from allocsim.network._links import Encoder, Frame, decode
from allocsim.scenarios._engines import brief
from allocsim.scenarios._planning import Plan

Process = Generator[simpy.Event, None, None]


def run_simpy(plan: Plan, longest_delay: int, *, is_tuned: bool = False) -> Table:
    """The final weights, under delays that are uniform from 0 to `longest_delay`."""
    env, rng, timing = simpy.Environment(), random.Random(plan.settings.seed), plan.timing
    rewards, period = plan.problem.values, timing.period_time
    weights = np.zeros_like(rewards)
    inboxes: list[list[Frame]] = [[] for _ in rewards]
    listeners: list[list[int]] = [[] for _ in rewards]
    for sender, receiver in plan.topology.graph.edges:
        listeners[sender].append(receiver)

    def deliver(receiver: int, frame: Frame) -> Process:
        yield env.timeout(max(1.0, rng.uniform(0, longest_delay)))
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
            pairs = np.array([(M, S), *heard])
            M, S = next_M(pairs[:, 0]), next_S(pairs[:, 1], M, e)
            gamma = 10.0 ** -(epoch + 1) if t < timing.window else 10.0**epoch
            weights[me] = w = next_w(w, gamma, z, M, S)
            frame = encoder.encode(epoch, np.array((M, S)))
            for receiver in listeners[me]:
                env.process(deliver(receiver, frame))
            t += 1
            yield env.timeout(clock.real_tick)

    def tuned_agent(me: int) -> Process:
        assert plan.profile.optimized is not None
        algorithm, clock = plan.profile.optimized(brief(plan, me)), plan.clocks[me]
        z, encoder, epoch = rewards[me], Encoder(), -1
        yield env.timeout(clock.phase)
        while True:
            frames, inboxes[me] = inboxes[me], []
            if env.now // period > epoch:
                algorithm.reset(epoch := epoch + 1, z)
            contents = (each.content for each in frames if each.content)
            message = algorithm.step(z, [("", body) for its, body in contents if its == epoch])
            weights[me] = algorithm.w
            if message is not SAME:
                frame = encoder.encode(epoch, message)
                frame.content = decode(frame)
            for receiver in listeners[me]:
                env.process(deliver(receiver, frame))
            yield env.timeout(clock.real_tick)

    for me in range(len(rewards)):
        env.process((tuned_agent if is_tuned else agent)(me))
    env.run(until=timing.periods * period)
    return weights
