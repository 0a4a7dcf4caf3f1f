"""Two quicker forms of d-PBRAG, which give the same numbers as `DPBRAG` to the last bit."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._algorithms.dpbrag import DPBRAG, out_of_reach, shown_state
from allocsim.agents._algorithms.equations import next_M, next_S, next_w
from allocsim.agents._algorithms.steps import Steps
from allocsim.agents._protocol import SAME, Agents, ArrayForm, Inbox, Row, Table


class Memoized(DPBRAG):
    """Skips each merge and each move that would change nothing.

    It compares small arrays by their bytes, which is many times quicker than by their numbers.
    """

    def reset(self, epoch: int, z: Row) -> None:
        super().reset(epoch, z)
        self._message = np.array((self.M, self.S))
        # Messages, by id, that left M and S as they are. They would again, in any combination.
        self._absorbed: dict[int, object] = {}
        self._has_changed = False  # at the last merge; M alone can then move S, with no mail
        self._M_has_rested = False  # at the last merge
        self._at_rest_for: Row | None = None  # the estimate under which w last stood still

    def step(self, z: Row, inbox: Inbox) -> object:
        """Do `DPBRAG.step`, but skip a merge with no news, and a move that changes nothing."""
        if self._has_changed:
            self._merge(inbox)
        else:
            for _, message in inbox:
                if id(message) not in self._absorbed:
                    self._merge(inbox)
                    break
        if self._has_changed or z is not self._at_rest_for or self._t == self.me.window:
            self._at_rest_for = z
            # Weights of 0 stay there unless an estimate is above S.
            if _any_nonzero(self.w) or _any_nonzero(z > self.S):
                old_w = self.w
                self._move(z)
                if self.w.tobytes() != old_w.tobytes():
                    self._at_rest_for = None
        self._t += 1
        return self._message if self._has_changed or self._t == 1 else SAME

    def _merge(self, inbox: Inbox) -> None:
        """Update M and S from the mail, and note whether that changed them."""
        heard = [message for _, message in inbox]
        old_M, old_message = self.M, self._message
        # Once M rests above every S, max2 comes down to the plain maximum.
        if self._M_has_rested:
            message = reduce(np.maximum, heard, old_message)
        if self._M_has_rested and _all_true(message[1] < old_M):
            self.M, self.S = message[0], message[1]
        else:
            self._agree(_stack([old_message, *heard]))
            message = np.array((self.M, self.S))

        self._M_has_rested = self.M.tobytes() == old_M.tobytes()
        self._has_changed = message.tobytes() != old_message.tobytes()
        if self._has_changed:
            self._message, self._absorbed = message, {}
        else:
            for each in heard:
                self._absorbed[id(each)] = each  # holding it keeps its id from being reused

    def _is_settled(self) -> bool:
        return not self._has_changed

    def _idle(self, z: Row, ticks: int) -> None:
        in_window = min(ticks, max(0, self.me.window - self._t))
        for stretch in (in_window, ticks - in_window):  # the step size changes between the two
            if stretch:
                self._move(z, stretch)
                self._t += stretch
        self._at_rest_for = None


def _any_nonzero(row: NDArray[Any]) -> bool:
    return row.tobytes() != bytes(row.nbytes)


def _all_true(mask: NDArray[np.bool_]) -> bool:
    return 0 not in mask.tobytes()


def _stack(tables: list[Any]) -> Table:
    """Return `np.array(tables)` for tables of floats, read-only, in a fraction of the time."""
    return np.ndarray((len(tables), *tables[0].shape), "<f8", b"".join(tables))


class AllAtOnce(ArrayForm):
    """The parts of a message are M and S."""

    @cached_property
    def _steps(self) -> Steps:
        """Everyone's step sizes, with a table of scales only if those differ."""
        scales = np.empty_like(self.w)
        for agent, own in enumerate(self.options):
            scales[agent] = own["steps"].scale
        steps: Steps = self.options[0]["steps"]
        return replace(steps, scale=scales if np.ptp(scales) else float(scales[0, 0]))

    def reset(self, epoch: int, z: Table) -> Table:
        self._unable = out_of_reach(z)
        self._e = self._finite(z)
        self._alpha, self._beta = self._steps.of_period(epoch)
        return np.array((self._e, self._e))

    def merge(self, agents: Agents, heard: Table) -> Table:
        M_heard, S_heard = heard[0], heard[1]
        return np.array((next_M(M_heard), next_S(S_heard, M_heard[0], self._e[agents])))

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
        return shown_state(message[0], message[1], self.options[0]["floor"])
