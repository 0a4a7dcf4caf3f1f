"""`allocsim incentives`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from allocsim.scenarios._common import counted, quote
from allocsim.scenarios._judging import Record
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._runs import check_unused, claim_folder
from allocsim.tools._cli.output.terminal import monitored, say, show_json, table
from allocsim.tools._experiments import run_incentives


def show_incentives(
    scenario: Scenario,
    agents: Sequence[str],
    workers: int | None,
    out: Path | None,
    *,
    as_json: bool,
) -> None:
    if out is not None:
        check_unused(out)
    with monitored("Deviating") as monitor:
        make_folder = None if out is None else partial(claim_folder, out)
        found = run_incentives(scenario, agents, workers, make_folder, monitor)
    if as_json:
        show_json(found)
        return
    honest = found["honest"]
    say(f"With all agents honest, the run is {honest['verdict']}, at {honest['value']:.10g}.")
    say()
    table(
        ("Agent", "Reward", "Gain by lying", "Team's loss", "Gain at second price", "Withholding"),
        [(name, *_cells(own)) for name, own in found["agents"].items()],
        right=range(1, 5),
    )
    say()
    say("Each agent deviates alone. The team's loss is that of its best lie with no price.")
    say(
        f"The scenario of each run is in {out}." if out else "--out saves the scenario of each run."
    )


def _cells(own: Record) -> tuple[str, ...]:
    """Return an agent's line of the table, from its part of what `run_incentives` found."""
    free, priced, withholding = own["no_price"], own["second_price"], own["withholding"]
    harm = "does no harm"
    if withholding["spoiled_tasks"]:
        harm = f"spoils {counted(len(withholding['spoiled_tasks']), 'task')}"
    if withholding["remedy"]:
        links = [f"{quote(a)} → {quote(b)}" for a, b in withholding["remedy"]["links"]]
        harm += f", unless {' and '.join(links)} {'is' if len(links) == 1 else 'are'} linked"
    loss = f"{free['team_loss']:.6g}"
    if free["verdict"] == "invalid":
        loss += " (invalid)"
    priced_gain = f"{priced['gain']:.6g}" if priced else "no price"
    return f"{own['reward']:.6g}", f"{free['gain']:.6g}", loss, priced_gain, harm
