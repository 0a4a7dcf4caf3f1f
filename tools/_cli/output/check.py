"""What `allocsim check` tells of any plan, and what it adds for a table of rewards."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from allocsim.network._base import MILLISECOND
from allocsim.network._graphs import Steered
from allocsim.network._radio import Load
from allocsim.scenarios._common import counted, listing, milliseconds
from allocsim.scenarios._judging import Record, judge
from allocsim.scenarios._planning import Plan, describe_load, lighter_settings
from allocsim.scenarios._runs import Fact
from allocsim.scenarios._summary import opening_summary


class PlanCheck(ABC):
    """How the input was understood. Each kind of problem has a subclass."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.facts = opening_summary(plan) | self.problem_facts()  # the output of --json
        del self.facts["finished"]
        self.facts |= {
            "links": plan.topology.graph.link_count,
            "radio": self._radio_facts(plan.load) if plan.load else None,
            "parts": len(plan.topology.graph.parts),
            "end_ms": plan.timing.end / MILLISECOND,
        }

    @abstractmethod
    def problem_facts(self) -> Record:
        """Return the keys that this kind adds to `facts`."""

    @abstractmethod
    def problem_lines(self) -> Iterator[Fact]:
        """Word the problem itself."""

    def describe_length(self, length: str) -> str:
        """Tell what the run's length, given in words, means for this kind."""
        return length

    def lines(self) -> Iterator[Fact]:
        plan, facts = self.plan, self.facts
        yield from self.problem_lines()
        yield "Graph", self._describe_graph()
        if plan.load:
            yield "Radio", f"needs {describe_load(plan.load, plan.problem.agents)}"
        if "tick_ms" in facts:
            yield "Tick", milliseconds(facts["tick_ms"])
        crossing = counted(plan.latency.crossing, "tick")
        yield "Crossing", f"news reaches every agent within {crossing}"
        ticks = f"{facts['period']:,} ticks" if facts["period"] else "none"
        yield "Period", f"{ticks} (window {facts['window']:,}) for {facts['algorithm']}"
        periods = counted(plan.timing.periods, "period") if facts["period"] else "no periods"
        length = self.describe_length(f"{periods}, {milliseconds(facts['end_ms'])}")
        yield "Run", f"{length}, {counted(len(plan.faults), 'fault')}"

    def _describe_graph(self) -> str:
        changing, facts = self.plan.topology.changing, self.facts
        if isinstance(changing, Steered):
            return f"robots hear each other within {changing.reach:.6g}, as they move"
        links = counted(facts["links"], "one-way link")
        connection = "strongly connected" if facts["parts"] == 1 else f"in {facts['parts']} parts"
        changes = ", changing with time" if changing else ""
        return f"{links}, diameter {facts['diameter']}, {connection}{changes}"

    def _radio_facts(self, load: Load) -> Record:
        remedies = lighter_settings(self.plan.settings, load, self.plan.profile)
        return {
            "load": load.highest,
            "agent": self.plan.problem.agents[load.agent],
            "frame_bytes": load.frame_size,
            "air_ms": load.air_time / MILLISECOND,
            "advice": [dict(remedy.settings) for remedy in remedies],
        }


class TableCheck(PlanCheck):
    def problem_facts(self) -> Record:
        problem = self.plan.problem
        rewards, values = problem.as_rewards(problem.values), problem.values
        is_best = (rewards == rewards.max(axis=0)) & np.isfinite(rewards)
        no_claims, all_live = np.zeros(values.shape, dtype=bool), np.ones(len(values), dtype=bool)
        return {
            "least": float(np.nanmin(values)),
            "greatest": float(np.nanmax(values)),
            "empty_cells": int(np.isnan(values).sum()),
            "optimum": judge(problem, values, no_claims, all_live).optimum,
            "tied_tasks": [problem.tasks[task] for task in np.flatnonzero(is_best.sum(axis=0) > 1)],
        }

    def problem_lines(self) -> Iterator[Fact]:
        facts = self.facts
        yield "Agents", f"{facts['agents']:,}: {listing(facts['agent_names'])}"
        yield "Tasks", f"{facts['tasks']:,}: {listing(facts['task_names'])}"
        noun = "Costs" if facts["costs"] else "Rewards"
        span = f"{facts['least']:.6g} to {facts['greatest']:.6g}"
        empty = counted(facts["empty_cells"], "empty cell")
        yield noun, f"{span}, {empty}, estimate {self.plan.estimate}"
        yield "Optimum", f"{facts['optimum']:.10g}"
        tied = facts["tied_tasks"]
        ties = f"{len(tied):,} for the best: {listing(tied)}"
        yield "Ties", ties if tied else "none for the best"
