"""What a finished run amounts to: the content of summary.json, with its causes in sentences."""

import hashlib
import json
import platform
from importlib.metadata import version
from typing import Any

import numpy as np

from allocsim.agents._protocol import Cause, causes
from allocsim.network._graphs import Moving
from allocsim.scenarios._common import named, quote
from allocsim.scenarios._engines import FinalState
from allocsim.scenarios._judging import MissionReferee, judge
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._settings import FORMAT
from allocsim.scenarios._summary.connectivity import Connectivity, congestion, describe_split
from allocsim.scenarios._summary.diagnosis import Diagnosis, trouble
from allocsim.scenarios._summary.equilibrium import gains_in_run, rewards_earned, second_prices

Summary = dict[str, Any]
_MILESTONE = ("period", "time_ms", "sent", "bytes")
_RADIO_LOSSES = ("collision", "fading", "queue-full", "replaced")


def opening_summary(plan: Plan) -> Summary:
    """Return what is known before the run, marked as unfinished until the whole replaces it."""
    return {
        "format": FORMAT,
        "finished": False,
        "algorithm": plan.settings.algorithm.name,
        "seed": plan.settings.seed,
        "agents": len(plan.problem.agents),
        "tasks": len(plan.problem.tasks),
        "diameter": plan.topology.graph.diameter,
        **({"is_moving": True} if isinstance(plan.topology.changing, Moving) else {}),
        "period": plan.timing.period if plan.timing.has_resets else None,
        "window": plan.timing.window,
        "automatic": list(plan.timing.automatic),
        "costs": plan.problem.are_costs,
        "capacity": None if plan.problem.capacity is None else plan.problem.capacity.tolist(),
        "warnings": list(plan.notes),
        "agent_names": list(plan.problem.agents),
        "task_names": list(plan.problem.tasks),
    }


def summarise(final: FinalState) -> Summary:
    """Return the whole summary: the opening, the verdict, the kind's findings and the tallies."""
    plan, referee = final.plan, final.referee
    agents, tasks, judgement = plan.problem.agents, plan.problem.tasks, referee.judgement
    messages, radio, optimal_since = _messages(final), _radio_section(final), referee.optimal_since
    if isinstance(referee, MissionReferee):
        findings = _mission_findings(final, referee)
    else:
        findings = _table_findings(final)
    holders = [[agents[agent] for agent in claims.nonzero()[0]] for claims in referee.claims.T]
    return opening_summary(plan) | {
        "finished": True,
        "warnings": [*plan.notes, *referee.warnings()],
        "engine": final.engine,
        "verdict": judgement.verdict,
        "value": judgement.value,
        **findings,
        "allocation": dict(zip(tasks, holders, strict=True)),
        "impossible_tasks": [tasks[task] for task in judgement.impossible.nonzero()[0]],
        "agents_down": [agents[agent] for agent in (~referee.live).nonzero()[0]],
        "settled_period": referee.settled["period"],
        "settled": {key: referee.settled[key] for key in (*_MILESTONE, "agreed_ms")},
        "is_settled": referee.is_settled,
        "optimal_since": {key: optimal_since[key] for key in _MILESTONE} if optimal_since else None,
        "over_time": referee.timeline.report(),
        "messages": messages,
        **({"radio": radio} if radio else {}),
        "faults": referee.recoveries.report(),
        "digest": _digest(final, messages),
        "periods": list(referee.records.entries.values()),
    }


def _table_findings(final: FinalState) -> Summary:
    diagnosis = Diagnosis(final)
    groups = diagnosis.connectivity.parts
    parts = [_judge_part(final, part) for part in groups] if len(groups) > 1 else []
    return {
        "optimum": final.referee.judgement.optimum,
        "causes": _describe_causes(final, diagnosis, parts),
        "parts": parts,
        "equilibrium": _equilibrium(final),
        "payoffs": _payoffs(final),
    }


def _mission_findings(final: FinalState, referee: MissionReferee) -> Summary:
    mission, told = referee.report(final.most_sent), referee.broken_rules()
    if told:
        parts = Connectivity(final).parts
        if len(parts) > 1:
            told.append(f"The network is split into {len(parts)} parts, which cannot agree.")
        told += [f"In the run, {cause.evidence}." for cause in congestion(final)]
    best = mission["reference"]["value"]
    return {"optimum": best, "causes": told, "parts": [], "equilibrium": None, "mission": mission}


def versions() -> dict[str, str]:
    """Return the version of everything that can change a run's course."""
    packages = ("allocsim", "numpy", "scipy", "networkx", "msgpack", "pyvrp")
    interpreter = {"python": platform.python_version(), "machine": platform.machine()}
    return {name: version(name) for name in packages} | interpreter


def _judge_part(final: FinalState, part: list[int]) -> dict[str, Any]:
    problem, referee = final.plan.problem, final.referee
    members = np.isin(np.arange(len(problem.agents)), part)
    judgement = judge(problem, referee.true_values, referee.claims, members)
    scores = {"verdict": judgement.verdict, "value": judgement.value, "optimum": judgement.optimum}
    return {"agents": [problem.agents[agent] for agent in part], **scores}


def _equilibrium(final: FinalState) -> dict[str, Any]:
    problem, referee = final.plan.problem, final.referee
    live = referee.live.nonzero()[0]
    gains = gains_in_run(problem, referee.true_values, referee.weights, live)
    agent = problem.agents[live[gains.argmax()]] if gains.any() else None
    return {"is_nash": not gains.any(), "largest_gain": float(gains.max()), "agent": agent}


def _payoffs(final: FinalState) -> dict[str, dict[str, float | None]]:
    problem, referee = final.plan.problem, final.referee
    bids = np.full(problem.values.shape, -np.inf)
    for agent, seen in final.evidence.items():
        bids[agent] = seen.first_estimate if final.plan.timing.has_resets else seen.last_estimate
    rewards = rewards_earned(problem.as_rewards(referee.true_values), referee.claims)
    prices = second_prices(bids, referee.claims, are_costs=problem.are_costs)
    return {
        name: {"reward": reward, "price": price if problem.capacity is None else None}
        for name, reward, price in zip(problem.agents, rewards, prices, strict=True)
    }


def _messages(final: FinalState) -> dict[str, Any]:
    traffic = final.traffic
    return {
        "sent": traffic.sent,
        "duplicated": traffic.duplicated,
        "delivered": traffic.delivered,
        "lost": traffic.lost.total(),
        "lost_by_reason": dict(sorted(traffic.lost.items())),
        "in_flight": final.in_flight,
        "stale": traffic.stale,
        "bytes": traffic.bytes,
    }


def _radio_section(final: FinalState) -> dict[str, Any] | None:
    plan, channel = final.plan, final.channel
    if channel is None or plan.load is None:
        return None
    end, names = plan.timing.end, plan.problem.agents
    sending, busy = channel.sending_times(end), channel.busy_times(end)
    return {
        "busiest_agent": names[sending.index(max(sending))],
        "busiest_share": max(sending) / end,
        "channel_share": max(busy) / end,
        "estimated_load": plan.load.highest,
        "packets": sum(station.packets for station in channel.stations),
        "lost_by_reason": {reason: final.traffic.lost[reason] for reason in _RADIO_LOSSES},
    }


def _digest(final: FinalState, messages: dict[str, Any]) -> str:
    problem = final.plan.problem
    opening = [final.plan.settings.seed, problem.agents, problem.tasks, messages]
    opening += final.referee.outcome_to_digest()
    digest = hashlib.blake2b(json.dumps(opening).encode(), digest_size=16)
    digest.update(b"".join(final.digests))
    return digest.hexdigest()


def _describe_causes(final: FinalState, diagnosis: Diagnosis, parts: list[Summary]) -> list[str]:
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
        cause = next(diagnosis.causes(task), causes.UNKNOWN)
        _, names = groups.setdefault((trouble(judgement, task), cause.kind), (cause, []))
        names.append(tasks[task])
    for (what, _), (cause, names) in groups.items():
        subject = f"{named('Task', names)} {'is' if len(names) == 1 else 'are'} {what}"
        example = "" if len(names) == 1 else f" for {quote(names[0])},"
        remedy = f" Remedy: {cause.hint}." if cause.hint else ""
        evidence = cause.evidence
        if cause.title == causes.DROPPED.title:  # most runs drop some, so only a trial can tell
            evidence = f"perhaps because {evidence}; `allocsim explain` tests that"
        sentences.append(f"{subject}:{example} {evidence}.{remedy}")
    found = [cause for cause, _ in groups.values()]
    has_unclaimed = bool(judgement.unclaimed.any())
    return sentences + final.plan.profile.advice(found, has_unclaimed=has_unclaimed)
