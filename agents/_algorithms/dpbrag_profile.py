"""The keys and step sizes of d-PBRAG, and the ways in which it can fail."""

from collections.abc import Collection
from dataclasses import replace
from types import MappingProxyType
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from allocsim.agents._algorithms.dpbrag import DPBRAG, FLOOR_OF_COSTS
from allocsim.agents._algorithms.dpbrag_fast import AllAtOnce, Memoized
from allocsim.agents._algorithms.equations import floor_of, largest_alpha, ticks_to_settle
from allocsim.agents._algorithms.steps import STEPS, TIE, GradientProfile, StepFormula, Steps
from allocsim.agents._protocol import (
    CRASH,
    ESTIMATES,
    LARGEST,
    Cause,
    FailedTask,
    Numbers,
    OptionError,
    Section,
    Setup,
    Table,
    Text,
    readable_by,
)

_ALPHA, _BETA = "10^-(k+1)", "10^k"  # the default vanishing steps
_MOST_PERIODS_CHECKED = 10_000
_Formula = Annotated[Text, readable_by(StepFormula)]


class _Keys(Section):
    steps: Literal["vanishing", "constant"] = "vanishing"
    alpha: _Formula | None = None
    beta: _Formula | None = None
    epsilon: float = Field(0.5, gt=0, lt=1)
    nu: float = Field(0.1, gt=0, lt=1)
    scale: Numbers = 1


class DPBRAGProfile(GradientProfile):
    """Theorem 6.3 gives the constant steps. Its diameter d is the crossing, in ticks."""

    name, algorithm, keys = "dpbrag", DPBRAG, _Keys
    optimized, array_form = Memoized, AllAtOnce
    agrees_on_top_two = follows_estimates = True
    largest_steps = MappingProxyType(
        {"algorithm.steps": "vanishing", "algorithm.beta": str(LARGEST), "algorithm.scale": 1}
    )
    for_sending_on_change = "dpbrag-async"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        options = setup.options
        if options.send == "on-change":
            raise OptionError(
                "send",
                'dpbrag must hear S again after M has risen, so it needs send = "always"; '
                'use name = "dpbrag-async" to send only on change',
            )
        self._scale = setup.steps("scale")
        self._is_constant = options.steps == "constant"
        if self._is_constant and options.beta is not None:
            raise OptionError("beta", "constant steps have no beta; remove it")
        if self._is_constant and "k" in (options.alpha or ""):
            raise OptionError("alpha", "constant steps cannot depend on k; give a number")
        for key in ("alpha", "beta"):
            if getattr(options, key) is not None:
                self._check_formula(key, getattr(options, key))

    def _check_formula(self, key: str, text: str) -> None:
        """Refuse a formula that gives no positive step in some period of the run."""
        try:
            formula = StepFormula(text)
            for k in range(min(self.setup.periods, _MOST_PERIODS_CHECKED) + 1):
                formula(k)
        except ValueError as error:
            raise OptionError(key, str(error)) from None

    @property
    def frame_size(self) -> int:
        return 24 + 16 * self.tasks  # a heading, and two floats for each task

    def ticks_after_window(self, crossing: int) -> int:
        if not self._is_constant:
            return super().ticks_after_window(crossing)
        alpha = float(self._constant_steps(crossing).min())
        return ticks_to_settle(self._f, alpha, self.setup.options.nu)

    def options_for(self, crossing: int) -> list[dict[str, Any]]:
        options = self.setup.options
        if self._is_constant:
            alpha = beta = "1"
            scale = self._constant_steps(crossing)
        else:
            alpha, beta = options.alpha or _ALPHA, options.beta or _BETA
            scale = self._scale
        steps = Steps(StepFormula(alpha), StepFormula(beta), float(scale.min()))
        floor = FLOOR_OF_COSTS if self.setup.are_costs else 0.0
        if scale.min() == scale.max():
            return [{"steps": steps, "floor": floor}] * self.agents
        return [{"steps": replace(steps, scale=row.copy()), "floor": floor} for row in scale]

    def corrections(self) -> list[str]:
        if not (self.setup.are_costs and np.isneginf(self.setup.rewards).any()):
            return []
        return ["an agent that cannot do a task is no longer told the others' largest cost"]

    def defaults(self) -> dict[str, object]:
        return {} if self._is_constant else {"alpha": _ALPHA, "beta": _BETA}

    @property
    def _f(self) -> Table:
        """The true rewards as the theorems need them, with a least one for tasks out of reach."""
        rewards = self.setup.rewards
        return np.maximum(rewards, floor_of(rewards) if self.setup.are_costs else 0.0)

    def _constant_steps(self, d: int) -> Table:
        """Return the step size of each agent and task: α as given or from the theorem, scaled."""
        given, epsilon = self.setup.options.alpha, self.setup.options.epsilon
        alpha = StepFormula(given)(0) if given else largest_alpha(self._f, d, epsilon)
        steps: Table = np.minimum(self._scale * np.minimum(alpha, LARGEST), LARGEST)
        return steps

    def tie(self, failed: FailedTask) -> Cause | None:
        best, claimants = failed.best, failed.claimants
        if len(failed.live) == 1:
            alone = f"{failed.named(best)} is alone, and hears no second value to beat"
            return (TIE if self.agents == 1 else CRASH).because(alone)
        if len(best) == len(failed.live) and len(claimants) != 1:
            return TIE.because("all agents have the same reward, so no weight has a reason to move")
        if len(claimants) > 1 and set(claimants) <= set(best):
            return TIE.because(f"{failed.named(claimants)} tie for the best reward")
        rewards = failed.rewards[failed.live]
        top = failed.rewards[best[0]]
        second = rewards.max(where=rewards < top, initial=-np.inf)
        if (top + second) / 2 == top:
            return TIE.because(
                "the two best rewards tie up to rounding: no float lies between "
                f"{abs(float(top))!r} and {abs(float(second))!r}"
            )
        return super().tie(failed)

    def misled(self, failed: FailedTask) -> Cause | None:
        for agent in failed.at_fault:
            if agent not in failed.evidence:
                continue
            z = failed.evidence[agent].last_estimate[failed.task]
            midpoint = (failed.state(agent, "M") + failed.state(agent, "S")) / 2
            is_on_wrong_side = z <= midpoint if agent in failed.best else z > midpoint
            if is_on_wrong_side:
                return ESTIMATES.because(
                    f"the estimates had not converged: that of {failed.named([agent])} moved to "
                    f"{failed.shown(z)}, across (M + S)/2 = {failed.shown(midpoint)}"
                )
        return None

    def advice(self, causes: Collection[Cause], *, has_unclaimed: bool) -> list[str]:
        if not has_unclaimed or any(cause.kind in (TIE.kind, STEPS.kind) for cause in causes):
            return []
        return [
            'Unlike dpbrag, "dpbrag-async" claims a task without needing to hear a second value.'
        ]
