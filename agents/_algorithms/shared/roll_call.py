"""The start that the Hungarian method and the auction share: who takes part in this period?"""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from allocsim.agents._algorithms.shared.news import News
from allocsim.agents._protocol import SAME, Algorithm, Inbox, Profile, Row, Section, Table

EXACT_NOW = "agents work in exact fractions where floats would round differences away"
_FRACTIONS = np.frompyfunc(Fraction, 1, 1)


def _rounds_away(span: float, grain: float, lots: int, *, are_whole: bool) -> bool:
    """Whether sums of floats as large as `span` could lose a difference of `grain`."""
    return 4 * lots * span > 2**53 if are_whole else span > 2**44 * grain


def _grain(values: Table) -> float:
    """The least distance between two values of one row, or from a value to 0."""
    rows = np.sort(np.where(np.isfinite(values), values, 0.0))
    distances = np.abs(np.append(np.diff(rows), rows))
    return float(distances.min(where=distances > 0, initial=np.inf))


def _facts_of(z: Row) -> list[float]:
    """What the others must know of one row. Of each fact, the largest counts."""
    able = z[np.isfinite(z)]
    best, worst = able.max(initial=-np.inf), able.min(initial=np.inf)
    gap, are_whole = (best - able[able < best]).min(initial=np.inf), (able == able.round()).all()
    if _rounds_away(best - worst, grain := _grain(able), len(z), are_whole=are_whole):
        gap = grain
    return [best, -gap, -worst, not are_whole, len(able) < len(z)]


class Scale:
    """What follows from the facts of all rows. Gains count from `lowest`."""

    def __init__(self, facts: Sequence[float], tasks: int, *, are_costs: bool) -> None:
        highest, negated_gap, negated_lowest, has_fractions, has_gaps = facts
        # A task out of reach earns nothing. With costs, where nothing would be best, it instead
        # costs more than any choice among the others can win back.
        is_penalised = has_gaps and are_costs
        is_anchored = highest == -np.inf or (has_gaps and not is_penalised)
        self.lowest = 0.0 if is_anchored else -negated_lowest
        self.spread = max(highest - self.lowest, 0.0) or 1.0
        self.penalty = self.spread * (tasks + 1) if is_penalised else 0.0
        self.span = max(self.spread, self.penalty)
        self.are_whole, self.least_gap = not has_fractions, -negated_gap
        grain = min(filter(None, (self.least_gap, abs(highest), abs(negated_lowest))))
        self.is_wide = _rounds_away(self.span, grain, tasks, are_whole=self.are_whole)
        if self.is_wide:
            self.least_gap = grain


class RollCall(Algorithm):
    """Both methods need every agent's move, so they must know who is up, and a common scale.

    The message is (roll, body). The roll holds each agent's capacity, or -1 while unheard of, and
    five facts about all estimates; it spreads by max-consensus. The method begins once the roll
    has had time to cross the network, and begins again if it still grows. Where the facts show
    that floats would round differences away, it works in exact fractions.
    """

    def reset(self, epoch: int, z: Row) -> None:
        self.e = z
        self._roll = np.array([*[-1] * self.me.agents, *_facts_of(z)], dtype=float)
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
        roll, known = self._roll, self._roll.tobytes()
        if others := [its_roll for its_roll, _ in news if its_roll.tobytes() != known]:
            roll = np.maximum.reduce([roll, *others])
            if known != (known := roll.tobytes()):
                self._roll, self._has_begun, self.is_finished = roll, False, False
        bodies = [body for its_roll, body in news if body and its_roll.tobytes() == known]
        if not self._has_begun and (bodies or self._t > self.me.crossing):
            self._has_begun = True
            self._read_roll()
            self.begin()
        if not self._has_begun:
            return roll, None
        if not self._is_exact:
            return roll, self.advance(bodies)
        return roll, [*map(_to_wire, self.advance([[*map(_from_wire, body)] for body in bodies]))]

    def _read_roll(self) -> None:
        roll, agents = self._roll.tolist(), self.me.agents
        if max(roll[:agents]) > self.me.tasks:  # only a live neighbour can say such a thing
            raise ValueError("a capacity is over the number of tasks")
        self.capacities = {agent: int(c) for agent, c in enumerate(roll[:agents]) if c > 0}
        self.scale = scale = Scale(roll[agents:], self.me.tasks, are_costs=self.me.options["costs"])
        self._is_exact, able = self.needs_fractions(), np.isfinite(self.e)
        gains = self.numbers(np.where(able, self.e, 0.0)) - self.numbers(scale.lowest)
        self.gains = np.where(able, gains, -self.numbers(scale.penalty))

    def needs_fractions(self) -> bool:
        return self.scale.is_wide

    def numbers(self, floats: Any) -> Any:
        """In the arithmetic of this period."""
        return _FRACTIONS(floats) if self._is_exact else floats

    def hold(self, tasks: Callable[[], object]) -> None:
        """Take these tasks, by index or by mask, as the current answer, if that is wanted yet."""
        if self.is_finished or not self.me.options["keep_last"]:
            w = np.zeros(self.me.tasks)
            w[tasks()] = min(self.me.capacity, 1)  # type: ignore[call-overload]
            self.w = w * np.isfinite(self.e)

    @abstractmethod
    def begin(self) -> None: ...

    @abstractmethod
    def advance(self, bodies: list[Any]) -> tuple[object, ...]:
        """Merge the neighbours' bodies, make this agent's move, and return its own body."""

    def _is_settled(self) -> bool:
        return self.is_finished

    def state(self) -> Mapping[str, object]:
        return {"finished": self.is_finished}


def _to_wire(part: object) -> object:
    return [*map(str, part)] if isinstance(part, np.ndarray) and part.dtype == object else part


def _from_wire(part: object) -> object:
    if not isinstance(part, tuple):
        return part
    return np.array([np.inf if text == "inf" else Fraction(text) for text in part], dtype=object)


class RollCallKeys(Section):
    keep_last: bool = True


class RollCallProfile(Profile):
    keys = RollCallKeys

    def options_for(self, crossing: int) -> list[dict[str, Any]]:
        own = {key: getattr(self.setup.options, key) for key in self.keys.model_fields}
        return [own | {"costs": self.setup.are_costs}] * self.agents

    def corrections(self) -> list[str]:
        has_idle_agent = not self.setup.capacities.all()
        is_rounded = self.scale.is_wide or self.hides_differences
        return [EXACT_NOW] * is_rounded + ["an agent of capacity 0 claims no task"] * has_idle_agent

    @cached_property
    def scale(self) -> Scale:
        """As the agents will find it."""
        facts = np.max([_facts_of(row) for row in self.setup.rewards], axis=0)
        return Scale(facts.tolist(), self.tasks, are_costs=self.setup.are_costs)

    @cached_property
    def grain(self) -> float:
        """As only one who sees all rows can find it."""
        return min(_grain(self.setup.rewards), _grain(self.setup.rewards.T))

    @property
    def hides_differences(self) -> bool:
        scale = self.scale
        return _rounds_away(scale.span, self.grain, self.tasks, are_whole=scale.are_whole)
