"""The work that the benchmark times."""

from collections.abc import Mapping

from allocsim.scenarios._loading import Override, load
from allocsim.scenarios._planning import Plan, make_plan

LONGEST_DELAY = 30_000
OWN_CLOCKS = {"clocks.phase": "uniform(0ms,10ms)", "clocks.drift": 0.001}
# As large and as sparse as a continent's research network.
BACKBONE = {
    "rewards.random": {"agents": 40, "tasks": 10},
    "network": {"graph": "grid(5,8)", "delay": "uniform(5ms,40ms)", "loss": 0.1},
}


def plan_for(agents: int, tasks: int, periods: int, more: Mapping[str, object] = {}) -> Plan:
    """Out-degree 4, delays uniform over 0 to 3 ticks, and T = 50."""
    settings = {
        "rewards.random": {"agents": agents, "tasks": tasks},
        "network.graph": "regular(4)",
        "network.delay": f"uniform(0us,{LONGEST_DELAY}us)",
        "algorithm.period": 50,
        "periods": periods,
        **more,
    }
    return plan_of(settings)


def plan_of(settings: Mapping[str, object]) -> Plan:
    return make_plan(load(None, [Override.of(key, value, key) for key, value in settings.items()]))
