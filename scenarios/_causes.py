"""The causes of a verdict, in plain sentences."""

from typing import Any

from allocsim.agents._dpbrag import DPBRAG
from allocsim.scenarios._diagnosis import Cause, Diagnosis
from allocsim.scenarios._errors import counted, named, quote
from allocsim.scenarios._simulation import Simulation
from allocsim.scenarios._verdict import Judgement

REMEDIES = {
    "tie": 'use "dpbrag-async", which breaks ties',
    "steps": 'run more periods, or use "dpbrag-async", whose steps have no unit',
    "estimates": "run more periods",
    "stale": 'set algorithm.stale = "drop"',
    "period": 'lengthen algorithm.period, or leave it at "auto"',
    "links": "run more periods after the last fault, or lengthen algorithm.period",
    "partition": "mend the network, and run a period beyond that",
    "crash": "run more periods after the last outage, on a graph that can spare the agent",
    "change": "run more periods after the change",
    "greedy": 'use "auction" for the optimum',
    "increment": "lower algorithm.increment",
    "unknown": "",
}


def describe_causes(
    simulation: Simulation,
    diagnosis: Diagnosis,
    parts: list[dict[str, Any]],
    messages: dict[str, Any],
) -> list[str]:
    """One sentence for each kind of trouble and cause, with the evidence of its first task."""
    judgement, tasks = simulation.referee.judgement, simulation.plan.problem.tasks
    if judgement.verdict == "optimal":
        return []
    if not simulation.referee.live.any():
        return ["Every agent is down at the end, so every task is claimed by nobody."]
    sentences = []
    if messages["sent"] and not messages["delivered"]:
        sentences.append(f"None of the {messages['sent']:,} messages was delivered.")
    if parts:
        sentences.append(describe_split(parts))

    groups: dict[tuple[str, str], tuple[Cause, list[str]]] = {}
    for task in judgement.wrong.nonzero()[0].tolist():
        cause = diagnosis.of(task)
        groups.setdefault((trouble(judgement, task), cause.kind), (cause, []))[1].append(
            tasks[task]
        )
    for (what, kind), (cause, names) in groups.items():
        subject = f"T{named('task', names)[1:]} {'is' if len(names) == 1 else 'are'} {what}"
        example = "" if len(names) == 1 else f" for {quote(names[0])},"
        remedy = f" Remedy: {REMEDIES[kind]}." if REMEDIES[kind] else ""
        sentences.append(f"{subject}:{example} {cause.evidence}.{remedy}")
    if (
        simulation.plan.algorithm is DPBRAG
        and judgement.unclaimed.any()
        and not any(kind in ("tie", "steps") for _, kind in groups)
    ):
        sentences.append(
            'Unlike dpbrag, "dpbrag-async" claims a task without needing to hear a second value.'
        )
    return sentences


def trouble(judgement: Judgement, task: int) -> str:
    if judgement.unclaimed[task]:
        return "claimed by nobody"
    if judgement.overloaded[task]:
        return "claimed by an agent that is over its capacity"
    return "claimed more than once" if judgement.shared[task] else "claimed by the wrong agent"


def describe_split(parts: list[dict[str, Any]]) -> str:
    good = sum(part["verdict"] == "optimal" for part in parts)
    share = {0: "None is", len(parts): "Each is"}.get(
        good, f"{good} of them {'is' if good == 1 else 'are'}"
    )
    return f"The network is split into {counted(len(parts), 'part')}. {share} optimal by itself."
