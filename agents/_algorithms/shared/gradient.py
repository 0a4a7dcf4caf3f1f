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


class GradientProfile(Profile):
    largest_steps: ClassVar[Mapping[str, object]]

    def tie(self, failed: FailedTask) -> Cause | None:
        is_worthless = failed.rewards[failed.best[0]] == 0 and not self.setup.are_costs
        if is_worthless and not failed.claimants:
            return TIE.because("its best reward is 0, the same as not doing it")
        return None

    def unmoved(self, failed: FailedTask) -> Cause | None:
        agent = failed.at_fault[0]
        who, weight = failed.named([agent]), failed.weights[agent]
        if agent not in failed.evidence:
            return None
        periods = self.setup.periods + 20
        longer = Remedy(f"run {periods} periods", {"periods": periods})
        switch = switch_to("dpbrag-async", ", whose steps have no unit")
        steps = replace(
            STEPS,
            control=Remedy("with the largest steps", self.largest_steps),
            remedies=(longer, switch),
        )
        if self.setup.options.period == "none":  # there are none to add, and it must stay so
            switch = replace(switch, settings={"algorithm.name": "dpbrag-async"})
            steps = replace(steps, hint=switch.text, remedies=(switch,))
        if agent not in failed.best:
            return steps.because(f"the steps are still too small to take {who} off w = 1")
        if weight < 1:
            return steps.because(
                f"the steps are still too small: {who} has reached w = {weight:.3g}"
            )
        return None
