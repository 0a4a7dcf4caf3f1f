"""The referees know no rule of their own for how many agents may hold a task."""

import numpy as np
import pytest

from allocsim.agents import Algorithm
from allocsim.scenarios import run
from allocsim.scenarios._common import HoldingRule


class TakesAll(Algorithm):
    def reset(self, epoch, z):
        self.w = np.ones(self.me.tasks)

    def step(self, z, inbox):
        return None


PROBLEMS = {
    "table": {"rewards": [[1, 2], [1, 2]]},
    "mission": {"mission": {"agents": 2, "tasks": 2, "execute": False}},
}


@pytest.mark.parametrize(
    ("kind", "most_holders", "verdict", "shared"),
    [
        ("table", [1, 1], "tied", [0, 1]),
        ("table", [2, 1], "tied", [1]),
        ("table", [2, 2], "optimal", []),
        ("mission", [1, 1], "invalid", [0, 1]),
        ("mission", [2, 1], "invalid", [1]),
        ("mission", [2, 2], "feasible", []),
    ],
)
def test_the_verdict_follows_the_rule(monkeypatch, kind, most_holders, verdict, shared):
    monkeypatch.setattr(HoldingRule, "one_each", lambda _: HoldingRule(np.array(most_holders)))
    result = run(**PROBLEMS[kind], algorithm=TakesAll, periods=2)
    names = [result.tasks[task] for task in shared]
    assert (result.verdict, result.summary["periods"][-1]["shared"]) == (verdict, names)
    assert (result.summary["over_time"]["shared_ms"] > 0) == bool(shared)
    causes = " ".join(result.summary["causes"])
    assert [task for task in result.tasks if f'"{task}"' in causes.partition(":")[0]] == names


def test_both_forms_of_the_rule_agree():
    rng = np.random.default_rng(0)
    rule, claims = HoldingRule(rng.integers(1, 4, 30)), rng.random((5, 30)) < 0.5
    singly = [rule.is_overheld(task, np.flatnonzero(claims[:, task])) for task in range(30)]
    assert rule.overheld(claims).tolist() == singly
    assert 0 < sum(singly) < 30
