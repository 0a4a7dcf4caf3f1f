"""PBRAG: equation (8) of the paper, for known rewards on a complete graph."""

from types import MappingProxyType

import numpy as np

from allocsim.agents._algorithms.equations import least_gap, pbrag_w, steps_to_settle
from allocsim.agents._algorithms.steps import TIE, GradientProfile
from allocsim.agents._protocol import (
    LARGEST,
    Algorithm,
    Cause,
    FailedTask,
    Inbox,
    Numbers,
    OptionError,
    Row,
    Section,
    Setup,
)

_MOST_STEPS = 2_000  # in one period; its weights carry over to the next


class PBRAG(Algorithm):
    """The paper's PBRAG, for known rewards f on a complete graph.

    Each agent moves its weight by its reward less the largest f·w of the others. The message
    is f·w.

    Example:
        >>> from allocsim.scenarios import run
        >>> run("table-1", algorithm=PBRAG, graph="complete").verdict
        'optimal'
    """

    def reset(self, epoch: int, z: Row) -> None:
        """Forget the others' messages, and so the agents that have crashed. Keep the weights."""
        self._latest: dict[str, Row] = {}
        self._t = 0

    def step(self, z: Row, inbox: Inbox) -> object:
        """Move the weights against the latest message of each other agent, and return f·w."""
        f = np.maximum(z, 0.0)
        self._latest.update(inbox)
        if self._t >= self.me.crossing:  # by now it has heard from everyone
            others_fw = np.array(list(self._latest.values()))
            w = pbrag_w(self.w, self.me.options["gamma"], f, others_fw)
            self.w = np.where(np.isneginf(z), 0.0, w)
        self._t += 1
        return f * self.w


class _Keys(Section):
    gamma: Numbers = 1e6


class PBRAGProfile(GradientProfile):
    name, algorithm, keys = "pbrag", PBRAG, _Keys
    largest_steps = MappingProxyType({"algorithm.gamma": LARGEST})

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if setup.are_costs:
            raise OptionError("name", 'pbrag needs rewards, not costs; use "dpbrag-async"')
        gap = setup.missing_link()
        if gap:
            raise OptionError(
                "name",
                "pbrag needs a complete graph, since each agent must hear every other's f·w, "
                f'but {gap}; use --graph complete, or "dpbrag", which works on any connected graph',
            )
        self._gamma = setup.steps("gamma")
        self._options = [{"gamma": row.copy()} for row in self._gamma]

    def ticks_after_window(self, crossing: int) -> int:
        delta = least_gap(np.maximum(self.setup.rewards, 0.0))
        steps = min(steps_to_settle(float(self._gamma.min()), delta), _MOST_STEPS)
        return steps * max(1, crossing)

    def tie(self, failed: FailedTask) -> Cause | None:
        if len(failed.best) > 1 and set(failed.claimants) <= set(failed.best):
            return TIE.because(f"{failed.named(failed.best)} tie for the best reward")
        return super().tie(failed)
