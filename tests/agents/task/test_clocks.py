import numpy as np
import pytest

from allocsim.scenarios import run
from support import traced


def resets(events, agent):
    return [(e["time_ms"], e["epoch"], e["cause"]) for e in events["reset"] if e["agent"] == agent]


def test_each_agent_has_its_own_tick_phase_and_drift():
    own = [{"name": "1", "tick": "25ms", "phase": "3ms"}, {"name": "2", "drift": 0.01}]
    result, events = traced({"clocks.agent": own, "periods": 6}, "table-1")
    times = {a: np.array([e["time_ms"] for e in events["tick"] if e["agent"] == a]) for a in "123"}
    for agent, (phase, tick) in {"1": (3, 25), "2": (0, 10 / 1.01), "3": (0, 10)}.items():
        assert times[agent] == pytest.approx(phase + tick * np.arange(len(times[agent])), abs=1e-3)
    assert result.verdict == "optimal"


def test_with_the_coordinator_down_agents_go_on_by_their_timers():
    fault = {"kind": "coordinator-down", "at": "100ms", "until": "300ms"}
    result, events = traced({"fault": [fault], "periods": 5}, "table-1")
    causes = ["start", "coordinator", "timer", "timer", "coordinator"]
    assert resets(events, "2") == [(90 * k, k, cause) for k, cause in enumerate(causes)]
    assert result.verdict == "optimal"


@pytest.mark.parametrize("name", ["dpbrag", "dpbrag-async"])
@pytest.mark.parametrize(
    "settings",
    [
        {"coordinator": {"delay": "uniform(0ms,80ms)"}},
        {"coordinator": {"delay": "exponential(20ms)", "loss": 0.5}},
        {"coordinator.loss": 1, "clocks": {"phase": "uniform(0ms,10ms)", "drift": 0.05}},
    ],
)
def test_late_and_lost_resets_are_allowed_for(name, settings):
    for seed in range(3):
        result = run(
            "table-1", algorithm=name, delay="20ms", seed=seed, periods=8, settings=settings
        )
        assert result.summary["optimal_since"]["period"] <= (5 if name == "dpbrag" else 2)


def test_a_restarted_agent_takes_the_epoch_that_it_hears():
    fault = {"kind": "crash", "agent": 2, "at": "100ms", "until": "300ms"}
    _, events = traced({"fault": [fault], "algorithm.period": 9, "periods": 5}, "table-1")
    assert resets(events, "2")[2:] == [(300, 3, "neighbour"), (360, 4, "coordinator")]
