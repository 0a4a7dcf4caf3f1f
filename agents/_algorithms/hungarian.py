"""The distributed Hungarian method, after Chopra, Notarstefano, Rice and Egerstedt (2017)."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._algorithms.shared import RollCall, RollCallProfile

Indices = NDArray[np.int32]
_NONE = -1


class Hungarian(RollCall):
    """One task for each agent. All agents take the same steps on a shared, sparse state.

    The state is a counter, the dual labels u and v, and the tight edges: a matching, and for each
    task the edge by which the search from the unmatched agents first reached it. The agents that
    this search reaches are uncovered. Each offers its least-slack edge to an uncovered task, and
    whoever has all the offers takes the next step. Tightness is tracked, never tested, so rounding
    cannot spoil it. Idle "tasks" make room for any agents beyond the number of tasks.
    """

    one_task_each = True
    _offers: Indices
    _slacks: NDArray[np.float64]

    @classmethod
    def window_needed(cls, crossing: int, agents: int, tasks: int, slots: int) -> int:
        # At most n(n+1)/2 steps, each of a crossing for the state and another for the offers.
        return crossing * agents * (agents + 1)

    def begin(self) -> None:
        agents, lots = self.me.agents, max(self.me.tasks, len(self.capacities))
        self._costs = -np.append(self.gains, self.numbers(np.zeros(lots - self.me.tasks)))
        self._counter = 0
        self._u, self._v = self.numbers(np.zeros(agents)), self.numbers(np.zeros(lots))
        self._enter(_unset(agents), _unset(lots))

    def advance(self, bodies: list[Any]) -> tuple[object, ...]:
        for counter, u, v, task_of, reached_by, offers, slacks in bodies:
            if counter > self._counter:
                if len(set(matched := task_of[task_of != _NONE].tolist())) < len(matched):
                    raise ValueError("a task is matched twice")
                self._counter, self._u, self._v = counter, u, v
                self._enter(task_of, reached_by)
            if counter == self._counter:
                self._offers = np.maximum(self._offers, offers)
                self._slacks = np.minimum(self._slacks, slacks)
        me, last = self.me.index, self._counter + (self.me.agents + 1) ** 2
        while uncovered := self._uncovered:
            if self._counter > last:
                raise ValueError("the labels that were heard lead nowhere")
            if self._offers[me] == _NONE and me in uncovered:
                self._offer()
            if np.count_nonzero(self._offers != _NONE) < len(uncovered):
                break
            self._take_step(uncovered)
        self.is_finished = not uncovered
        self.hold(lambda: [task for task in self._task_of[[me]] if 0 <= task < self.me.tasks])
        state = self._counter, self._u, self._v, self._task_of, self._reached_by
        return *state, self._offers, self._slacks

    def _enter(self, task_of: Indices, reached_by: Indices) -> None:
        """Take up these tight edges, for which nobody has made an offer yet."""
        self._task_of, self._reached_by = task_of, reached_by
        self._offers = _unset(self.me.agents)
        self._slacks = np.full(self.me.agents, np.inf, self._u.dtype)
        tasks, reached = task_of.tolist(), reached_by.tolist()
        self._uncovered = [
            agent
            for agent in self.capacities
            if tasks[agent] == _NONE or reached[tasks[agent]] != _NONE
        ]

    def _offer(self) -> None:
        me = self.me.index
        slacks = np.where(self._reached_by == _NONE, self._costs - self._u[me] - self._v, np.inf)
        best = np.flatnonzero(slacks == slacks.min())
        task = best[me % len(best)]  # agents spread over equal tasks, instead of queueing for one
        self._offers[me], self._slacks[me] = task, slacks[task]

    def _take_step(self, uncovered: list[int]) -> None:
        least = self._slacks[uncovered].min()
        # At first each label rises by itself, which makes every agent's cheapest edge tight.
        rises = self._slacks[uncovered] if self._counter == 0 else np.full(len(uncovered), least)
        self._u = self._u.copy()
        self._u[uncovered] += rises
        self._v = self._v - least * (self._reached_by != _NONE)
        edges = [
            (a, int(self._offers[a]))
            for a, rise in zip(uncovered, rises, strict=True)
            if self._slacks[a] == rise
        ]
        edges += [(a, task) for task, a in enumerate(self._reached_by.tolist()) if a != _NONE]
        self._counter += 1
        self._enter(*_grow_matching(self.capacities, self._task_of.tolist(), edges, len(self._v)))


def _unset(count: int) -> Indices:
    return np.full(count, _NONE, dtype=np.int32)


def _grow_matching(
    agents: Iterable[int], task_of: list[int], edges: list[tuple[int, int]], lots: int
) -> tuple[Indices, Indices]:
    """A maximum matching, and the alternating search that shows it to be one."""
    tight: dict[int, list[int]] = defaultdict(list)
    for agent, task in [*edges, *((a, task) for a, task in enumerate(task_of) if task != _NONE)]:
        tight[agent].append(task)
    while True:
        agent_of = {task: agent for agent, task in enumerate(task_of) if task != _NONE}
        reached_by, free_task = [_NONE] * lots, _NONE
        queue = [agent for agent in agents if task_of[agent] == _NONE]
        for agent, task in ((each, task) for each in queue for task in tight[each]):
            if reached_by[task] == _NONE:
                reached_by[task] = agent
                if task not in agent_of:
                    free_task = task
                    break
                queue.append(agent_of[task])
        if free_task == _NONE:
            return np.array(task_of, np.int32), np.array(reached_by, np.int32)
        while free_task != _NONE:
            agent = reached_by[free_task]
            task_of[agent], free_task = free_task, task_of[agent]


class HungarianProfile(RollCallProfile):
    name, algorithm = "hungarian", Hungarian

    @property
    def frame_size(self) -> int:
        return 128 + 32 * self.agents + 12 * max(self.agents, self.tasks)

    def doubts(self, window: int, crossing: int) -> list[str]:
        if self.scale.is_wide or not self.hides_differences:
            return []
        return [
            f"Values that differ by only {self.grain:.3g} stand beside others of "
            f"{self.scale.spread:.3g}, so hungarian may miss the optimum by a rounding error."
        ]
