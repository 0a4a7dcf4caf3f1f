"""The keys and step sizes of the paper's PBRAG and d-PBRAG, and the ways in which they fail."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from allocsim.agents import _protocol as protocol
from allocsim.agents._algorithms import equations
from allocsim.agents._algorithms.dpbrag import DPBRAG, FLOOR_OF_COSTS
from allocsim.agents._algorithms.dpbrag_fast import AllAtOnce, Memoized
from allocsim.agents._algorithms.dpbrag_missions import default_steps
from allocsim.agents._algorithms.pbrag import PBRAG
from allocsim.agents._algorithms.steps import StepFormula, Steps
from allocsim.agents._protocol import Cause, FailedTask, Profile, Remedy, Setup, Table, causes

_BREAK_TIES = causes.switch_to("dpbrag-async", ", which breaks ties")
_TIE = Cause("tie", "a tie", _BREAK_TIES.text, control=_BREAK_TIES, remedies=(_BREAK_TIES,))
_UNITLESS = causes.switch_to("dpbrag-async", ", whose steps have no unit")
_STEPS = Cause("steps", "steps still too small", f"run more periods, or {_UNITLESS.text}")
_MORE_PERIODS = 20  # that a remedy adds
_MOST_STEPS = 2_000  # of PBRAG in one period; its weights carry over to the next
_MOST_PERIODS_CHECKED = 10_000
_Formula = Annotated[protocol.Text, protocol.readable_by(StepFormula)]


class _GradientProfile(Profile):
    """Explains the ways in which weights that follow a gradient can stall."""

    largest_steps: ClassVar[Mapping[str, object]]  # settings that test whether steps are to blame
    periods_to_plan = 20
    claims_gradually = True

    def tie(self, failed: FailedTask) -> Cause | None:
        """Blame a tie with doing nothing. Subclasses add the ties between agents."""
        is_worthless = failed.rewards[failed.best[0]] == 0 and not self.setup.are_costs
        if is_worthless and not failed.claimants:
            return _TIE.because("its best reward is 0, the same as not doing it")
        return None

    def unmoved(self, failed: FailedTask) -> Cause | None:
        agent = failed.at_fault[0]
        if agent not in failed.evidence:
            return None
        who, weight = failed.named([agent]), failed.weights[agent]
        if agent not in failed.best:
            return self._small_steps(f"the steps are still too small to take {who} off w = 1")
        progress = f"the steps are still too small: {who} has reached w = {weight:.3g}"
        return self._small_steps(progress) if weight < 1 else None

    def _small_steps(self, evidence: str) -> Cause:
        """Return the cause that blames the steps, with the remedies that suit this scenario."""
        control = Remedy("with the largest steps", self.largest_steps)
        cause = replace(_STEPS, evidence=evidence, control=control)
        if self.setup.options.period == "none":  # a remedy may neither add periods nor turn them on
            switch = replace(_UNITLESS, settings={"algorithm.name": "dpbrag-async"})
            return replace(cause, hint=switch.text, remedies=(switch,))
        periods = self.setup.periods + _MORE_PERIODS
        longer = Remedy(f"run {periods} periods", {"periods": periods})
        return replace(cause, remedies=(longer, _UNITLESS))


class _PBRAGKeys(protocol.Section):
    gamma: protocol.Numbers = 1e6


class PBRAGProfile(_GradientProfile):
    name, algorithm, keys = "pbrag", PBRAG, _PBRAGKeys
    largest_steps = MappingProxyType({"algorithm.gamma": protocol.LARGEST})

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if setup.are_costs:
            raise protocol.OptionError("name", 'pbrag needs rewards, not costs; use "dpbrag-async"')
        gap = setup.missing_link()
        if gap:
            raise protocol.OptionError(
                "name",
                "pbrag needs a complete graph, since each agent must hear every other's f·w, "
                f'but {gap}; use --graph complete, or "dpbrag", which works on any connected graph',
            )
        self._gamma = setup.steps("gamma")
        self._options = [{"gamma": row.copy()} for row in self._gamma]

    def ticks_after_window(self, crossing: int) -> int:
        delta = equations.least_gap(np.maximum(self.setup.rewards, 0.0))
        steps = min(equations.steps_to_settle(float(self._gamma.min()), delta), _MOST_STEPS)
        return steps * max(1, crossing)

    def tie(self, failed: FailedTask) -> Cause | None:
        if len(failed.best) > 1 and set(failed.claimants) <= set(failed.best):
            return _TIE.because(f"{failed.named(failed.best)} tie for the best reward")
        return super().tie(failed)


class _DPBRAGKeys(protocol.Section):
    steps: Literal["vanishing", "constant"] = "vanishing"
    alpha: _Formula | None = None
    beta: _Formula | None = None
    epsilon: float = Field(0.5, gt=0, lt=1)
    nu: float = Field(0.1, gt=0, lt=1)
    scale: protocol.Numbers = 1


class DPBRAGProfile(_GradientProfile):
    """Theorem 6.3 gives the constant steps. Its diameter d is the crossing, in ticks."""

    name, algorithm, keys = "dpbrag", DPBRAG, _DPBRAGKeys
    optimized, array_form = Memoized, AllAtOnce
    agrees_on_top_two = follows_estimates = needs_distinct_rewards = True
    largest_steps = MappingProxyType(
        {
            "algorithm.steps": "vanishing",
            "algorithm.beta": str(protocol.LARGEST),
            "algorithm.scale": 1,
        }
    )
    for_sending_on_change = "dpbrag-async"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        options = setup.options
        if options.send == "on-change":
            raise protocol.OptionError(
                "send",
                'dpbrag must hear S again after M has risen, so it needs send = "always"; '
                'use name = "dpbrag-async" to send only on change',
            )
        self._scale = setup.steps("scale")
        self._is_constant = options.steps == "constant"
        self._usual_steps = default_steps(setup)
        if self._is_constant and options.beta is not None:
            raise protocol.OptionError("beta", "constant steps have no beta; remove it")
        if self._is_constant and "k" in (options.alpha or ""):
            raise protocol.OptionError("alpha", "constant steps cannot depend on k; give a number")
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
            raise protocol.OptionError(key, str(error)) from None

    @property
    def frame_size(self) -> int:
        return 24 + 16 * self.tasks  # a heading, and two floats for each task

    def ticks_after_window(self, crossing: int) -> int:
        if not self._is_constant:
            return super().ticks_after_window(crossing)
        alpha = float(self._constant_steps(crossing).min())
        return equations.ticks_to_settle(self._f, alpha, self.setup.options.nu)

    def options_for(self, crossing: int) -> list[dict[str, Any]]:
        """Return each agent's step sizes, and the reward that stands for a task out of reach."""
        options = self.setup.options
        if self._is_constant:
            alpha = beta = "1"
            scale = self._constant_steps(crossing)
        else:
            alpha = options.alpha or self._usual_steps["alpha"]
            beta = options.beta or self._usual_steps["beta"]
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

    def mission_corrections(self) -> list[str]:
        return ['dpbrag breaks ties, and counts "nobody does it" as a second value']

    def defaults(self) -> dict[str, object]:
        return {} if self._is_constant else dict(self._usual_steps)

    @property
    def _f(self) -> Table:
        """The true rewards as the theorems need them, with a least one for tasks out of reach."""
        rewards = self.setup.rewards
        return np.maximum(rewards, equations.floor_of(rewards) if self.setup.are_costs else 0.0)

    def _constant_steps(self, d: int) -> Table:
        """Return the step size of each agent and task: α as given or from the theorem, scaled."""
        given, epsilon = self.setup.options.alpha, self.setup.options.epsilon
        alpha = StepFormula(given)(0) if given else equations.largest_alpha(self._f, d, epsilon)
        steps = self._scale * np.minimum(alpha, protocol.LARGEST)
        return np.asarray(np.minimum(steps, protocol.LARGEST))

    def tie(self, failed: FailedTask) -> Cause | None:
        """Return a cause if the best agent had no distinctly lower second value to beat."""
        best, claimants = failed.best, failed.claimants
        if len(failed.live) == 1:
            alone = f"{failed.named(best)} is alone, and hears no second value to beat"
            return (_TIE if self.agents == 1 else causes.CRASH).because(alone)
        if len(best) == len(failed.live) and len(claimants) != 1:
            same = "all agents have the same reward, so no weight has a reason to move"
            return _TIE.because(same)
        if len(claimants) > 1 and set(claimants) <= set(best):
            return _TIE.because(f"{failed.named(claimants)} tie for the best reward")
        rewards = failed.rewards[failed.live]
        top = failed.rewards[best[0]]
        second = rewards.max(where=rewards < top, initial=-np.inf)
        if (top + second) / 2 == top:
            return _TIE.because(
                "the two best rewards tie up to rounding: no float lies between "
                f"{abs(float(top))!r} and {abs(float(second))!r}"
            )
        return super().tie(failed)

    def misled(self, failed: FailedTask) -> Cause | None:
        """Blame an agent's last estimate if it lay on the wrong side of (M + S)/2."""
        for agent in failed.at_fault:
            if agent not in failed.evidence:
                continue
            z = failed.evidence[agent].last_estimate[failed.task]
            midpoint = (failed.state(agent, "M") + failed.state(agent, "S")) / 2
            is_on_wrong_side = z <= midpoint if agent in failed.best else z > midpoint
            if is_on_wrong_side:
                return causes.ESTIMATES.because(
                    f"the estimates had not converged: that of {failed.named([agent])} moved to "
                    f"{failed.shown(z)}, across (M + S)/2 = {failed.shown(midpoint)}"
                )
        return None

    def advice(self, found: Collection[Cause], *, has_unclaimed: bool) -> list[str]:
        if not has_unclaimed or any(cause.kind in (_TIE.kind, _STEPS.kind) for cause in found):
            return []
        hint = 'Unlike dpbrag, "dpbrag-async" claims a task without needing to hear a second value.'
        return [hint]
