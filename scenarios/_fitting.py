"""Fits an algorithm to a scenario: what it refuses, how long it needs, and what agents are told."""

import operator
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from allocsim.agents._algorithm import Algorithm
from allocsim.agents._auction import Auction
from allocsim.agents._dpbrag import DPBRAG
from allocsim.agents._hungarian import Hungarian
from allocsim.agents._pbrag import PBRAG
from allocsim.network._network import Topology
from allocsim.scenarios._algorithms import BUILT_IN
from allocsim.scenarios._errors import SettingError, listing, quote
from allocsim.scenarios._game_maths import least_gap, steps_to_settle
from allocsim.scenarios._problem import Problem
from allocsim.scenarios._rewards import for_each_reward
from allocsim.scenarios._scenario import Scenario
from allocsim.scenarios._step_sizes import StepSizes

_OWN_KEYS: dict[type[Algorithm], set[str]] = {
    DPBRAG: {"steps", "alpha", "beta", "epsilon", "nu", "scale"},
    PBRAG: {"gamma"},
    Hungarian: {"keep_last"},
    Auction: {"keep_last", "increment"},
}
_MOST_PBRAG_STEPS = 2_000  # in one period; its weights carry over to the next


def problem_for(
    algorithm: type[Algorithm], name: str, problem: Problem, notes: list[str]
) -> Problem:
    """The problem that this algorithm solves, and is judged on."""
    if algorithm is PBRAG and problem.are_costs:
        raise SettingError("algorithm.name", 'pbrag needs rewards, not costs; use "dpbrag-async"')
    is_one_each = (problem.slots == 1).all()
    if algorithm.one_task_each and problem.capacity is None and not is_one_each:
        notes.append(
            f"{name} gives each agent one task, so it is judged with rewards.capacity = 1."
        )
        return replace(problem, capacity=np.ones(len(problem.agents), dtype=np.int64))
    if (
        problem.capacity is None
        or algorithm.respects_capacity
        or (algorithm.one_task_each and is_one_each)
    ):
        return problem
    able = [
        n for n, a in BUILT_IN.items() if a.respects_capacity or (a.one_task_each and is_one_each)
    ]
    raise SettingError(
        "rewards.capacity",
        f"{name} cannot work to this limit; {listing(able)} can, so use one of those",
    )


class Fitting:
    def __init__(
        self,
        algorithm: type[Algorithm],
        scenario: Scenario,
        problem: Problem,
        topology: Topology,
        notes: list[str],
    ) -> None:
        self._algorithm, self._problem = algorithm, problem
        self._settings = settings = scenario.settings.algorithm
        faults = scenario.settings.fault
        self._changed_values = [fault.value for fault in faults if fault.kind == "reward"]
        self._sizes = (*problem.values.shape, int(problem.slots.sum()))
        own_keys = _OWN_KEYS.get(algorithm, set() if settings.name in BUILT_IN else {"options"})
        foreign = {"options"}.union(*_OWN_KEYS.values()) - own_keys
        if unused := settings.model_dump(include=foreign, exclude_defaults=True):
            notes.append(f"{settings.name} does not use algorithm.{', algorithm.'.join(unused)}.")
        if algorithm is DPBRAG:
            if settings.send == "on-change":
                raise SettingError(
                    "algorithm.send",
                    'dpbrag must hear S again after M has risen, so it needs send = "always"; '
                    'use name = "dpbrag-async" to send only on change',
                )
            self._step_sizes = StepSizes(scenario, problem, notes)
        if algorithm is PBRAG:
            _check_complete(topology, problem)
            self._gamma = for_each_reward(
                scenario, ("algorithm", "gamma"), settings.gamma, problem, notes
            )
            if not self._gamma.all():
                raise SettingError("algorithm.gamma", "a step cannot be 0; give positive numbers")

    @property
    def frame_size(self) -> int:
        return self._algorithm._frame_size(*self._sizes)

    def needs(self, crossing: int) -> tuple[int, int]:
        """The window, and the ticks after it."""
        try:
            window = max(0, operator.index(self._algorithm.window_needed(crossing, *self._sizes)))
        except Exception as error:
            raise SettingError(
                "algorithm.name", f"window_needed must return a whole number, but: {error!r}"
            ) from error
        if self._algorithm is DPBRAG:
            return window, self._step_sizes.ticks_after_window(crossing)
        if self._algorithm is PBRAG:
            gap = least_gap(np.nan_to_num(self._problem.values))
            steps = min(steps_to_settle(float(self._gamma.min()), gap), _MOST_PBRAG_STEPS)
            return window, steps * max(1, crossing)
        return window, 2

    def options(self, crossing: int) -> list[Mapping[str, Any]]:
        """For each agent."""
        if self._algorithm is DPBRAG:
            floor = self._problem.floor(self._changed_values)
            return [{"steps": own, "floor": floor} for own in self._step_sizes.for_agents(crossing)]
        if self._algorithm is PBRAG:
            return [{"gamma": row.copy()} for row in self._gamma]
        own = {key: getattr(self._settings, key) for key in _OWN_KEYS.get(self._algorithm, ())}
        own |= {"costs": self._problem.are_costs} if own else {}
        return [own or self._settings.options] * len(self._problem.agents)


def _check_complete(topology: Topology, problem: Problem) -> None:
    graph, agents = topology.graph, range(len(problem.agents))
    missing = ((a, b) for a in agents for b in agents if a != b and (a, b) not in graph)
    if topology.changing is not None:
        gap = "this graph changes"
    elif (edge := next(missing, None)) is not None:
        gap = f"{quote(problem.agents[edge[1]])} does not hear {quote(problem.agents[edge[0]])}"
    else:
        return
    raise SettingError(
        "algorithm.name",
        f"pbrag needs a complete graph, since each agent must hear every other's f·w, but {gap}; "
        'use --graph complete, or "dpbrag", which works on any connected graph',
    )
