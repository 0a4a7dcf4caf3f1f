from hypothesis import given, settings
from hypothesis import strategies as st

from allocsim.network._time import VirtualTime
from allocsim.scenarios import run
from allocsim.scenarios._execution import execute
from support import faulty_scenarios, plan_of, traced


@settings(max_examples=60)
@given(
    faulty_scenarios(),
    st.sampled_from(["dpbrag", "dpbrag-async", "cbba", "auction", "hungarian"]),
    st.sampled_from(["exact", "noisy-mean"]),
    st.sampled_from([0, 0.2]),
)
def test_running_ahead_changes_nothing(scenario, name, estimate, loss):
    scenario["algorithm"] = {"name": name, "period": 45}
    scenario["network"] |= {"loss": loss, "corrupt": loss}
    scenario |= {"rewards.estimate": estimate, "periods": 3}
    # With debug logs, every agent waits for every tick.
    assert execute(plan_of(scenario)).summary == traced(scenario)[0].summary


def test_agents_do_run_ahead(monkeypatch):
    alarms, set_alarm = [], VirtualTime.set_alarm
    monkeypatch.setattr(
        VirtualTime, "set_alarm", lambda *args: alarms.append(1) or set_alarm(*args)
    )
    result = run("table-1", periods=1, settings={"algorithm.period": 1000})
    assert len(alarms) < result.summary["messages"]["sent"] / 5
