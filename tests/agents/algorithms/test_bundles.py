"""CBBA in full."""

import itertools

import numpy as np
import pytest
from driving import outcome, pay_of, row, settings_of

from allocsim.agents._algorithms.cbba_routes import rule
from allocsim.agents._algorithms.consensus import NOBODY
from support import traced

ME, K, M, N = range(4)
# Table I of Choi, Brunet and How: (the sender says, I say): (take if, else clear if).
TABLE = {
    (K, ME): ("higher", "False"),
    (K, K): ("True", "False"),
    (K, N): ("n > 0 or higher", "False"),
    (K, NOBODY): ("True", "False"),
    (ME, ME): ("False", "False"),
    (ME, K): ("False", "True"),
    (ME, N): ("False", "n > 0"),
    (ME, NOBODY): ("False", "False"),
    (M, ME): ("m > 0 and higher", "False"),
    (M, K): ("m > 0", "True"),
    (M, M): ("m > 0", "False"),
    (M, N): ("m > 0 and (n > 0 or higher)", "n > 0 and m < 0"),
    (M, NOBODY): ("m > 0", "False"),
    (NOBODY, ME): ("False", "False"),
    (NOBODY, K): ("True", "False"),
    (NOBODY, N): ("n > 0", "False"),
    (NOBODY, NOBODY): ("False", "False"),
}


@pytest.mark.parametrize("cell", TABLE, ids=str)
def test_each_cell_of_the_rule_table(cell):
    """m and n say by how much the sender's news of those robots is later."""
    for m, n, higher in itertools.product((-1, 0, 1), (-1, 0, 1), (False, True)):
        takes, clears = (eval(text, {"m": m, "n": n, "higher": higher}) for text in TABLE[cell])
        action = rule(ME, K, *cell, higher, [5, 5, 5 + m, 5 + n], [5] * 4)
        assert action == ("take" if takes else "clear" if clears else "leave")


RISING = [row("p", 10, value=100), row("q", 0, 5, value=50), row("r", 1, 5, value=45)]


def test_a_gain_that_rises_is_warped():
    settings = settings_of([row("a", 0)], RISING, "cbba", execute=False, algorithm__discount=0.95)
    bids = traced(settings)[1]["tick"][-1]["bid"]
    assert bids == pytest.approx([59.874, 22.423, 22.423], abs=1e-3)  # not 32.822


@pytest.mark.parametrize("rival", [(0, 0), (0, 16), (-9, 12), (1, 14)])
def test_the_example_that_needs_warping_converges(rival):
    robots = [row("a", 0), row("b", *rival)]
    settings = settings_of(robots, RISING, "cbba", execute=False, algorithm__discount=0.95)
    result, events = traced(settings | {"algorithm.window": 40})
    assert (result.verdict, result.summary["mission"]["done"]) == ("feasible", 3)
    assert len({tuple(event["bid"]) for event in events["tick"][-40:]}) == 1


def central_greedy(robots, tasks):
    """None if some gain rose as a route grew."""
    routes, left, before = {robot["name"]: [] for robot in robots}, list(tasks), {}
    while left:
        offers = []
        for robot, task in itertools.product(robots, left):
            route = routes[robot["name"]]
            trials = [[*route[:at], task, *route[at:]] for at in range(len(route) + 1)]
            best = max(trials, key=lambda trial: pay_of(robot, trial))
            gain, pair = pay_of(robot, best) - pay_of(robot, route), (robot["name"], task["name"])
            if gain > before.get(pair, np.inf) + 1e-12:
                return None
            before[pair] = gain
            offers.append((gain, robot["name"], best, task))
        _, name, routes[name], task = max(offers, key=lambda offer: offer[0])
        left.remove(task)
    return {name: [task["name"] for task in route] for name, route in routes.items()}


def test_it_equals_central_greedy_where_gains_diminish():
    compared = 0
    for seed in range(60):
        places = np.random.default_rng(seed).uniform(0, 20, (9, 2)).tolist()
        robots = [row(f"r{at}", *place) for at, place in enumerate(places[:3])]
        tasks = [row(f"t{at}", *xy, decay=0.05, service=8) for at, xy in enumerate(places[3:])]
        if expected := central_greedy(robots, tasks):
            more = {"algorithm__score": "value", "network__graph": "line", "execute": False}
            assert outcome(robots, tasks, "cbba", **more)["routes"] == expected, seed
            compared += 1
    assert compared >= 10
