"""d-PBRAG, the paper's distributed algorithm."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property, reduce
from types import MappingProxyType
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from allocsim.agents._algorithms.shared import (
    NONE,
    STEPS,
    TIE,
    GradientProfile,
    StepFormula,
    Steps,
    StepSequence,
    at_reset,
    floor_of,
    largest_alpha,
    next_M,
    next_S,
    next_w,
    ticks_to_settle,
)
from allocsim.agents._protocol import (
    CRASH,
    ESTIMATES,
    LARGEST,
    SAME,
    Agents,
    Algorithm,
    ArrayForm,
    Cause,
    FailedTask,
    Inbox,
    Numbers,
    OptionError,
    Row,
    Section,
    Setup,
    Table,
)

_ALPHA, _BETA = "10^-(k+1)", "10^k"
_CANNOT = -2 * LARGEST  # below any negated cost, so it tells nothing of the others' costs


class DPBRAG(Algorithm):
    """Agents agree on the largest estimate M and the second largest S, and move each weight by
    their own estimate's distance from the midpoint. The message is the 2 × m array [M, S]."""

    @classmethod
    def window_needed(cls, crossing: int, agents: int, tasks: int, slots: int) -> int:
        return 2 * crossing + 1  # the paper's Lemma 6.1 says 2d, which can be one short

    def reset(self, epoch: int, z: Row) -> None:
        # An agent that cannot do a task has the least f for it, as with φ = 0, and never claims it.
        self._unable = np.isneginf(z) if z.min() == -np.inf else None
        self.e, self.M, self.S = at_reset(self._finite(z))
        self._alpha, self._beta = map(np.asarray, self.me.options["steps"].of_period(epoch))
        self._t = 0

    def step(self, z: Row, inbox: Inbox) -> object:
        self._agree(np.array([(self.M, self.S), *(message for _, message in inbox)]))
        self._move(z)
        self._t += 1
        return np.array((self.M, self.S))

    def _agree(self, heard: Table) -> None:
        self.M, self.S = next_M(heard[:, 0]), next_S(heard[:, 1], self.M, self.e)

    def _move(self, z: Row, ticks: int = 1) -> None:
        gamma = self._alpha if self._t < self.me.window else self._beta
        self.w = next_w(self.w, gamma, self._finite(z), self.M, self.S, ticks)
        if self._unable is not None:
            self.w[self._unable] = 0.0

    def _finite(self, z: Row) -> Row:
        return z if self._unable is None else np.where(self._unable, self.me.options["floor"], z)

    def state(self) -> Mapping[str, object]:
        return _state(self.M, self.S, self.me.options["floor"])


class _Memoized(DPBRAG):
    """The same to the last bit, but it skips each merge and move that would change nothing.

    Comparing the bytes of small arrays is many times quicker than comparing their numbers.
    """

    def reset(self, epoch: int, z: Row) -> None:
        super().reset(epoch, z)
        self._message = np.array((self.M, self.S))
        # Messages that once left M and S as they are will do so again, in any combination.
        # This is None just after a change, when M alone can move S.
        self._absorbed: dict[int, object] | None = {}
        self._M_has_rested = False
        self._at_rest_for: Row | None = None  # the estimate under which w last stood still

    def step(self, z: Row, inbox: Inbox) -> object:
        changed = self._has_news(inbox) and self._merge([message for _, message in inbox])
        if changed or z is not self._at_rest_for or self._t == self.me.window:
            before = self.w.tobytes()
            # Weights of 0 stay there unless an estimate is above S.
            if before.strip(b"\0") or b"\1" in (z > self.S).tobytes():
                self._move(z)
            self._at_rest_for = z if self.w.tobytes() == before else None
        self._t += 1
        return self._message if changed or self._t == 1 else SAME

    def _has_news(self, inbox: Inbox) -> bool:
        absorbed = self._absorbed
        if absorbed is None:
            return True
        for _, message in inbox:  # noqa: SIM110 - a generator would cost more than the test
            if id(message) not in absorbed:
                return True
        return False

    def _merge(self, heard: list[Table]) -> bool:
        M, before = self.M, self._message
        message = reduce(np.maximum, heard, before) if self._M_has_rested else None
        # Once M rests above every S, max2 comes down to that plain maximum.
        if message is None or b"\0" in (message[1] < M).tobytes():
            rows = b"".join((before, *heard))  # type: ignore[arg-type]  # the quickest way to stack
            self._agree(np.ndarray((1 + len(heard), *before.shape), "<f8", rows))
            message = np.array((self.M, self.S))
        self._M_has_rested = message[0].tobytes() == M.tobytes()
        if message.tobytes() == before.tobytes():
            self._absorbed = (self._absorbed or {}) | {id(each): each for each in heard}
            return False
        self.M, self.S, self._message, self._absorbed = message[0], message[1], message, None
        return True

    def _is_settled(self) -> bool:
        return self._absorbed is not None

    def _idle(self, z: Row, ticks: int) -> None:
        in_window = min(ticks, max(0, self.me.window - self._t))
        for stretch in filter(None, (in_window, ticks - in_window)):
            self._move(z, stretch)
            self._t += stretch
        self._at_rest_for = None


class _AllAtOnce(ArrayForm):
    @cached_property
    def _steps(self) -> Steps:
        scales = np.empty_like(self.w)
        for agent, own in enumerate(self.options):
            scales[agent] = own["steps"].scale
        steps: Steps = self.options[0]["steps"]
        return replace(steps, scale=scales if np.ptp(scales) else float(scales[0, 0]))

    def reset(self, epoch: int, z: Table) -> Table:
        self._unable = np.isneginf(z) if z.min() == -np.inf else None
        self._e, M, S = at_reset(self._finite(z))
        self._alpha, self._beta = self._steps.of_period(epoch)
        return np.array((M, S))

    def merge(self, agents: Agents, heard: Table) -> Table:
        return np.array((next_M(heard[0]), next_S(heard[1], heard[0, 0], self._e[agents])))

    def move(self, t: int, z: Table, messages: Table, ticks: int) -> None:
        gamma = self._alpha if t < self.window else self._beta
        self.w = next_w(self.w, gamma, self._finite(z), messages[0], messages[1], ticks)
        if self._unable is not None:
            self.w[self._unable] = 0.0

    def _finite(self, z: Table) -> Table:
        return z if self._unable is None else np.where(self._unable, self.options[0]["floor"], z)

    def arrays(self, messages: Table) -> list[NDArray[Any]]:
        return [messages.swapaxes(0, 1)]

    def state(self, message: Table) -> Mapping[str, object]:
        return _state(message[0], message[1], self.options[0]["floor"])


def _state(M: Row, S: Row, floor: float) -> Mapping[str, object]:
    if floor == _CANNOT:
        M, S = (np.where(row == _CANNOT, NONE, row) for row in (M, S))
    return {"M": M, "S": S}


class _Keys(Section):
    steps: Literal["vanishing", "constant"] = "vanishing"
    alpha: StepSequence | None = None
    beta: StepSequence | None = None
    epsilon: float = Field(0.5, gt=0, lt=1)
    nu: float = Field(0.1, gt=0, lt=1)
    scale: Numbers = 1


class DPBRAGProfile(GradientProfile):
    """Theorem 6.3 gives the constant steps. Its diameter d is the crossing, in ticks."""

    name, algorithm, keys = "dpbrag", DPBRAG, _Keys
    optimized, array_form = _Memoized, _AllAtOnce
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
        self._scale, self._is_constant = setup.steps("scale"), options.steps == "constant"
        if self._is_constant and options.beta is not None:
            raise OptionError("beta", "constant steps have no beta; remove it")
        if self._is_constant and "k" in (options.alpha or ""):
            raise OptionError("alpha", "constant steps cannot depend on k; give a number")
        for key, text in (("alpha", options.alpha), ("beta", options.beta)):
            try:
                if text is not None:
                    list(map(StepFormula(text), range(min(setup.periods, 10_000) + 1)))
            except ValueError as error:
                raise OptionError(key, str(error)) from None

    @property
    def frame_size(self) -> int:
        return 24 + 16 * self.tasks

    def ticks_after_window(self, crossing: int) -> int:
        if not self._is_constant:
            return 2
        alpha = float(self._constant_steps(crossing).min())
        return ticks_to_settle(self._f, alpha, self.setup.options.nu)

    def options_for(self, crossing: int) -> list[dict[str, Any]]:
        options = self.setup.options
        alpha, beta, scale = options.alpha or _ALPHA, options.beta or _BETA, self._scale
        if self._is_constant:
            alpha, beta, scale = "1", "1", self._constant_steps(crossing)
        steps = Steps(StepFormula(alpha), StepFormula(beta), float(scale.min()))
        floor = _CANNOT if self.setup.are_costs else 0.0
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
        rewards = self.setup.rewards
        return np.maximum(rewards, floor_of(rewards) if self.setup.are_costs else 0.0)

    def _constant_steps(self, d: int) -> Table:
        given, epsilon = self.setup.options.alpha, self.setup.options.epsilon
        alpha = StepFormula(given)(0) if given else largest_alpha(self._f, d, epsilon)
        steps: Table = np.minimum(self._scale * np.minimum(alpha, LARGEST), LARGEST)
        return steps

    def tie(self, failed: FailedTask) -> Cause | None:
        best, claimants = failed.best, failed.claimants
        if len(failed.live) == 1:
            cause = TIE if self.agents == 1 else CRASH
            return cause.because(
                f"{failed.named(best)} is alone, and hears no second value to beat"
            )
        if len(best) == len(failed.live) and len(claimants) != 1:
            return TIE.because("all agents have the same reward, so no weight has a reason to move")
        if len(claimants) > 1 and set(claimants) <= set(best):
            return TIE.because(f"{failed.named(claimants)} tie for the best reward")
        rewards, top = failed.rewards[failed.live], failed.rewards[best[0]]
        second = rewards.max(where=rewards < top, initial=-np.inf)
        if (top + second) / 2 == top:
            return TIE.because(
                "the two best rewards tie up to rounding: no float lies between "
                f"{abs(float(top))!r} and {abs(float(second))!r}"
            )
        return super().tie(failed)

    def misled(self, failed: FailedTask) -> Cause | None:
        for agent in filter(failed.evidence.__contains__, failed.at_fault):
            z = failed.evidence[agent].last_estimate[failed.task]
            bar = (failed.state(agent, "M") + failed.state(agent, "S")) / 2
            if z <= bar if agent in failed.best else z > bar:
                return ESTIMATES.because(
                    f"the estimates had not converged: that of {failed.named([agent])} moved to "
                    f"{failed.shown(z)}, across (M + S)/2 = {failed.shown(bar)}"
                )
        return None

    def advice(self, causes: Collection[Cause], *, has_unclaimed: bool) -> list[str]:
        if not has_unclaimed or any(cause.kind in (TIE.kind, STEPS.kind) for cause in causes):
            return []
        return [
            'Unlike dpbrag, "dpbrag-async" claims a task without needing to hear a second value.'
        ]
