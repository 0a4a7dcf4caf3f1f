"""Tells when the work of an executed mission is over."""

import math

import numpy as np

from allocsim.agents._routes import EARLIEST, Floats, separations
from allocsim.network._base import SECOND
from allocsim.scenarios._engines.missions.body import RobotBody
from allocsim.scenarios._engines.missions.ground import Ground
from allocsim.scenarios._engines.missions.outages import Outages
from allocsim.scenarios._judging import Mask, time_to_spare
from allocsim.scenarios._planning import IDLE_PERIODS, Plan

# An algorithm gets three whole periods to take a task: to bid, to outbid and to try again. For a
# task that a robot has let go it gets IDLE_PERIODS, since the others may long take it for sold.
# So does an algorithm whose weights rise in steps, or a user's own, which may take its time.
_PERIODS_TO_TAKE = 4


class WorkWatch:
    """Looks at the bodies at every tick. It goes through the tasks only while none is busy."""

    def __init__(
        self, plan: Plan, ground: Ground, bodies: list[RobotBody], outages: Outages
    ) -> None:
        self.is_over = False
        self._plan, self._ground, self._bodies, self._outages = plan, ground, bodies, outages
        self._mission = ground.mission
        self._open_ended = [b for b in bodies if b.search and math.isinf(b.vehicle.budget)]
        self._link_spans = [
            (fault.at / SECOND, fault.until / SECOND)
            for fault in plan.faults
            if fault.link_fault and fault.until
        ]
        self._may_be_slow = plan.profile.claims_gradually or not plan.is_built_in
        self._last_look = 0.0
        self._idle_times = np.zeros(len(bodies))  # for which each was up since there was work
        # What the last review of the tasks found, and until when that holds.
        self._review_due = 0.0
        self._wait: float | None = None  # None if no task is left
        self._wait_from = 0.0
        self._is_expected = np.ones(len(bodies), dtype=bool)

    def note_change(self, *, was_work: bool = False) -> None:
        """Take note that a body has acted, or that a robot has gone down or come back."""
        self._review_due = 0.0
        if was_work:
            self._idle_times[:] = 0.0

    def look(self, live: Mask) -> None:
        """Bring `is_over` up to date, and call off a search that would go on for ever."""
        now, bodies = self._ground.now, self._bodies
        since, self._last_look = self._last_look, now
        if self._open_ended and now >= self._mission.search_time:
            for body in self._open_ended:
                body.call_off_search()
        self.is_over = False
        if any(body.is_busy for body in bodies):
            self.note_change(was_work=True)
            return
        if now >= self._review_due:
            self._review_tasks(now)
        if self._wait is not None:
            if since < self._wait_from or any(a < now and since < b for a, b in self._link_spans):
                self._idle_times[:] = 0.0
                return
            # Only the time for which a robot is up counts, so churn cannot restart the wait.
            self._idle_times[live] += now - since
            if (self._idle_times[self._is_expected] < self._wait).any():
                return
        self._call_off_searches()
        expected = np.flatnonzero(self._is_expected)
        self.is_over = all(self._has_finished(robot) for robot in expected.tolist())

    def recall_if_done(self, robot: int) -> None:
        """Send a robot that restarts to its end, if no task is left.

        Under churn that lasts it would else forget, and go back to tasks that are done, for ever.
        """
        if not self._mission.executes:
            return
        ups = self._next_ups()
        if not self._can_do(self._times_to_spare(ups)).any():
            self._bodies[robot].is_recalled = True

    def _call_off_searches(self) -> None:
        """End the searches, now that the work is over.

        While some task is still unseen, one with a budget goes on, so that nothing about that task
        steers it.
        """
        for body in self._bodies if self._ground.was_shown.all() else self._open_ended:
            body.call_off_search()

    def _has_finished(self, robot: int) -> bool:
        """Tell whether a robot has no end, or is there to stay."""
        body = self._bodies[robot]
        return body.vehicle.end is None or not (body.is_away or self._is_searching(robot))

    def _is_searching(self, robot: int) -> bool:
        body, up = self._bodies[robot], self._outages.next_up(robot, self._ground.now)
        return body.search is not None and not body.search.is_given_up and up < body.vehicle.budget

    def _review_tasks(self, now: float) -> None:
        """Find the tasks that could still be done, and how long to wait for a robot to take one."""
        ground, bodies = self._ground, self._bodies
        ups = self._next_ups()
        self._is_expected = np.isfinite(ups)
        is_searching = any(map(self._is_searching, range(len(bodies))))
        spare = self._times_to_spare(ups)
        can_do = self._can_do(spare)
        if not is_searching:
            can_do &= self._can_be_known()
        is_left = can_do.any(axis=0)
        if not is_left.any():
            self._wait, self._review_due = None, math.inf
            return
        # A robot that drives away from a task loses two seconds of its spare time in each second.
        self._review_due = now + np.where(can_do, spare, 0.0).max(axis=0)[is_left].min() / 2
        openings = np.maximum(self._mission.table[EARLIEST], self._mission.appears)
        self._wait_from = max(ground.last_reopening, float(openings[is_left].max()))
        if is_searching and (can_do & ~np.array([body.tasks_known() for body in bodies])).any():
            self._wait_from = math.inf
        was_let_go = any(can_do[:, list(body.ever_routed)].any() for body in bodies)
        periods = IDLE_PERIODS if was_let_go or self._may_be_slow else _PERIODS_TO_TAKE
        self._wait = ground.patience + periods * self._plan.timing.period_time / SECOND

    def _next_ups(self) -> list[float]:
        return [self._outages.next_up(at, self._ground.now) for at in range(len(self._bodies))]

    def _can_do(self, spare: Floats) -> Mask:
        return (spare >= 0) & np.isfinite(self._ground.closed_until)

    def _times_to_spare(self, ups: list[float]) -> Floats:
        """Return, by robot and task, how long it could put off going there once it is up."""
        spare = np.full(self._plan.problem.values.shape, -math.inf)
        for robot, (body, up) in enumerate(zip(self._bodies, ups, strict=True)):
            if math.isfinite(up) and self._plan.problem.slots[robot]:
                spare[robot] = time_to_spare(self._mission, robot, body.place, up)
        return spare

    def _can_be_known(self) -> Mask:
        """Return the tasks that some robot knows, or will be told of or see without moving."""
        can_be_known = self._ground.is_in_briefing.copy()
        for robot in np.flatnonzero(self._is_expected):
            body = self._bodies[robot]
            sensing = math.inf if body.vehicle.sensing is None else body.vehicle.sensing
            can_be_known |= separations(body.place, self._ground.places) <= sensing
        return can_be_known | self._ground.was_shown
