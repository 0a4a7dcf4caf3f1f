"""The start that the Hungarian method and the auction share: who takes part in this period?"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from allocsim.agents._algorithms.news import News
from allocsim.agents._protocol import SAME, Algorithm, Inbox, Profile, Row, Section


class RollCall(Algorithm):
    """Both methods need every agent's move, so they must know who is up, and a common scale.

    The message is (roll, body). The roll holds each agent's capacity, or -1 while unheard of, and
    five facts about all estimates; it spreads by max-consensus. The method begins once the roll
    has had time to cross the network, and begins again if it still grows.
    """

    def reset(self, epoch: int, z: Row) -> None:
        able = z[np.isfinite(z)]
        best = able.max(initial=-np.inf)
        facts = [
            best,
            (able[able < best] - best).max(initial=-np.inf),
            (-able).max(initial=-np.inf),
            (able != able.round()).any(),
            len(able) < len(z),
        ]
        self.e = z
        self._roll = np.array([*[-1] * self.me.agents, *facts], dtype=float)
        self._roll[self.me.index] = self.me.capacity
        self._news = News()
        self._t = 0
        self._has_begun = self.is_finished = False
        if not self.me.options["keep_last"]:
            self.w = np.zeros_like(z)

    def step(self, z: Row, inbox: Inbox) -> object:
        news, self._t = self._news.sift(inbox), self._t + 1
        if not news and self._t > 1 and (self._has_begun or self._t <= self.me.crossing):
            return SAME
        roll = np.maximum.reduce([self._roll, *(its_roll for its_roll, _ in news)])
        if roll.tobytes() != self._roll.tobytes():
            self._roll, self._has_begun, self.is_finished = roll, False, False
        bodies = [body for its_roll, body in news if body and its_roll.tobytes() == roll.tobytes()]
        if not self._has_begun and (bodies or self._t > self.me.crossing):
            self._has_begun = True
            self._read_roll()
            self.begin()
        return roll, self.advance(bodies) if self._has_begun else None

    def _read_roll(self) -> None:
        *capacities, highest, negated_gap, negated_lowest, has_fractions, has_gaps = (
            self._roll.tolist()
        )
        self.capacities = {agent: int(c) for agent, c in enumerate(capacities) if c > 0}
        self.are_whole, self.least_gap = not has_fractions, -negated_gap
        # A task out of reach earns nothing. With costs, where nothing would be best, it instead
        # costs more than any choice among the others can win back.
        is_penalised = has_gaps and self.me.options["costs"]
        lowest = 0.0 if highest == -np.inf or (has_gaps and not is_penalised) else -negated_lowest
        self.reward_range = max(highest - lowest, 0.0) or 1.0
        self.penalty = self.reward_range * (self.me.tasks + 1) if is_penalised else 0.0
        self.gains = np.where(np.isfinite(self.e), self.e - lowest, -self.penalty)

    def hold(self, tasks: object) -> None:
        """Take these tasks, by index or by mask, as the current answer."""
        if self.is_finished or not self.me.options["keep_last"]:
            w = np.zeros(self.me.tasks)
            w[tasks] = 1.0  # type: ignore[call-overload]
            self.w = w * np.isfinite(self.e)

    @abstractmethod
    def begin(self) -> None: ...

    @abstractmethod
    def advance(self, bodies: list[Any]) -> object:
        """Merge the neighbours' bodies, make this agent's move, and return its own body."""

    def _is_settled(self) -> bool:
        return self.is_finished

    def state(self) -> Mapping[str, object]:
        return {"finished": self.is_finished}


class RollCallKeys(Section):
    keep_last: bool = True


class RollCallProfile(Profile):
    keys = RollCallKeys

    def options_for(self, crossing: int) -> list[dict[str, Any]]:
        own = {key: getattr(self.setup.options, key) for key in self.keys.model_fields}
        return [own | {"costs": self.setup.are_costs}] * self.agents
