"""The tasks of a mission, what one robot knows of them, and the news in which it passes that on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from allocsim.agents._routes.travel import Floats, Indices, Places, places_at

# A table of tasks has these rows, and a column for each task. NEEDS is a skill's number, or 0.
TASK_ROWS = 8
X, Y, VALUE, SERVICE, EARLIEST, LATEST, DECAY, NEEDS = range(TASK_ROWS)
# Which tasks are done; which are being served, until when; and the open ones that were found.
News = tuple[bytes, bytes, bytes]


class Task(NamedTuple):
    """What a robot knows of a task. The task pays value × exp(−decay × (start − earliest)).

    Attributes:
        x: The first coordinate of its place.
        y: The second coordinate of its place.
        value: The most that it pays.
        service: The seconds that the work takes.
        earliest: The first time at which the work may start.
        latest: The last time at which the work may start, which may be infinite.
        decay: The rate at which its pay falls.
    """

    x: float
    y: float
    value: float
    service: float
    earliest: float
    latest: float
    decay: float


def places_of(table: Floats) -> Places:
    return places_at(table[X], table[Y])


class Knowledge:
    """The tasks that a robot has been told of, has seen or has heard of, and their state.

    A task that is being served is closed only for a while, since its robot may yet fail.
    """

    def __init__(self, names: Sequence[str]) -> None:
        count = len(names)
        self.names = names
        self.table = np.zeros((TASK_ROWS, count))
        self.is_known = np.zeros(count, dtype=bool)
        self.is_open = np.zeros(count, dtype=bool)  # each change makes a new array
        self.is_open.flags.writeable = False
        self.news: News = (b"", b"", b"")
        self._closed_until = np.zeros(count)  # infinite for a task that is done
        self._to_pass_on = np.zeros(count, dtype=bool)
        self._review_due = -math.inf  # when `is_open` and `news` next go out of date

    def task(self, task: int) -> Task:
        return Task._make(self.table[:NEEDS, task].tolist())

    def learn(self, tasks: Indices, columns: Floats, *, passes_on: bool) -> list[int]:
        """Take in these columns of the table of tasks. Return the tasks that are new."""
        is_new = ~self.is_known[tasks]
        new = tasks[is_new]
        if len(new):
            self.table[:, new] = columns[:, is_new]
            self.is_known[new] = True
            self._to_pass_on[new] = passes_on
            self._review_due = -math.inf
        return list(new.tolist())

    def close(self, tasks: Indices, until: Floats) -> list[int]:
        """Close each task until its time. Return the tasks that are newly known to be done."""
        is_later = until > self._closed_until[tasks]
        if not is_later.any():
            return []
        self._closed_until[tasks[is_later]] = until[is_later]
        self._review_due = -math.inf
        return list(tasks[is_later & np.isinf(until)].tolist())

    def hear(self, news: News) -> tuple[list[int], list[int]]:
        """Take in another robot's news. Return the new tasks, and those newly known to be done."""
        done, served, found = news
        own_done, own_served, own_found = self.news
        new, finished = [], []
        if found and found != own_found:
            rows = np.frombuffer(found, "<f8").reshape(1 + TASK_ROWS, -1)  # task numbers first
            new = self.learn(rows[0].astype(np.intp), rows[1:], passes_on=True)
        if served and served != own_served:
            tasks, until = np.frombuffer(served, "<f8").reshape(2, -1)
            self.close(tasks.astype(np.intp), until)
        unheard_bits = int.from_bytes(done, "little") & ~int.from_bytes(own_done, "little")
        if unheard_bits:
            tasks = np.flatnonzero(np.unpackbits(np.frombuffer(done, np.uint8)))
            finished = self.close(tasks, np.full(len(tasks), np.inf))
        return new, finished

    def review(self, now: float) -> bool:
        """Bring `is_open` and `news` up to date. Return whether a task has opened or closed."""
        if now < self._review_due:
            return False
        is_done = np.isinf(self._closed_until)
        is_closed = self._closed_until > now
        served = np.flatnonzero(is_closed & ~is_done)
        found = np.flatnonzero(self._to_pass_on & ~is_done & (self.table[LATEST] >= now))
        self.news = (
            np.packbits(is_done).tobytes().rstrip(b"\0"),
            np.array([served, self._closed_until[served]], "<f8").tobytes(),
            np.vstack([found, self.table[:, found]]).astype("<f8").tobytes(),
        )
        self._review_due = self._closed_until[served].min(initial=math.inf)
        is_open = self.is_known & ~is_closed
        if (is_open == self.is_open).all():
            return False
        is_open.flags.writeable = False
        self.is_open = is_open
        return True
