"""What PBRAG and d-PBRAG share: weights that follow a gradient can stall."""

from allocsim.agents._protocol import Cause, FailedTask, Profile

TIE = Cause("tie", "a tie", 'use "dpbrag-async", which breaks ties')
STEPS = Cause(
    "steps",
    "steps still too small",
    'run more periods, or use "dpbrag-async", whose steps have no unit',
)


class GradientProfile(Profile):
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
        if agent not in failed.best:
            return STEPS.because(f"the steps are still too small to take {who} off w = 1")
        if weight < 1:
            return STEPS.because(
                f"the steps are still too small: {who} has reached w = {weight:.3g}"
            )
        return None
