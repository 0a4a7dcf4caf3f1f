from functools import partial
from heapq import heappush

import trio

from allocsim.network._base.time import Turn, VirtualTime
from allocsim.network._links.port import Mailbox


async def test_tasks_wake_in_order_of_time_and_turn():
    time, woken = VirtualTime(), []

    async def sleeper(turn, moments):
        for moment in moments:
            await time.sleep_until(moment, turn)
            await trio.lowlevel.checkpoint()  # time must wait for a task that dawdles
            woken.append((moment, turn))

    async with trio.open_nursery() as nursery:
        time.start(nursery, partial(sleeper, Turn.REFEREE, [0, 5, 10**12]), "referee")
        for _ in range(2):
            time.start(nursery, partial(sleeper, Turn.AGENTS, [0, 3, 4, 5, 9]), "agent")
        time.start(nursery, partial(sleeper, Turn.FAULTS, [5, 5]), "faults")
    assert len(woken) == 15
    assert woken == sorted(woken)


async def test_a_mailbox_delivers_what_has_arrived_by_time_sender_and_number():
    mailbox = Mailbox()
    due = [(4, "b", 9, b""), (5, "a", 1, b""), (5, "a", 2, b""), (5, "b", 1, b"")]
    for envelope in [(6, "a", 3, b""), *reversed(due)]:
        heappush(mailbox.in_flight, envelope)
    assert not mailbox.deliver(3)
    assert mailbox.deliver(5)
    assert await mailbox.channel.receive() == due
    assert len(mailbox.in_flight) == 1
