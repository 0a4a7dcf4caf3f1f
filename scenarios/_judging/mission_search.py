"""Improves a central planner's routes by simulated annealing around PyVRP's local search.

PyVRP's own loop is made for serving clients at the least cost. It judges routes with the toll on
travel counted in, and it starts its penalties with no regard to the prizes. Here the toll only
guides the search, and the referee says which routes are best.
"""

import math
from typing import NamedTuple

import pyvrp
from pyvrp import search

from allocsim.scenarios._judging.mission_model import LEVEL_PRIZE, MOST_PENALTY, MOST_PRIZE, Model
from allocsim.scenarios._judging.mission_planner import CentralPlanner, Routes


class _Stage(NamedTuple):
    """A part of a round. Its toll and temperatures are multiples of the round's level."""

    tries: int  # from the same routes, of which the best is kept
    share: float  # of the round's iterations, for each try
    toll: float  # on a typical leg. It keeps routes short, so that more tasks fit
    temperatures: tuple[float, float]  # the first and the last
    perturbed: int  # the most tasks that an iteration takes out or forces in
    neighbours: int  # beside which a task is tried


_STAGES = (
    _Stage(3, 0.18, toll=0.1, temperatures=(4, 0.5), perturbed=35, neighbours=25),
    _Stage(1, 0.38, toll=0.05, temperatures=(0.8, 0.1), perturbed=15, neighbours=40),
    _Stage(1, 0.08, toll=0, temperatures=(0.3, 0.02), perturbed=10, neighbours=100),
)
_LEVEL_STEP = 10  # a task that is this many times cheaper than a round's level waits for the next
# PyVRP's moves of several tasks at once cost more time than they gain.
_OPERATORS = (
    *(search.Relocate1, search.Swap11, search.SwapTails),
    *(search.RemoveOptionalClient, search.InsertOptionalClient, search.ReplaceOptionalClient),
)

_FIRST_PENALTY = 2 * LEVEL_PRIZE  # for being late by a typical leg
_LEAST_PENALTY = 1e-12
# Good routes lie beside slightly late ones, so the penalty falls quickly and at first rises slowly.
_PENALTY_FALL, _PENALTY_RISE = 0.8, 0.002
_REPAIR = 100  # times the penalty, to bring a promising candidate back in time
_TASKS_PER_REPAIR = 100  # a repair looks at all tasks, so with more of them it is tried less often
_PATIENCE = 40  # late candidates in a row, after which all routes are searched
_MOST_LATE_IN_A_ROW = 200  # by when the penalty has risen as far as it can


class Search:
    """Holds the best `routes` so far, which break no rule and never get worse."""

    def __init__(self, planner: CentralPlanner, routes: Routes) -> None:
        self.routes = routes
        self.has_struggled = False  # even the highest penalty could not keep routes in time
        self._planner = planner
        self._random = pyvrp.RandomNumberGenerator(seed=0)

    def run(self, iterations: int) -> None:
        """Search in rounds, each on the scale of cheaper tasks, since values may have any spread.

        A round's level is the mean value of the missed tasks that it is about.
        """
        planner, limit = self._planner, math.inf
        while (value := planner.score(self.routes)) < planner.ceiling:
            missed = planner.values[planner.left_out(self.routes)]
            missed = missed[missed > 0]
            at_stake = missed[missed < limit]
            if value + at_stake.sum() == value:  # none is left, or they are too small to show
                return
            level, steps = float(at_stake.mean()), iterations * len(at_stake) / len(missed)
            for stage in _STAGES:
                if planner.score(self.routes) < planner.ceiling:
                    self._run_stage(stage, level, math.ceil(steps * stage.share))
            limit = level / _LEVEL_STEP

    def _run_stage(self, stage: _Stage, level: float, steps: int) -> None:
        planner, start = self._planner, self.routes
        model = Model(planner, start, level, stage.toll)
        local_search = self._local_search(model, stage)
        for _ in range(stage.tries):
            annealing = _Annealing(planner, model, local_search, start)
            annealing.run(steps, stage.temperatures, self._random)
            self.routes = max(self.routes, planner.filled(annealing.best), key=planner.score)
            self.has_struggled |= annealing.has_struggled
            if planner.score(self.routes) >= planner.ceiling:
                return

    def _local_search(self, model: Model, stage: _Stage) -> search.LocalSearch:
        perturbation = search.PerturbationManager(search.PerturbationParams(1, stage.perturbed))
        neighbours = model.neighbours(stage.neighbours)
        local_search = search.LocalSearch(model.data, self._random, neighbours, perturbation)
        for operator in _OPERATORS:
            if operator.supports(model.data):
                local_search.add_operator(operator(model.data))
        return local_search


class _Annealing:
    """One try, which may wander through routes that are late. Its `best` ones break no rule."""

    def __init__(
        self,
        planner: CentralPlanner,
        model: Model,
        local_search: search.LocalSearch,
        routes: Routes,
    ) -> None:
        self._planner, self._model, self._search = planner, model, local_search
        self.best, self._best_value = routes, planner.score(routes)
        self._best_solution = model.solution_of(routes)
        self.has_struggled = False

    def run(
        self, steps: int, temperatures: tuple[float, float], random: pyvrp.RandomNumberGenerator
    ) -> None:
        current, late_in_a_row = self._best_solution, 0
        penalty = _FIRST_PENALTY / self._model.typical_leg
        repair_interval = math.ceil(self._model.data.num_clients / _TASKS_PER_REPAIR) ** 2
        first, last = temperatures
        for step in range(steps):
            penalty = min(max(penalty, _LEAST_PENALTY), MOST_PENALTY)
            costs = self._costs(penalty)
            # Otherwise it looks only near the perturbed tasks, and a late route elsewhere stays so.
            is_stuck = late_in_a_row > 0 and late_in_a_row % _PATIENCE == 0
            candidate = self._search(current, costs, exhaustive=step == 0 or is_stuck)
            late_in_a_row = late_in_a_row + 1 if candidate.has_time_warp() else 0
            self.has_struggled |= late_in_a_row >= _MOST_LATE_IN_A_ROW
            penalty *= 1 + _PENALTY_RISE * late_in_a_row if late_in_a_row else _PENALTY_FALL

            offers = [candidate]
            if step % repair_interval == 0 and candidate.prizes() > self._best_solution.prizes():
                strict = self._costs(_REPAIR * penalty)
                offers.append(self._search(candidate, strict, exhaustive=True))
            if self._keep_best(offers):
                if self._best_value >= self._planner.ceiling:
                    return
                candidate = self._best_solution
            temperature = LEVEL_PRIZE * first * (last / first) ** (step / steps)
            loss = costs.penalised_cost(candidate) - costs.penalised_cost(current)
            if loss < 0 or random.rand() < math.exp(-loss / temperature):
                current = candidate

    def _costs(self, penalty: float) -> pyvrp.CostEvaluator:
        """Charge this penalty for a unit of lateness. A task too many costs more than any prize."""
        overload = [2.0 * MOST_PRIZE] * self._model.data.num_load_dimensions
        return pyvrp.CostEvaluator(overload, min(penalty, MOST_PENALTY), 0.0)

    def _keep_best(self, solutions: list[pyvrp.Solution]) -> bool:
        """Return whether one of these has become the best, since the referee gives more for it."""
        before = self._best_value
        for solution in solutions:
            if solution.is_feasible() and solution.prizes() > self._best_solution.prizes():
                routes = self._model.routes_of(solution)
                if (value := self._planner.score(routes)) > self._best_value:
                    self.best, self._best_value, self._best_solution = routes, value, solution
        return self._best_value > before
