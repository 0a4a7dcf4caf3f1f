"""A table of settings is matched to the rewards by its names, in whatever order they stand."""

from pathlib import Path

import pytest

from support import plan_of

AGENTS = {"ada": 1, "bolt": 2, "cog": 3}
TASKS = {"dig": 1, "lift": 10, "weld": 100}


def write_table(file, agents, tasks):
    rows = [[agent, *(str(AGENTS[agent] * TASKS[task]) for task in tasks)] for agent in agents]
    Path(file).write_text("".join(",".join(row) + "\n" for row in [["agent", *tasks], *rows]))
    return file


@pytest.mark.parametrize("agents", [AGENTS, ["bolt", "cog", "ada"]])
@pytest.mark.parametrize("tasks", [TASKS, ["weld", "dig", "lift"]])
def test_each_r_multiplies_the_phi_of_its_own_agent_and_task(agents, tasks):
    phi, r = write_table("phi.csv", AGENTS, TASKS), write_table("r.csv", agents, tasks)
    values = plan_of({"rewards.phi": phi, "rewards.r": r}).problem.values
    assert values.tolist() == [[(a * t) ** 2 for t in TASKS.values()] for a in AGENTS.values()]
