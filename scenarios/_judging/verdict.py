"""Judges one allocation against the true rewards, and finds the exact optimum under a capacity."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import Table
from allocsim.scenarios._common import Problem

Verdict = Literal["optimal", "tied", "suboptimal", "feasible", "invalid"]
GOOD = ("optimal", "feasible")  # the best that a table and a mission can get
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
_BEATS_OPTIMUM = "an allocation beats the optimum; this is a bug in allocsim"
_DIGITS = 13
_RELATIVE_ERROR = 1e-15  # a bound on the rounding in a sum of a few floats
_EXACT_SUMS = 2**52  # floats add whole numbers up to this without rounding
_FINEST = 1074  # every float is a whole multiple of 2^-1074


@dataclass(frozen=True, kw_only=True)
class Standing:
    """The verdict on the claims at one moment. Each mask has an entry for each task."""

    verdict: Verdict
    unclaimed: Mask
    shared: Mask

    @property
    def is_good(self) -> bool:
        return self.verdict in GOOD


@dataclass(frozen=True, kw_only=True)
class Judgement(Standing):
    """A verdict, with what the allocation is worth."""

    value: float
    optimum: float
    impossible: Mask  # no live agent can do it, so it is nobody's fault


@dataclass(frozen=True, kw_only=True)
class TableJudgement(Judgement):
    """On a table the optimum is known, and so is each task that stands in its way."""

    shortfall: float  # the distance between value and optimum, before they were rounded
    misplaced: Mask  # claimed by an agent that should not have it
    overloaded: Mask  # held by an agent that is over its capacity
    ideal: Mask | None  # under a capacity, an optimal allocation: agents × tasks

    def is_right(self, task: int) -> bool:
        """Tell whether a task ended well. Under a capacity that is sure only if all did."""
        return self.verdict == "optimal" or (self.ideal is None and not self.wrong[task])

    @property
    def wrong(self) -> Mask:
        return self.unclaimed | self.shared | self.misplaced | self.overloaded


class Judge:
    """Judges claims in one state of the world, in which only the `live` agents' values count."""

    def __init__(self, problem: Problem, values: Table, live: Mask) -> None:
        self._problem, self._live = problem, live
        self._worth, self._slots = problem.as_rewards(values[live]), problem.slots[live]
        self._best = self._worth.max(axis=0, initial=-np.inf)

    @cached_property
    def _exact(self) -> Table:
        return as_written(self._worth)

    @cached_property
    def _ideal(self) -> Mask:
        return best_under_capacity(self._exact, self._slots, are_costs=self._problem.are_costs)

    def of(self, claims: Mask) -> TableJudgement:
        """Judge the claims, a mask of all agents × tasks, and mark the tasks that are wrong."""
        problem, live, worth = self._problem, self._live, self._worth
        claims = claims[live]
        # For each task: the reward of its best claimant, and whether it is wrong in some way.
        reached = np.where(claims, worth, -np.inf).max(axis=0, initial=-np.inf)
        impossible = (self._best == -np.inf) & live.any()
        unclaimed = ~claims.any(axis=0) & ~impossible
        shared = problem.holding.overheld(claims)
        out_of_reach = (claims & (worth == -np.inf)).any(axis=0)
        overloaded = claims[claims.sum(axis=1) > self._slots].any(axis=0)
        if problem.capacity is None or not live.any():  # each task belongs to its best agent
            ideal, optimal_rewards = None, self._best
            misplaced = (claims & (worth < self._best)).any(axis=0) | out_of_reach
        else:  # a task's best agent may be full, so only the total is held against the optimum
            ideal = np.zeros(problem.values.shape, dtype=bool)
            ideal[live] = self._ideal
            unclaimed &= self._had_free_slot(claims)
            gap = self._gap_to_optimum(claims)
            is_optimal = gap <= 0 and not (unclaimed | shared | out_of_reach | overloaded).any()
            if is_optimal and gap < 0:
                raise AssertionError(_BEATS_OPTIMUM)
            # Optimal claims are their own optimum, so that rounding cannot show a shortfall.
            optimal_rewards = reached if is_optimal else worth[self._ideal]
            misplaced = ((claims & ~self._ideal).any(axis=0) & (gap > 0)) | out_of_reach
        return TableJudgement(
            verdict=self._verdict(unclaimed | out_of_reach | overloaded, shared, misplaced),
            value=problem.sign * _total(reached) + 0.0,  # the sum turns -0.0 into 0.0
            optimum=problem.sign * _total(optimal_rewards) + 0.0,
            shortfall=_total(np.concatenate([optimal_rewards, -reached])),
            unclaimed=unclaimed,
            shared=shared,
            misplaced=misplaced,
            overloaded=overloaded,
            impossible=impossible,
            ideal=ideal,
        )

    def _verdict(self, broken: Mask, shared: Mask, misplaced: Mask) -> Verdict:
        """Name the verdict. Sharing is only a tie if just the best claim, with no capacity."""
        if broken.any():
            return "invalid"
        if shared.any():
            return "tied" if self._problem.capacity is None and not misplaced.any() else "invalid"
        return "suboptimal" if misplaced.any() else "optimal"

    def _had_free_slot(self, claims: Mask) -> Mask:
        """Tell whether a task could still have found a slot. If not, it is nobody's fault."""
        placed = claims.any(axis=0).sum()
        if self._problem.are_costs:
            return np.asarray(placed < self._ideal.sum())
        if np.isfinite(self._worth).all():
            return np.asarray(placed < self._slots.sum())
        has_free_slot = claims.sum(axis=1) < self._slots
        return np.asarray((self._worth[has_free_slot] > 0).any(axis=0))

    def _gap_to_optimum(self, claims: Mask) -> float:
        """Return how far the claims fall below the optimum, at a scale where the sign is exact."""
        held = np.where(claims, self._exact, -np.inf).max(axis=0)
        return _total(np.concatenate([self._exact[self._ideal], -held]))


def judge(problem: Problem, values: Table, claims: Mask, live: Mask) -> TableJudgement:
    return Judge(problem, values, live).of(claims)


def _total(worth: Table) -> float:
    return math.fsum(worth[np.isfinite(worth)].tolist())


def as_written(rewards: Table) -> Table:
    """Scale short decimals to whole numbers, so that 0.1 + 0.2 ties with 0.3.

    A table that needs more than 13 digits at one scale is left as it is: each float is then taken
    at its exact binary value.
    """
    able = np.isfinite(rewards)
    distinct, places = np.unique(rewards[able], return_inverse=True)
    if not distinct.any():
        return rewards
    shift = _DIGITS - 1 - math.floor(math.log10(np.abs(distinct).max()))
    half = shift // 2  # 10 ** shift itself could overflow
    wholes = np.round(distinct * 10.0**half * 10.0 ** (shift - half)).astype(np.int64)
    if [float(f"{whole}e{-shift}") for whole in wholes] != distinct.tolist():
        return rewards
    scaled = rewards.copy()
    scaled[able] = (wholes // np.gcd.reduce(wholes))[places]
    return scaled


def best_under_capacity(rewards: Table, capacity: NDArray[np.int64], *, are_costs: bool) -> Mask:
    """Return an optimal allocation, as a mask of agents × tasks.

    Doing nothing costs least, so with costs it first places as many tasks as can be placed.
    """
    from scipy.optimize import linear_sum_assignment

    (agents, tasks), able = rewards.shape, np.isfinite(rewards)
    penalty = 2 * (tasks + 1) * (np.abs(rewards[able]).max(initial=0.0) or 1.0)
    left_over = -penalty if are_costs else 0.0  # the worth of a task that nobody gets
    agent_of_slot = np.repeat(np.arange(agents), capacity)
    worth = np.where(able, rewards, left_over)
    slots, placed = linear_sum_assignment(worth[agent_of_slot], maximize=True)
    owners = np.full(tasks, agents)  # one more agent holds the tasks that are left over
    owners[placed] = np.where(able[agent_of_slot[slots], placed], agent_of_slot[slots], agents)

    is_rounded = penalty * tasks > _EXACT_SUMS or (rewards != rewards.round()).any()
    if is_rounded:  # scipy may then have missed the optimum, so improve on it exactly
        everyone = np.vstack([rewards, np.full(tasks, left_over)])
        while moves := _gainful_cycle(everyone, np.append(capacity, tasks + 1), owners):
            owners[list(moves)] = list(moves.values())
    return np.asarray(np.arange(agents)[:, None] == owners)


def _gainful_cycle(rewards: Table, capacity: NDArray[np.int64], owners: Indices) -> dict[int, int]:
    """Find a cycle of handovers that raises the total. Return each moved task's new owner, or {}.

    This is Bellman–Ford over the agents, in exact whole numbers. An edge hands a task to another
    agent or, from an agent with a free slot, hands on nothing. `gain` is the most that a chain of
    handovers to each agent adds. A chain that gains by coming back to one of its agents is a cycle.
    """
    agents = len(rewards)
    gain, float_gain = [0] * agents, np.zeros(agents)  # the floats only rule out hopeless edges
    giver_to: dict[int, int] = {}  # the last handover in each agent's chain: from whom,
    task_to: dict[int, int | None] = {}  # and of which task
    queue = dict.fromkeys(range(agents))  # an ordered set of those whose edges are yet to be tried
    while queue:
        giver = next(iter(queue))
        del queue[giver]
        chain = [giver]  # back to its first agent
        while chain[-1] in giver_to:
            chain.append(giver_to[chain[-1]])
        held = np.flatnonzero(owners == giver)
        for taker, task in _promising(rewards, float_gain, giver, held, int(capacity[giver])):
            total = gain[giver]
            if task is not None:
                total += _as_whole(rewards[taker, task]) - _as_whole(rewards[giver, task])
            if total > gain[taker]:
                gain[taker], float_gain[taker] = total, total / 2**_FINEST
                giver_to[taker], task_to[taker] = giver, task
                if taker in chain:
                    takers = {task_to[agent]: agent for agent in chain[: chain.index(taker) + 1]}
                    return {moved: agent for moved, agent in takers.items() if moved is not None}
                queue[taker] = None
    return {}


def _promising(
    rewards: Table, gain: Table, giver: int, held: Indices, capacity: int
) -> Iterator[tuple[int, int | None]]:
    """Yield each (taker, task) whose handover could raise the taker's gain, but for rounding."""
    tasks: list[int | None] = held.tolist()
    if len(held) < capacity:
        tasks.append(None)  # a free slot
    edges = np.zeros((len(rewards), len(tasks)))
    edges[:, : len(held)] = rewards[:, held] - rewards[giver, held]
    best = edges.max(axis=1, initial=-np.inf)
    sizes = abs(gain[giver]) + np.abs(gain) + np.nan_to_num(np.abs(best), posinf=0)
    could_gain = gain[giver] + best + _RELATIVE_ERROR * sizes > gain
    for taker, place in np.argwhere(could_gain[:, None] & (edges == best[:, None])).tolist():
        yield taker, tasks[place]


def _as_whole(number: float) -> int:
    """Return a float as a whole multiple of the finest step that floats have."""
    numerator, denominator = number.as_integer_ratio()
    return numerator << (_FINEST + 1 - denominator.bit_length())
