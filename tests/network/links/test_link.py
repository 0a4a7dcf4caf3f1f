import itertools

import numpy as np
import pytest
from scipy import stats

from allocsim.network._links.crossing import Sending, ticks_to_cross
from allocsim.network._links.delays import Fixed, Uniform
from allocsim.network._links.link import Burst, Link, LinkFault, LinkModel

COUNT, TICK, FRAME = 20_000, 10_000, bytes(100)


def carry(model, link_faults=(), count=COUNT):
    """The fates of one message a tick, and what was posted."""
    posted = []
    link = Link("a", "b", posted, model, seed=4, least_delay=1)
    link.set_faults(link_faults)
    return [link.carry(n * TICK, next(link.delays), n, FRAME) for n in range(count)], posted


def assert_share(hits, chance):
    assert stats.binomtest(sum(hits), len(hits), chance).pvalue > 0.001  # a dozen tests share it


def test_independent_chances():
    model = LinkModel(loss=0.3, duplicate=0.2, corrupt=0.1, reorder=0.05, reorder_delay=25_000)
    fates, posted = carry(model)
    lost = [fate == "loss" for fate in fates]
    assert_share(lost, 0.3)
    assert_share([after for before, after in itertools.pairwise(lost) if before], 0.3)
    assert_share([len(fate) == 2 for fate in fates if fate != "loss"], 0.2)
    once = {number: (arrival, frame) for arrival, _, number, frame in posted}
    assert_share([frame != FRAME for _, frame in once.values()], 0.1)
    assert_share([arrival - n * TICK == 25_000 for n, (arrival, _) in once.items()], 0.05)


def test_bursts_have_geometric_lengths():
    fates, _ = carry(LinkModel(burst=Burst(enter=0.05, leave=0.25)))
    lost = [fate == "burst" for fate in fates]
    assert np.mean(lost) == pytest.approx(0.05 / 0.3, rel=0.1)
    assert_share([after for before, after in itertools.pairwise(lost) if not before], 0.05)
    assert_share([not after for before, after in itertools.pairwise(lost) if before], 0.25)
    half, _ = carry(LinkModel(burst=Burst(enter=1, leave=0, loss=0.5)))
    assert_share([fate == "burst" for fate in half], 0.5)


def test_spells_add_to_the_model():
    link_faults = (LinkFault("storm", loss=0.5), LinkFault("slow", delay=Fixed(70)))
    fates, posted = carry(LinkModel(Fixed(30), loss=0.2), link_faults)
    assert_share([fate == "storm" for fate in fates], 0.5)
    assert_share([fate == "loss" for fate in fates], 0.1)
    assert {arrival % TICK for arrival, *_ in posted} == {100}


@pytest.mark.parametrize("fifo", [True, False])
def test_only_fifo_keeps_the_order(fifo):
    _, posted = carry(LinkModel(Uniform(0, 50_000), duplicate=0.1, fifo=fifo), count=500)
    numbers = [number for _, _, number, _ in sorted(posted)]
    assert (numbers == sorted(numbers)) == fifo


def test_bandwidth_queues_messages_and_drops_those_without_room():
    fates, _ = carry(LinkModel(bandwidth=4000, queue=2), count=8)  # 25 ms for each message
    full = "queue-full"
    assert fates == [(25_000,), (50_000,), (75_000,), (100_000,), full, (125_000,), full, full]


def test_adding_loss_leaves_the_delays_as_they_were():
    _, plain = carry(LinkModel(Uniform(0, 30_000)), count=200)
    _, lossy = carry(LinkModel(Uniform(0, 30_000), loss=0.5), count=200)
    assert set() < set(lossy) < set(plain)


@pytest.mark.parametrize(
    "model",
    [
        LinkModel(Uniform(0, 30_000), loss=0.3),
        LinkModel(Fixed(15_000), burst=Burst(0.1, 0.4), corrupt=0.1),
        LinkModel(Uniform(0, 40_000), reorder=0.5, reorder_delay=60_000, fifo=True),
        LinkModel(Fixed(5_000), bandwidth=4000, queue=3, loss=0.1),
    ],
)
def test_the_allowance_for_a_link_holds_in_practice_and_is_not_wasteful(model):
    ticks = ticks_to_cross(model, Sending(TICK, TICK, len(FRAME)))
    first_news = np.full(COUNT, np.inf)
    for arrival, _, number, frame in carry(model)[1]:
        if frame == FRAME:
            first_news[number] = min(first_news[number], arrival)
    first_news = np.minimum.accumulate(first_news[::-1])[::-1]
    taken = np.ceil(first_news / TICK - np.arange(COUNT))[:-100]
    assert (taken > ticks).mean() < 5e-4
    assert ticks <= 2 * taken.max()
