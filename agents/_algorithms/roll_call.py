"""The start that the Hungarian method and the auction share: who takes part in this period?"""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from allocsim.agents._algorithms.consensus import News
from allocsim.agents._protocol import SAME, Algorithm, Inbox, Profile, Row, Section, Table

EXACT_NOW = "agents work in exact fractions where floats would round differences away"
_FRACTIONS = np.frompyfunc(Fraction, 1, 1)
_UNHEARD = -1  # in the roll, for an agent's capacity
_EXACT_WHOLE = 2**53  # floats hold every whole number up to this
_SAFE_RATIO = 2**44  # of a span to its grain; it leaves 9 bits for the rounding of sums


def _rounds_away(span: float, grain: float, lots: int, *, are_whole: bool) -> bool:
    """Return whether sums of floats as large as `span` could lose a difference of `grain`."""
    return 4 * lots * span > _EXACT_WHOLE if are_whole else span > _SAFE_RATIO * grain


def _grain(values: Table) -> float:
    """Return the least distance between two values of one row, or from a value to 0."""
    rows = np.sort(np.where(np.isfinite(values), values, 0.0))
    distances = np.abs(np.append(np.diff(rows), rows))
    return float(distances.min(where=distances > 0, initial=np.inf))


class _Facts(NamedTuple):
    """What all agents must know of the rewards. Each fact of a team is the largest of its rows'."""

    highest: float
    negated_gap: float  # from the best reward of a row to the next
    negated_lowest: float
    has_fractions: float
    has_unable: float


def _facts_of(z: Row) -> _Facts:
    able = z[np.isfinite(z)]
    best, worst = able.max(initial=-np.inf), able.min(initial=np.inf)
    gap = (best - able[able < best]).min(initial=np.inf)
    grain = _grain(able)
    are_whole = (able == able.round()).all()
    if _rounds_away(best - worst, grain, len(z), are_whole=are_whole):
        gap = grain  # any small difference is then at risk, not just the one at the top
    return _Facts(best, -gap, -worst, has_fractions=not are_whole, has_unable=len(able) < len(z))


class Scale:
    """The sizes of all agents' rewards, as they follow from the facts.

    Attributes:
        lowest: The reward from which gains count.
        spread: The largest gain, or 1 if that is 0.
        penalty: The loss for taking a task that the agent cannot do.
        span: The larger of the spread and the penalty.
        are_whole: Whether all rewards are whole numbers.
        least_gap: The least difference between rewards that is known to matter.
        is_wide: Whether floats could round that difference away.
    """

    def __init__(self, facts: _Facts, tasks: int, *, are_costs: bool) -> None:
        # A task out of reach earns nothing. With costs, where nothing would be best, it instead
        # costs more than any choice among the others can win back.
        is_penalised = facts.has_unable and are_costs
        counts_from_zero = facts.highest == -np.inf or (facts.has_unable and not are_costs)
        self.lowest = 0.0 if counts_from_zero else -facts.negated_lowest
        self.spread = max(facts.highest - self.lowest, 0.0) or 1.0
        self.penalty = self.spread * (tasks + 1) if is_penalised else 0.0
        self.span = max(self.spread, self.penalty)
        self.are_whole = not facts.has_fractions
        gap = -facts.negated_gap
        grain = min(size for size in (gap, abs(facts.highest), abs(facts.negated_lowest)) if size)
        self.is_wide = _rounds_away(self.span, grain, tasks, are_whole=self.are_whole)
        self.least_gap = grain if self.is_wide else gap


class RollCall(Algorithm):
    """The base of methods that need every agent's move, and so must know who is up.

    The message is (roll, body). The roll holds each agent's capacity, or -1 while unheard of, and
    five facts about all estimates; it spreads by max-consensus. The method begins once the roll
    has had time to cross the network, and begins again if it still grows. Where the facts show
    that floats would round differences away, it works in exact fractions.

    Attributes:
        e: The agent's estimates at the last reset.
        is_finished: Whether the agent knows the final answer of this period.
        capacities: The capacity of each agent that takes part, by index. It is set before `begin`.
        scale: The sizes of all agents' estimates. It is set before `begin`.
        gains: The agent's own estimates, counted from `scale.lowest`. It is set before `begin`.
    """

    def reset(self, epoch: int, z: Row) -> None:
        """Start a new roll, with only this agent on it."""
        self.e = z
        self._roll = np.array([_UNHEARD] * self.me.agents + list(_facts_of(z)), dtype=float)
        self._roll[self.me.index] = self.me.capacity
        self._news = News()
        self._t = 0
        self._has_begun = self.is_finished = False
        if not self.me.options["keep_last"]:
            self.w = np.zeros_like(z)

    def step(self, z: Row, inbox: Inbox) -> object:
        """Merge the neighbours' rolls, advance the method once it has begun, and return both."""
        news = self._news.sift(inbox)
        self._t += 1
        # With no news, it acts only at its first tick, and when the roll has had time to cross.
        if not news and self._t > 1 and (self._has_begun or self._t <= self.me.crossing):
            return SAME
        bodies = self._merge_rolls(news)
        if not self._has_begun:
            if not bodies and self._t <= self.me.crossing:
                return self._roll, None
            self._has_begun = True
            self._read_roll()
            self.begin()
        if self._is_exact:
            return self._roll, _to_wire(self.advance([_from_wire(body) for body in bodies]))
        return self._roll, self.advance(bodies)

    def _merge_rolls(self, news: list[Any]) -> list[Any]:
        """Merge the rolls in these messages, and return the bodies that came with the result."""
        known = self._roll.tobytes()  # bytes compare many times quicker than arrays
        others = [roll for roll, _ in news if roll.tobytes() != known]
        if others:
            merged = np.maximum.reduce([self._roll, *others])
            if merged.tobytes() != known:
                self._roll, known = merged, merged.tobytes()
                self._has_begun = self.is_finished = False
        return [body for roll, body in news if body and roll.tobytes() == known]

    def _read_roll(self) -> None:
        """Work out who takes part, the common scale, the arithmetic, and this agent's gains."""
        me, roll = self.me, self._roll.tolist()
        capacities, facts = roll[: me.agents], _Facts(*roll[me.agents :])
        if max(capacities) > me.tasks:  # only a live neighbour can say such a thing
            raise ValueError("a capacity is over the number of tasks")
        self.capacities = {agent: int(most) for agent, most in enumerate(capacities) if most > 0}
        self.scale = Scale(facts, me.tasks, are_costs=me.options["costs"])
        self._is_exact = self.needs_fractions()
        is_able = np.isfinite(self.e)
        gains = self.numbers(np.where(is_able, self.e, 0.0)) - self.numbers(self.scale.lowest)
        self.gains = np.where(is_able, gains, -self.numbers(self.scale.penalty))

    def needs_fractions(self) -> bool:
        """Return whether this period needs exact fractions. It is asked once before `begin`."""
        return self.scale.is_wide

    def numbers(self, floats: Any) -> Any:
        """Convert numbers to the arithmetic of this period.

        Args:
            floats: A number or an array.

        Returns:
            The same values, as exact fractions if this period needs those.
        """
        return _FRACTIONS(floats) if self._is_exact else floats

    def hold(self, tasks: Callable[[], object]) -> None:
        """Claim the tasks of the present answer, unless the last period's stands until the end.

        Args:
            tasks: Returns them, as indices or as a mask. It is called only if they are needed.
        """
        if self.is_finished or not self.me.options["keep_last"]:
            w = np.zeros(self.me.tasks)
            w[tasks()] = 1 if self.me.capacity else 0  # type: ignore[call-overload]
            self.w = w * np.isfinite(self.e)

    @abstractmethod
    def begin(self) -> None:
        """Set up the method for the agents on the roll."""

    @abstractmethod
    def advance(self, bodies: list[Any]) -> tuple[object, ...]:
        """Merge what the neighbours sent, and make this agent's move.

        Args:
            bodies: The bodies of the new messages that came with the same roll as its own.

        Returns:
            The body of its own message.
        """

    def _is_settled(self) -> bool:
        return self.is_finished

    def state(self) -> Mapping[str, object]:
        """Return whether the method has finished, for the debug log."""
        return {"finished": self.is_finished}


def _to_wire(body: Sequence[object]) -> list[object]:
    """Return the body with each array of fractions as a list of texts, which a frame can hold."""
    return [
        list(map(str, part)) if isinstance(part, np.ndarray) and part.dtype == object else part
        for part in body
    ]


def _from_wire(body: Sequence[object]) -> list[object]:
    return [_read_fractions(part) if isinstance(part, tuple) else part for part in body]


def _read_fractions(texts: Sequence[str]) -> Row:
    return np.array([np.inf if text == "inf" else Fraction(text) for text in texts], dtype=object)


class RollCallKeys(Section):
    keep_last: bool = True


class RollCallProfile(Profile):
    keys = RollCallKeys

    def options_for(self, crossing: int) -> list[dict[str, Any]]:
        own = {key: getattr(self.setup.options, key) for key in self.keys.model_fields}
        return [own | {"costs": self.setup.are_costs}] * self.agents

    def corrections(self) -> list[str]:
        corrections = []
        if self.scale.is_wide or self.hides_differences:
            corrections.append(EXACT_NOW)
        if not self.setup.capacities.all():
            corrections.append("an agent of capacity 0 claims no task")
        return corrections

    @cached_property
    def scale(self) -> Scale:
        """The scale that the agents will find."""
        facts = np.max([_facts_of(row) for row in self.setup.rewards], axis=0)
        return Scale(_Facts(*facts.tolist()), self.tasks, are_costs=self.setup.are_costs)

    @cached_property
    def grain(self) -> float:
        """The least difference within a row or a column, which no single agent can know."""
        return min(_grain(self.setup.rewards), _grain(self.setup.rewards.T))

    @property
    def hides_differences(self) -> bool:
        """Whether floats could round the grain away."""
        scale = self.scale
        return _rounds_away(scale.span, self.grain, self.tasks, are_whole=scale.are_whole)
