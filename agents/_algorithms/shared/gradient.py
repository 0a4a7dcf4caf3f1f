"""What PBRAG and d-PBRAG share: weights that follow a gradient can stall."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from allocsim.agents._protocol import Cause, FailedTask, Profile, Remedy, switch_to

_BREAK_TIES = switch_to("dpbrag-async", ", which breaks ties")
TIE = Cause("tie", "a tie", _BREAK_TIES.text, control=_BREAK_TIES, remedies=(_BREAK_TIES,))
STEPS = Cause(
    "steps",
    "steps still too small",
    'run more periods, or use "dpbrag-async", whose steps have no unit',
)
_MORE_PERIODS = 20  # that a remedy adds


class GradientProfile(Profile):
    largest_steps: ClassVar[Mapping[str, object]]  # settings that test whether steps are to blame
    periods_to_plan = 20

    def tie(self, failed: FailedTask) -> Cause | None:
        is_worthless = failed.rewards[failed.best[0]] == 0 and not self.setup.are_costs
        if is_worthless and not failed.claimants:
            return TIE.because("its best reward is 0, the same as not doing it")
        return None

    def unmoved(self, failed: FailedTask) -> Cause | None:
        agent = failed.at_fault[0]
        if agent not in failed.evidence:
            return None
        who, weight = failed.named([agent]), failed.weights[agent]
        if agent not in failed.best:
            return self._small_steps(f"the steps are still too small to take {who} off w = 1")
        if weight < 1:
            return self._small_steps(
                f"the steps are still too small: {who} has reached w = {weight:.3g}"
            )
        return None

    def _small_steps(self, evidence: str) -> Cause:
        """Return the cause that blames the steps, with the remedies that suit this scenario."""
        control = Remedy("with the largest steps", self.largest_steps)
        cause = replace(STEPS, evidence=evidence, control=control)
        switch = switch_to("dpbrag-async", ", whose steps have no unit")
        if self.setup.options.period == "none":  # there are none to add, and it must stay so
            switch = replace(switch, settings={"algorithm.name": "dpbrag-async"})
            return replace(cause, hint=switch.text, remedies=(switch,))
        periods = self.setup.periods + _MORE_PERIODS
        longer = Remedy(f"run {periods} periods", {"periods": periods})
        return replace(cause, remedies=(longer, switch))
