"""Once agents agree, the array engine skips ticks. It must stop wherever something changes."""

import numpy as np
import pytest

from allocsim.scenarios import run

# Periods last 400 ms, the agents agree within 30 ms, and no weight comes near 0 or 1.
SLOW = {"period": 40, "window": 20, "alpha": "0.0001", "beta": "0.001", "initial": 0.5}
CHANGES = {
    "reward": {"kind": "reward", "agent": 1, "task": 1, "value": 7},
    "misreport": {"kind": "misreport", "agent": 2, "factor": 2},
}
SPANS = [
    {"at": "100ms"},
    {"at": "105ms"},
    {"at": "200ms"},
    {"at": "290ms"},
    {"at": "391ms"},
    {"at": "400ms"},
    {"at": "715ms"},
    {"at": "0s", "until": "310ms"},
    {"at": "520ms", "until": "530ms"},
    {"at": "250ms", "until": "1055ms"},
]


def run_on(engine, faults, algorithm=SLOW):
    settings = {"algorithm": algorithm, "fault": faults}
    return run(
        rewards=[[3, 1], [1, 3]], graph="complete", periods=3, engine=engine, settings=settings
    )


@pytest.mark.parametrize("span", SPANS, ids=lambda span: "-".join(span.values()))
@pytest.mark.parametrize("kind", CHANGES)
def test_a_change_of_rewards_in_a_quiet_stretch_acts_when_it_does_on_trio(kind, span):
    arrays, trio = (run_on(engine, [CHANGES[kind] | span]) for engine in ("arrays", "trio"))
    assert np.array_equal(arrays.history, trio.history)


@pytest.mark.parametrize(("at", "ticks_left"), [("290ms", 11), ("291ms", 10), ("390ms", 1)])
def test_a_higher_reward_moves_the_weight_at_each_tick_that_is_left(at, ticks_left):
    plain, changed = (run_on("arrays", faults) for faults in ([], [CHANGES["reward"] | {"at": at}]))
    gain = changed.history[0, 0, 0] - plain.history[0, 0, 0]
    assert gain == pytest.approx(ticks_left * 0.001 * (7 - 3))


@pytest.mark.parametrize("window", [5, 20, 39])
def test_the_step_changes_at_the_end_of_the_window_as_it_does_on_trio(window):
    arrays, trio = (run_on(engine, [], SLOW | {"window": window}) for engine in ("arrays", "trio"))
    assert np.array_equal(arrays.history, trio.history)
