"""Shows a scenario to its algorithm's profile, and asks what the algorithm needs."""

import itertools
import operator
from dataclasses import replace
from functools import partial

import numpy as np

from allocsim.agents._algorithms import BUILT_IN, profile_of
from allocsim.agents._protocol import Algorithm, OptionError, Profile, Setup, Table
from allocsim.network._links import Topology
from allocsim.scenarios._common import Problem, SettingError, listing, quote
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning.rewards import for_each_reward
from allocsim.scenarios._settings import ALGORITHMS_KEYS


def problem_for(
    algorithm: type[Algorithm], name: str, problem: Problem, notes: list[str]
) -> Problem:
    """The problem that this algorithm solves, and is judged on."""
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
        profile.name
        for profile in BUILT_IN.values()
        if profile.algorithm.respects_capacity or (profile.algorithm.one_task_each and is_one_each)
    ]
    raise SettingError(
        "rewards.capacity",
        f"{name} cannot work to this limit; {listing(able)} can, so use one of those",
    )


def build_profile(
    algorithm: type[Algorithm],
    scenario: Scenario,
    problem: Problem,
    topology: Topology,
    notes: list[str],
) -> Profile:
    options, profile = scenario.settings.algorithm, profile_of(algorithm)
    foreign = ALGORITHMS_KEYS.keys() - profile.keys.model_fields.keys()
    foreign |= {"options"} if options.name in BUILT_IN else set()
    if unused := options.model_dump(include=foreign, exclude_defaults=True):
        notes.append(f"{options.name} does not use algorithm.{', algorithm.'.join(unused)}.")
    setup = Setup(
        options=options,
        periods=scenario.settings.periods,
        rewards=problem.as_rewards(problem.values),
        are_costs=problem.are_costs,
        capacities=problem.slots,
        numbers=partial(_numbers, scenario, problem, notes),
        missing_link=partial(_missing_link, topology, problem),
    )
    try:
        return profile(setup)
    except OptionError as error:
        raise SettingError(("algorithm", error.key), str(error)) from None


def ticks_needed(algorithm: type[Algorithm], profile: Profile, crossing: int) -> tuple[int, int]:
    """The window, and the ticks after it."""
    sizes = profile.agents, profile.tasks, profile.slots
    try:
        window = max(0, operator.index(algorithm.window_needed(crossing, *sizes)))
    except Exception as error:
        raise SettingError(
            "algorithm.name", f"window_needed must return a whole number, but: {error!r}"
        ) from error
    return window, profile.ticks_after_window(crossing)


def _numbers(scenario: Scenario, problem: Problem, notes: list[str], key: str) -> Table:
    given = getattr(scenario.settings.algorithm, key)
    return for_each_reward(scenario, ("algorithm", key), given, problem, notes)


def _missing_link(topology: Topology, problem: Problem) -> str | None:
    if topology.changing is not None:
        return "this graph changes"
    for a, b in itertools.permutations(range(len(problem.agents)), 2):
        if (a, b) not in topology.graph:
            return f"{quote(problem.agents[b])} does not hear {quote(problem.agents[a])}"
    return None
