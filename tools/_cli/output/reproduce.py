"""Runs every experiment, and prints each claim beside what was measured."""

import json

from typer import Exit

from allocsim.scenarios._runs import output_folder
from allocsim.tools._cli.commands import Reproduce
from allocsim.tools._cli.output.terminal import monitored, say, table
from allocsim.tools._reproduce import EXPERIMENTS, Claim


def reproduce_paper(flags: Reproduce) -> None:
    folder = output_folder(flags.out, "reproduce")
    claims: list[Claim] = []
    with monitored("Reproducing") as monitor:
        for done, experiment in enumerate(EXPERIMENTS, 1):
            claims += experiment(folder)
            monitor.progress(done / len(EXPERIMENTS))
    text = json.dumps([c._asdict() | {"holds": bool(c.holds)} for c in claims], indent=2)
    (folder / "claims.json").write_text(f"{text}\n", encoding="utf-8")
    held = sum(bool(claim.holds) for claim in claims)
    if flags.as_json:
        print(text)
    else:
        rows = [(*texts, "ok" if holds else "FAILED") for *texts, holds in claims]
        table(("Where", "Claim", "Expected", "Measured", ""), rows)
        say()
        say(f"{held} of {len(claims)} claims hold. Figures 1 to 4 are in {folder}, as PNG and PDF.")
    raise Exit(0 if held == len(claims) else 1)
