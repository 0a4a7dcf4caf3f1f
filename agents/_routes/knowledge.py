"""What one robot knows of the tasks, and the news in which it passes that on."""

import math

import numpy as np

from allocsim.agents._routes.router import Indices
from allocsim.agents._routes.tasks import LATEST, TASK_ROWS, Floats

# Which tasks are done; which are being served, until when; and the open ones that were found.
News = tuple[bytes, bytes, bytes]


class Knowledge:
    """A task that is being served is closed only for a while, since its robot may yet fail."""

    def __init__(self, tasks: int) -> None:
        self.table = np.zeros((TASK_ROWS, tasks))
        self.is_known = np.zeros(tasks, dtype=bool)
        self.is_open = np.zeros(tasks, dtype=bool)
        self.closed_until = np.zeros(tasks)
        self.news: News = (b"", b"", b"")
        self.version = 0  # rises whenever the open tasks change
        self.openings = 0  # rises whenever one opens
        self._to_pass_on = np.zeros(tasks, dtype=bool)
        self._review_due = -math.inf

    def learn(self, tasks: Indices, columns: Floats, *, passes_on: bool) -> list[int]:
        """Returns those that are new."""
        is_new = ~self.is_known[tasks]
        if len(new := tasks[is_new]):
            self.table[:, new] = columns[:, is_new]
            self.is_known[new], self._to_pass_on[new] = True, passes_on
            self._review_due = -math.inf
        return list(new.tolist())

    def close(self, tasks: Indices, until: Floats) -> list[int]:
        """`until` is infinite for a task that is done. Returns those newly known to be done."""
        is_later = until > self.closed_until[tasks]
        if not is_later.any():
            return []
        self.closed_until[tasks[is_later]], self._review_due = until[is_later], -math.inf
        return list(tasks[is_later & np.isinf(until)].tolist())

    def hear(self, news: News) -> tuple[list[int], list[int]]:
        """The tasks that are new to it, and those newly known to be done."""
        (done, served, found), new, finished = news, list[int](), list[int]()
        if found and found != self.news[2]:
            rows = np.frombuffer(found, "<f8").reshape(1 + TASK_ROWS, -1)
            new = self.learn(rows[0].astype(np.intp), rows[1:], passes_on=True)
        if served and served != self.news[1]:
            tasks, until = np.frombuffer(served, "<f8").reshape(2, -1)
            self.close(tasks.astype(np.intp), until)
        if int.from_bytes(done, "little") & ~int.from_bytes(self.news[0], "little"):
            tasks = np.flatnonzero(np.unpackbits(np.frombuffer(done, np.uint8)))
            finished = self.close(tasks, np.full(len(tasks), np.inf))
        return new, finished

    def review(self, now: float) -> None:
        """Bring `is_open` and `news` up to date."""
        if now < self._review_due:
            return
        is_done, is_closed = np.isinf(self.closed_until), self.closed_until > now
        is_open = self.is_known & ~is_closed
        if (is_open != self.is_open).any():
            self.version += 1
            self.openings += bool((is_open & ~self.is_open).any())
            self.is_open = is_open
        served = np.flatnonzero(is_closed & ~is_done)
        found = np.flatnonzero(self._to_pass_on & ~is_done & (self.table[LATEST] >= now))
        self.news = (
            np.packbits(is_done).tobytes().rstrip(b"\0"),
            np.array([served, self.closed_until[served]], "<f8").tobytes(),
            np.vstack([found, self.table[:, found]]).astype("<f8").tobytes(),
        )
        self._review_due = self.closed_until[served].min(initial=math.inf)
