"""The distributed Hungarian method, after Chopra, Notarstefano, Rice and Egerstedt (2017)."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._algorithms.roll_call import RollCall, RollCallProfile

Indices = NDArray[np.int32]
_NONE = -1


class Hungarian(RollCall):
    """The Hungarian method, which finds the best way to give each agent one task.

    All agents take the same steps on a shared, sparse state, which is the body of the message.
    It holds a counter, the dual labels u and v, and the tight edges: a matching, and for each
    task the edge by which the search from the unmatched agents first reached it. The agents that
    this search reaches are uncovered. Each offers its least-slack edge to an uncovered task, and
    whoever has all the offers takes the next step. Tightness is tracked, never tested, so rounding
    cannot spoil it. Idle "tasks" make room for any agents beyond the number of tasks.

    Example:
        >>> from allocsim.scenarios import run
        >>> run(rewards=[[5, 4], [3, 1]], algorithm=Hungarian).value
        7.0
    """

    one_task_each = True
    _offers: Indices  # the task that each agent offers
    _slacks: NDArray[np.float64]  # of each offer

    @classmethod
    def window_needed(cls, crossing: int, agents: int, tasks: int, slots: int) -> int:
        """Return the ticks for n(n+1)/2 steps, in which the state and then the offers cross."""
        return crossing * agents * (agents + 1)

    def begin(self) -> None:
        """Start with labels of 0 and no tight edge."""
        agents = self.me.agents
        lots = max(self.me.tasks, len(self.capacities))
        self._costs = -np.append(self.gains, self.numbers(np.zeros(lots - self.me.tasks)))
        self._counter = 0
        self._u, self._v = self.numbers(np.zeros(agents)), self.numbers(np.zeros(lots))
        self._enter(_unset(agents), _unset(lots))

    def advance(self, bodies: list[Any]) -> tuple[object, ...]:
        """Merge `bodies`, take every step that the known offers allow, and return the body."""
        for counter, u, v, task_of, reached_by, offers, slacks in bodies:
            if counter > self._counter:
                matched = task_of[task_of != _NONE].tolist()
                if len(set(matched)) < len(matched):
                    raise ValueError("a task is matched twice")
                self._counter, self._u, self._v = counter, u, v
                self._enter(task_of, reached_by)
            if counter == self._counter:
                self._offers = np.maximum(self._offers, offers)
                self._slacks = np.minimum(self._slacks, slacks)
        me = self.me.index
        most_steps = self._counter + (self.me.agents + 1) ** 2  # only false labels need more
        while self._uncovered:
            if self._counter > most_steps:
                raise ValueError("the labels that were heard lead nowhere")
            if self._offers[me] == _NONE and me in self._uncovered:
                self._offer()
            if np.count_nonzero(self._offers != _NONE) < len(self._uncovered):
                break
            self._take_step()
        self.is_finished = not self._uncovered
        self.hold(self._own_tasks)
        state = self._counter, self._u, self._v, self._task_of, self._reached_by
        return *state, self._offers, self._slacks

    def _own_tasks(self) -> list[int]:
        """Return the task that this agent is matched to, unless that is none or an idle one."""
        task = self._task_of[self.me.index]
        return [task] if 0 <= task < self.me.tasks else []

    def _enter(self, task_of: Indices, reached_by: Indices) -> None:
        """Take up these tight edges, for which nobody has made an offer yet."""
        self._task_of, self._reached_by = task_of, reached_by
        self._offers = _unset(self.me.agents)
        self._slacks = np.full(self.me.agents, np.inf, self._u.dtype)
        tasks, reached = task_of.tolist(), reached_by.tolist()
        self._uncovered = [  # the unmatched agents, and those whose task the search has reached
            agent
            for agent in self.capacities
            if tasks[agent] == _NONE or reached[tasks[agent]] != _NONE
        ]

    def _offer(self) -> None:
        """Offer this agent's edge of least slack to a task that the search has not reached."""
        me = self.me.index
        slacks = np.where(self._reached_by == _NONE, self._costs - self._u[me] - self._v, np.inf)
        best = np.flatnonzero(slacks == slacks.min())
        task = best[me % len(best)]  # agents spread over equal tasks, instead of queueing for one
        self._offers[me], self._slacks[me] = task, slacks[task]

    def _take_step(self) -> None:
        """Shift the labels until the best offer is tight, and match along the tight edges."""
        uncovered = self._uncovered
        least = self._slacks[uncovered].min()
        # At first each label rises by itself, which makes every agent's cheapest edge tight.
        rises = self._slacks[uncovered] if self._counter == 0 else np.full(len(uncovered), least)
        self._u = self._u.copy()
        self._u[uncovered] += rises
        self._v = self._v - least * (self._reached_by != _NONE)
        edges = [
            (agent, int(self._offers[agent]))
            for agent, rise in zip(uncovered, rises, strict=True)
            if self._slacks[agent] == rise
        ]
        reached_by = self._reached_by.tolist()
        edges += [(agent, task) for task, agent in enumerate(reached_by) if agent != _NONE]
        self._counter += 1
        self._enter(*_grow_matching(self.capacities, self._task_of.tolist(), edges, len(self._v)))


def _unset(count: int) -> Indices:
    return np.full(count, _NONE, dtype=np.int32)


def _grow_matching(
    agents: Iterable[int], task_of: list[int], edges: list[tuple[int, int]], lots: int
) -> tuple[Indices, Indices]:
    """Grow a matching along these edges to a maximum, and return it with its last search."""
    tight: dict[int, list[int]] = defaultdict(list)
    matched = [(agent, task) for agent, task in enumerate(task_of) if task != _NONE]
    for agent, task in edges + matched:
        tight[agent].append(task)
    while True:
        reached_by, task = _search(agents, task_of, tight, lots)
        if task == _NONE:
            return np.array(task_of, np.int32), np.array(reached_by, np.int32)
        while task != _NONE:  # back along the path, each agent swaps its task for the one reached
            agent = reached_by[task]
            task_of[agent], task = task, task_of[agent]


def _search(
    agents: Iterable[int], task_of: list[int], tight: dict[int, list[int]], lots: int
) -> tuple[list[int], int]:
    """Search along alternating paths from the unmatched agents, until a free task is found.

    Return the agent by which each task was first reached, and the free task or _NONE.
    """
    agent_of = {task: agent for agent, task in enumerate(task_of) if task != _NONE}
    reached_by = [_NONE] * lots
    queue = [agent for agent in agents if task_of[agent] == _NONE]
    for agent in queue:
        for task in tight[agent]:
            if reached_by[task] == _NONE:
                reached_by[task] = agent
                if task not in agent_of:
                    return reached_by, task
                queue.append(agent_of[task])
    return reached_by, _NONE


class HungarianProfile(RollCallProfile):
    name, algorithm = "hungarian", Hungarian

    @property
    def frame_size(self) -> int:
        # A heading, the roll and the state of each agent, and a label and an edge for each lot.
        return 128 + 32 * self.agents + 12 * max(self.agents, self.tasks)

    def doubts(self, window: int, crossing: int) -> list[str]:
        if self.scale.is_wide or not self.hides_differences:
            return []
        return [
            f"Values that differ by only {self.grain:.3g} stand beside others of "
            f"{self.scale.spread:.3g}, so hungarian may miss the optimum by a rounding error."
        ]
