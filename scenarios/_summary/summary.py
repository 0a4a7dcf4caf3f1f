"""What a finished run amounts to: the content of summary.json."""

import hashlib
import json
import platform
from importlib.metadata import version
from typing import Any

import numpy as np

from allocsim.scenarios._engines import FinalState
from allocsim.scenarios._judging import gains_in_run, judge, rewards_earned, second_prices
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._settings import FORMAT
from allocsim.scenarios._summary.causes import describe_causes
from allocsim.scenarios._summary.diagnosis import Diagnosis
from allocsim.scenarios._summary.radio import radio_summary

Summary = dict[str, Any]
_MILESTONE = ("period", "time_ms", "sent", "bytes")


def opening_summary(plan: Plan) -> Summary:
    """What is known before the run. It marks the run as unfinished until the whole replaces it."""
    return {
        "format": FORMAT,
        "finished": False,
        "algorithm": plan.settings.algorithm.name,
        "seed": plan.settings.seed,
        "agents": len(plan.problem.agents),
        "tasks": len(plan.problem.tasks),
        "diameter": plan.topology.graph.diameter,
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
    plan, referee = final.plan, final.referee
    agents, tasks, judgement = plan.problem.agents, plan.problem.tasks, referee.judgement
    diagnosis = Diagnosis(final)
    parts = (
        [_judge_part(final, part) for part in diagnosis.connectivity.parts]
        if len(diagnosis.connectivity.parts) > 1
        else []
    )
    messages = _messages(final)
    return opening_summary(plan) | {
        "finished": True,
        "engine": final.engine,
        "verdict": judgement.verdict,
        "causes": describe_causes(final, diagnosis, parts, messages),
        "value": judgement.value,
        "optimum": judgement.optimum,
        "allocation": {
            task: [agents[agent] for agent in claims.nonzero()[0]]
            for task, claims in zip(tasks, referee.claims.T, strict=True)
        },
        "impossible_tasks": [tasks[task] for task in judgement.impossible.nonzero()[0]],
        "agents_down": [agents[agent] for agent in (~referee.live).nonzero()[0]],
        "parts": parts,
        "settled_period": referee.settled["period"],
        "settled": {key: referee.settled[key] for key in (*_MILESTONE, "agreed_ms")},
        "is_settled": referee.is_settled,
        "optimal_since": referee.optimal_since
        and {key: referee.optimal_since[key] for key in _MILESTONE},
        "equilibrium": _equilibrium(final),
        "payoffs": _payoffs(final),
        "over_time": referee.timeline.report(),
        "messages": messages,
        **({"radio": radio} if (radio := radio_summary(final)) else {}),
        "faults": referee.recoveries.report(),
        "digest": _digest(final, messages),
        "periods": list(referee.records.entries.values()),
    }


def versions() -> dict[str, str]:
    """Of all that can change a run's course."""
    packages = ("allocsim", "numpy", "scipy", "networkx", "msgpack")
    return {name: version(name) for name in packages} | {
        "python": platform.python_version(),
        "machine": platform.machine(),
    }


def _judge_part(final: FinalState, part: list[int]) -> dict[str, Any]:
    problem, referee = final.plan.problem, final.referee
    members = np.zeros(len(problem.agents), dtype=bool)
    members[part] = True
    judgement = judge(problem, referee.true_values, referee.claims, members)
    return {
        "agents": [problem.agents[agent] for agent in part],
        "verdict": judgement.verdict,
        "value": judgement.value,
        "optimum": judgement.optimum,
    }


def _equilibrium(final: FinalState) -> dict[str, Any]:
    problem, referee = final.plan.problem, final.referee
    live = referee.live.nonzero()[0]
    gains = gains_in_run(problem, referee.true_values, referee.weights, live)
    return {
        "is_nash": not gains.any(),
        "largest_gain": float(gains.max()),
        "agent": problem.agents[live[gains.argmax()]] if gains.any() else None,
    }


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


def _digest(final: FinalState, messages: dict[str, Any]) -> str:
    problem = final.plan.problem
    opening = [final.plan.settings.seed, problem.agents, problem.tasks, messages]
    digest = hashlib.blake2b(json.dumps(opening).encode(), digest_size=16)
    digest.update(b"".join(final.digests))
    return digest.hexdigest()
