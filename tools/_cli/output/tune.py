"""`allocsim tune`."""

from collections.abc import Sequence

from allocsim.scenarios._loading import Scenario
from allocsim.tools._cli.output.terminal import monitored, say, show_json
from allocsim.tools._experiments import Method, run_tuning


def show_tuning(
    scenario: Scenario,
    share: float,
    seeds: int,
    engine: str,
    require: Sequence[str],
    workers: int | None,
    *,
    as_json: bool,
) -> bool:
    with monitored("Tuning") as monitor:
        tuning = run_tuning(scenario, share, seeds, Method.of(engine, require), workers, monitor)
    hits, interval = tuning.optimal_runs, tuning.interval
    good = "feasible" if "mission" in scenario.raw else "optimal"
    good += ", and as required," if require else ""
    if as_json:
        facts = {"period": tuning.period, "automatic_period": tuning.automatic_period}
        show_json(
            facts | {"share": share, "runs": seeds, "optimal_runs": hits, "interval": interval}
        )
    elif hits is None or interval is None:
        say(f"No period up to {tuning[-1]['period']} ticks is {good} in {share:.4g} of the runs.")
        if enough := [t["period"] for t in tuning if require and t["passed"]]:
            say(f"Without --require, about {min(enough)} ticks would do.")
        else:
            advice = "`allocsim run` names the cause of a failing run"
            say(f"The period may not be the trouble: {advice}.")
    else:
        say(f"algorithm.period = {tuning.period}")
        if scenario.settings.algorithm.window != "auto":
            say('algorithm.window = "auto"')
        say(
            f"On fresh seeds it is {good} in {hits} of {seeds} runs "
            f"({hits / seeds:.1%}; 95% interval {interval[0]:.1%} to {interval[1]:.1%})."
        )
        say(f"The automatic period is {tuning.automatic_period}.")
        if interval[0] < share:
            say(f"The interval reaches below {share:.4g}; more --seeds would narrow it.")
    return hits is not None
