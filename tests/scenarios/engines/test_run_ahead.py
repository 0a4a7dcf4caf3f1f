from hypothesis import given, settings
from hypothesis import strategies as st

from allocsim.network._base.time import VirtualTime
from allocsim.scenarios import run
from allocsim.scenarios._runs.execution import execute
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


def test_a_message_from_before_a_crash_is_not_overtaken():
    faults = [
        {"kind": "reward", "agent": 1, "task": 1, "value": 9, "at": "0s", "until": "5ms"},
        {"kind": "delay", "delay": "400ms", "at": "0s", "until": "5ms"},
        {"kind": "crash", "agent": 1, "at": "5ms", "until": "6ms"},
    ]
    algorithm = {"name": "dpbrag-async", "period": 100}
    scenario = {"rewards.values": [[1], [2]], "fault": faults, "algorithm": algorithm, "periods": 1}
    assert execute(plan_of(scenario)).summary == traced(scenario)[0].summary


def test_agents_do_run_ahead(monkeypatch):
    alarms, set_alarm = [], VirtualTime.set_alarm
    monkeypatch.setattr(
        VirtualTime, "set_alarm", lambda *args: alarms.append(1) or set_alarm(*args)
    )
    result = run("table-1", periods=1, settings={"algorithm.period": 1000})
    assert len(alarms) < result.summary["messages"]["sent"] / 5
