"""From the [algorithm] section to d-PBRAG's step sizes. Theorem 6.3 gives the constant ones."""

from dataclasses import replace

import numpy as np

from allocsim.agents._steps import LARGEST, StepFormula, Steps
from allocsim.scenarios._errors import SettingError, blaming
from allocsim.scenarios._game_maths import largest_alpha, ticks_to_settle
from allocsim.scenarios._problem import Problem, Table
from allocsim.scenarios._rewards import for_each_reward
from allocsim.scenarios._scenario import Scenario

DEFAULT_ALPHA, DEFAULT_BETA = "10^-(k+1)", "10^k"


class StepSizes:
    """Where `d` appears, it is the diameter in ticks."""

    def __init__(self, scenario: Scenario, problem: Problem, notes: list[str]) -> None:
        self._settings = settings = scenario.settings.algorithm
        self._problem = problem
        self._scale = for_each_reward(
            scenario, ("algorithm", "scale"), settings.scale, problem, notes
        )
        if not self._scale.all():
            raise SettingError("algorithm.scale", "a step cannot be 0; give positive numbers")
        if settings.steps == "constant" and settings.beta is not None:
            raise SettingError("algorithm.beta", "constant steps have no beta; remove it")
        if settings.steps == "constant" and "k" in (settings.alpha or ""):
            raise SettingError(
                "algorithm.alpha", "constant steps cannot depend on k; give a number"
            )
        for name, text in (("alpha", settings.alpha), ("beta", settings.beta)):
            if text is not None:
                with blaming(("algorithm", name)):
                    list(map(StepFormula(text), range(min(scenario.settings.periods, 10_000) + 1)))

    def ticks_after_window(self, d: int) -> int:
        if self._settings.steps == "vanishing":
            return 2
        return ticks_to_settle(self._f, float(self._constant(d).min()), self._settings.nu)

    def for_agents(self, d: int) -> list[Steps]:
        alpha, beta, scale = "1", "1", self._scale
        if self._settings.steps == "vanishing":
            alpha, beta = self._settings.alpha or DEFAULT_ALPHA, self._settings.beta or DEFAULT_BETA
        else:
            scale = self._constant(d)
        steps = Steps(StepFormula(alpha), StepFormula(beta), float(scale.min()))
        if scale.min() == scale.max():
            return [steps] * len(scale)
        return [replace(steps, scale=row.copy()) for row in scale]

    @property
    def _f(self) -> Table:
        return np.maximum(self._problem.as_rewards(self._problem.values), self._problem.floor())

    def _constant(self, d: int) -> Table:
        given = self._settings.alpha
        alpha = (
            StepFormula(given)(0) if given else largest_alpha(self._f, d, self._settings.epsilon)
        )
        steps: Table = np.minimum(self._scale * np.minimum(alpha, LARGEST), LARGEST)
        return steps
