"""The causes of a verdict, in plain sentences."""

from typing import Any

from allocsim.agents._protocol import DROPPED, Cause
from allocsim.scenarios._common import counted, named, quote
from allocsim.scenarios._engines import FinalState
from allocsim.scenarios._judging import TableJudgement
from allocsim.scenarios._summary.diagnosis import Diagnosis


def describe_causes(
    final: FinalState, diagnosis: Diagnosis, parts: list[dict[str, Any]]
) -> list[str]:
    """Write a sentence for each kind of trouble and cause, with the evidence of its first task."""
    judgement, tasks, traffic = diagnosis.judgement, final.plan.problem.tasks, final.traffic
    if judgement.verdict == "optimal":
        return []
    if not final.referee.live.any():
        return ["Every agent is down at the end, so every task is claimed by nobody."]
    sentences = []
    if traffic.sent and not traffic.delivered:
        sentences.append(f"None of the {traffic.sent:,} messages was delivered.")
    if parts:
        sentences.append(describe_split(parts))
    groups: dict[tuple[str, str], tuple[Cause, list[str]]] = {}
    for task in judgement.wrong.nonzero()[0].tolist():
        cause = diagnosis.of(task)
        _, names = groups.setdefault((trouble(judgement, task), cause.kind), (cause, []))
        names.append(tasks[task])
    for (what, _), (cause, names) in groups.items():
        subject = f"{named('Task', names)} {'is' if len(names) == 1 else 'are'} {what}"
        example = "" if len(names) == 1 else f" for {quote(names[0])},"
        remedy = f" Remedy: {cause.hint}." if cause.hint else ""
        evidence = cause.evidence
        if cause.title == DROPPED.title:  # most runs drop some, so only a trial can tell
            evidence = f"perhaps because {evidence}; `allocsim explain` tests that"
        sentences.append(f"{subject}:{example} {evidence}.{remedy}")
    causes = [cause for cause, _ in groups.values()]
    return sentences + final.plan.profile.advice(
        causes, has_unclaimed=bool(judgement.unclaimed.any())
    )


def trouble(judgement: TableJudgement, task: int) -> str:
    if judgement.unclaimed[task]:
        return "claimed by nobody"
    if judgement.overloaded[task]:
        return "claimed by an agent that is over its capacity"
    return "claimed more than once" if judgement.shared[task] else "claimed by the wrong agent"


def describe_split(parts: list[dict[str, Any]]) -> str:
    good = sum(part["verdict"] == "optimal" for part in parts)
    if good == 0:
        share = "None is"
    elif good == len(parts):
        share = "Each is"
    else:
        share = f"{good} of them {'is' if good == 1 else 'are'}"
    return f"The network is split into {counted(len(parts), 'part')}. {share} optimal by itself."
