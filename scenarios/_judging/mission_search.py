"""Improves a central planner's routes by simulated annealing around PyVRP's local search.

PyVRP's own loop is made for serving every client at the least cost. It judges routes with the toll
on travel counted in, and it starts its penalties with no regard to the prizes. Here the toll only
guides the search, and the referee says which routes are best.
"""

import math
from typing import NamedTuple

import pyvrp
from pyvrp import search

from allocsim.scenarios._judging.mission_model import LEVEL_PRIZE, MOST_PENALTY, MOST_PRIZE, Model
from allocsim.scenarios._judging.mission_planner import CentralPlanner, Routes

_LEVEL_STEP = 10  # a task that is this many times cheaper than a round's level waits for the next
_FIRST_TEMPERATURE, _COOLING = 3 * LEVEL_PRIZE, 0.05  # it falls to this share in a round
_FIRST_PENALTY = 2 * LEVEL_PRIZE  # for being late by a typical leg
_LEAST_PENALTY = 1e-12
# Good routes lie beside slightly late ones, so the penalty falls quickly and at first rises slowly.
_PENALTY_FALL, _PENALTY_RISE = 0.8, 0.002
_REPAIR = 100  # times the penalty, to bring a promising candidate back in time
_MOST_LATE_IN_A_ROW = 200  # by when the penalty has long been at its highest
_SEED = 0


class Outcome(NamedTuple):
    routes: Routes
    has_struggled: bool  # even the highest penalty left its routes late, time after time


def improved(planner: CentralPlanner, routes: Routes, iterations: int) -> Outcome:
    """Search in rounds, each on the scale of cheaper tasks, since values may have any spread."""
    has_struggled, limit = False, math.inf
    while (value := planner.score(routes)) < planner.ceiling:
        missed = planner.values[planner.left_out(routes)]
        missed = missed[missed > 0]
        at_stake = missed[missed < limit]
        if value + at_stake.sum() == value:  # none is left, or they are too small to show
            break
        level = float(at_stake.mean())
        steps = math.ceil(iterations * len(at_stake) / len(missed))
        annealing = _Annealing(planner, Model(planner, routes, level), routes)
        annealing.run(steps)
        routes = planner.filled(annealing.best)
        has_struggled |= annealing.has_struggled
        limit = level / _LEVEL_STEP
    return Outcome(routes, has_struggled)


class _Annealing:
    """One round of the search. Its `best` routes break no rule, and never get worse."""

    def __init__(self, planner: CentralPlanner, model: Model, routes: Routes) -> None:
        self._planner, self._model = planner, model
        self.best, self._best_value = routes, planner.score(routes)
        self._best_solution = model.solution_of(routes)
        self.has_struggled = False
        self._random = pyvrp.RandomNumberGenerator(seed=_SEED)
        # The perturbation is given, since the default one is shared by all searches.
        perturbation = search.PerturbationManager()
        self._search = search.LocalSearch(model.data, self._random, model.neighbours, perturbation)
        for operator in search.OPERATORS:
            if operator.supports(model.data):
                self._search.add_operator(operator(model.data))

    def run(self, steps: int) -> None:
        current, late_in_a_row = self._best_solution, 0
        penalty = min(_FIRST_PENALTY / self._model.typical_leg, MOST_PENALTY)
        for step in range(steps):
            costs = self._costs(penalty)
            candidate = self._search(current, costs, exhaustive=step == 0)
            late_in_a_row = late_in_a_row + 1 if candidate.has_time_warp() else 0
            self.has_struggled |= late_in_a_row >= _MOST_LATE_IN_A_ROW
            penalty *= 1 + _PENALTY_RISE * late_in_a_row if late_in_a_row else _PENALTY_FALL
            penalty = min(max(penalty, _LEAST_PENALTY), MOST_PENALTY)
            if candidate.prizes() > self._best_solution.prizes() and self._takes(
                candidate, penalty
            ):
                candidate = self._best_solution
            if self._best_value >= self._planner.ceiling:
                return
            temperature = _FIRST_TEMPERATURE * _COOLING ** (step / steps)
            loss = costs.penalised_cost(candidate) - costs.penalised_cost(current)
            if loss < 0 or self._random.rand() < math.exp(-loss / temperature):
                current = candidate

    def _costs(self, penalty: float) -> pyvrp.CostEvaluator:
        """Charge this penalty for a unit of lateness. A task too many costs more than any prize."""
        overload = [2.0 * MOST_PRIZE] * self._model.data.num_load_dimensions
        return pyvrp.CostEvaluator(overload, penalty, 0.0)

    def _takes(self, candidate: pyvrp.Solution, penalty: float) -> bool:
        """Repair and polish a promising candidate. Return whether it has become the best."""
        repaired = self._search(
            candidate, self._costs(min(_REPAIR * penalty, MOST_PENALTY)), exhaustive=True
        )
        before = self._best_value
        for solution in (candidate, repaired):
            if solution.is_feasible() and solution.prizes() > self._best_solution.prizes():
                routes = self._model.routes_of(solution)
                if (value := self._planner.score(routes)) > self._best_value:
                    self.best, self._best_value, self._best_solution = routes, value, solution
        return self._best_value > before
