"""`allocsim tune`."""

from allocsim.scenarios._loading import Scenario
from allocsim.tools._cli.output.terminal import monitored, say, show_json
from allocsim.tools._experiments import Method, run_tuning, study_of


def show_tuning(
    scenario: Scenario, share: float, seeds: int, method: Method, workers: int | None, as_json: bool
) -> bool:
    """Tune the period, print the answer, and tell whether there is one."""
    with monitored("Tuning") as monitor:
        tuning = run_tuning(scenario, share, seeds, method, workers, monitor)
    hits, interval = tuning.optimal_runs, tuning.interval
    good = study_of(scenario).good_verdict + (", and as required," if method.requirements else "")
    if as_json:
        facts = {"period": tuning.period, "automatic_period": tuning.automatic_period}
        show_json(
            facts | {"share": share, "runs": seeds, "optimal_runs": hits, "interval": interval}
        )
    elif hits is None or interval is None:
        say(f"No period up to {tuning[-1]['period']} ticks is {good} in {share:.4g} of the runs.")
        enough = [trial["period"] for trial in tuning if trial["passed"]]
        if method.requirements and enough:
            say(f"Without --require, about {min(enough)} ticks would do.")
        else:
            advice = "`allocsim run` names the cause of a failing run"
            say(f"The period may not be the trouble: {advice}.")
    else:
        low, high = interval
        say(f"algorithm.period = {tuning.period}")
        if scenario.settings.algorithm.window != "auto":
            say('algorithm.window = "auto"')
        say(
            f"On fresh seeds it is {good} in {hits} of {seeds} runs "
            f"({hits / seeds:.1%}; 95% interval {low:.1%} to {high:.1%})."
        )
        say(f"The automatic period is {tuning.automatic_period}.")
        if low < share:
            say(f"The interval reaches below {share:.4g}; more --seeds would narrow it.")
    return hits is not None
