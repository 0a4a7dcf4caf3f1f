"""What the report tells of a run on a table of rewards."""

import numpy as np

from allocsim.scenarios._insight import leading_agents
from allocsim.scenarios._planning import Plan
from allocsim.tools._report.details import AGENTS_FOR_A_TASK, MOST_TASKS
from allocsim.tools._report.holdings import Holdings
from allocsim.tools._report.story import Story, label, when

_MOST_ROWS, _MOST_CLAIMANTS = 1000, 5


class TableStory(Story):
    verb = "shared out"

    def new_holdings(self) -> Holdings:
        summary = self.summary
        if summary["capacity"] or any(fault["kind"] == "reward" for fault in summary["faults"]):
            return Holdings(self.view)  # the final rewards do not tell who should hold a task
        rewards = -self.result.rewards if summary["costs"] else self.result.rewards
        return Holdings(self.view, np.nan_to_num(rewards, nan=-np.inf))

    def agents_to_follow(self, plan: Plan) -> dict[int, list[int]]:
        """Choose the tasks that ended wrongly first, and then those that were ever overheld."""
        result, holding = self.result, self.view.holding
        rewards, claims = plan.problem.as_rewards(result.rewards), result.weights == 1
        is_held_by_best = (claims & (rewards == rewards.max(axis=0))).any(axis=0)
        is_right = is_held_by_best & ~holding.overheld(claims)
        was_overheld = holding.overheld(result.history == 1).any(axis=0)
        tasks = np.lexsort([~was_overheld, is_right])[:MOST_TASKS].tolist()
        return {q: leading_agents(rewards, result.weights, q, AGENTS_FOR_A_TASK) for q in tasks}

    def ending(self) -> str:
        summary, end, since = self.summary, self.view.end_ms, self.summary["optimal_since"]
        if not since:
            return self._with_causes(f"The run ended {summary['verdict']} at {when(end)}.")
        span = f"from {when(since['time_ms'])} until" if since["time_ms"] < end else "when"
        return (
            f"The allocation was optimal, with a {self.view.value_noun} of {summary['value']:.8g}, "
            f"{span} the run ended at {when(end)}."
        )

    def outcome_rows(self, left_out: list[str]) -> list[list[str]]:
        allocation, rewards = list(self.result.allocation.items()), self.result.rewards
        if len(allocation) > _MOST_ROWS:
            left_out.append(f"The allocation shows {_MOST_ROWS:,} of {len(allocation):,} tasks.")
        row_of = {name: row for row, name in enumerate(self.result.agents)}
        rows = []
        for task, (name, claimants) in enumerate(allocation[:_MOST_ROWS]):
            shown = claimants[:_MOST_CLAIMANTS]
            names = [label("agent", agent) for agent in shown]
            if len(shown) < len(claimants):
                names.append("…")
            earnings = [f"{rewards[row_of[agent], task]:.6g}" for agent in shown]
            rows.append([label("task", name), ", ".join(names) or "nobody", ", ".join(earnings)])
        return rows
