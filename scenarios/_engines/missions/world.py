"""The tasks as they truly are, the robots' bodies, and the graph that their places give."""

import math
from collections.abc import Callable
from functools import partial
from heapq import heappop, heappush

import numpy as np

from allocsim.agents._protocol import Algorithm
from allocsim.agents._routes import LATEST, Indices, places_of
from allocsim.agents._task import Cockpit, Pilot, RewardStream
from allocsim.network._base import SECOND, Turn, VirtualTime, stream
from allocsim.network._graphs import Nearby, Points, Steered
from allocsim.network._links import Network
from allocsim.scenarios._engines.missions.body import RobotBody
from allocsim.scenarios._engines.shared import Change, Equipment, Observers, World
from allocsim.scenarios._judging import MissionReferee, Visit
from allocsim.scenarios._planning import IDLE_PERIODS, Plan, mission_of

MISSION_EVENTS = (
    *("depart", "arrive", "complete", "wasted-visit", "skip", "abandon", "learn", "learn-done"),
)


class MissionWorld(World):
    """Bodies act in order of time and robot, so the order of the agents' tasks does not matter."""

    def __init__(self, plan: Plan, observers: Observers) -> None:
        super().__init__(plan, observers)
        mission = mission_of(plan)
        timing, count = plan.timing, len(mission.robots)
        self.mission, self.now, self.tick = mission, 0.0, timing.tick / SECOND
        self.patience = (2 * plan.latency.crossing + 2) * self.tick  # for news to go round
        self.places = places_of(mission.table)
        self.is_present = mission.appears <= 0
        self.is_in_briefing = self.is_present & mission.is_briefed
        self.appeared = int(self.is_present.sum())
        self.closed_until = np.zeros(len(mission.tasks))  # 0 for open, infinite for done
        self.served_by: dict[int, str] = {}
        self.wasted_visits = 0
        self._appearances = [*sorted(mission.appears.tolist()), math.inf]
        self._some_sense = any(vehicle.sensing is not None for vehicle in mission.vehicles)
        self._is_doable = ~np.isnan(plan.problem.values).all(axis=0)
        changes = [t for f in plan.faults for t in (f.at, f.until) if t and t < timing.end]
        self._last_busy = max(mission.last_opening, max(changes, default=0) / SECOND)
        self._alarms: list[tuple[float, int]] = []
        self._origins = np.array([vehicle.start for vehicle in mission.vehicles])
        self._velocities, self._spans = np.zeros(count, complex), np.zeros((2, count))
        self.bodies = [
            RobotBody(self, index, log, stream(plan.settings.seed, "explore", log.owner))
            for index, log in enumerate(self.logs)
        ]
        self.referee = MissionReferee(plan, self)

    def equip(self, agent: int, algorithm: type[Algorithm]) -> Equipment:
        rewards = RewardStream(np.full(len(self.mission.tasks), -np.inf))
        cockpit = Cockpit(
            algorithm=algorithm,
            body=self.bodies[agent],
            rewards=rewards,
            time_scale=self.mission.time_scale,
            task_names=self.mission.tasks,
            has_periods=self.plan.timing.has_resets,
        )
        return Equipment(rewards, partial(Pilot, cockpit))

    def apply(self, change: Change, enact: Callable[[Change], None] | None = None) -> None:
        """Also halt the body of a robot that goes down, and let it drive on when it is back."""
        super().apply(change, enact)
        if change.fault.stops_agents:
            (robot,) = change.fault.agents
            if change.begins:
                self.bodies[robot].halt(self.now, forgets=change.fault.kind != "pause")
            elif self.faults.live[robot]:
                self.bodies[robot].resume(self.now)

    def advance(self, until: int) -> None:
        if not self.mission.executes:
            return
        now, alarms = until / SECOND, self._alarms
        while alarms and alarms[0][0] * SECOND < until - 0.5:
            time, robot = heappop(alarms)
            body = self.bodies[robot]
            if body.next is not None and body.next[0] == time:  # else it has changed its mind
                (_, action), body.next = body.next, None
                self._last_busy = max(self._last_busy, time if body.is_busy else 0.0)
                action(time)
        self.now = now
        if self._appearances[self.appeared] <= now:
            self.is_present = self.mission.appears <= now
            self.appeared = int(self.is_present.sum())

    def wake(self, time: float, robot: int) -> None:
        if len(self._alarms) > 8 * len(self.mission.robots) + 64:
            self._alarms[:] = sorted((b.next[0], at) for at, b in enumerate(self.bodies) if b.next)
        heappush(self._alarms, (time, robot))

    def reopen(self, task: int) -> None:
        """The others take it to be in hand until it would have been done, so the mission waits."""
        self._last_busy = max(self._last_busy, self.closed_until[task])
        self.closed_until[task] = 0.0

    def needs_relay(self, told: Indices) -> bool:
        return self._some_sense and not self.is_in_briefing[told].all()

    def set_leg(
        self, robot: int, start: complex, goal: complex, leaves: float, arrives: float
    ) -> None:
        self._origins[robot], self._spans[:, robot] = start, (leaves, arrives)
        self._velocities[robot] = (goal - start) / (arrives - leaves) if arrives > leaves else 0

    def points(self) -> Points:
        leaves, arrives = self._spans
        places = self._origins + self._velocities * (np.minimum(self.now, arrives) - leaves)
        return np.asarray(places.view(float).reshape(-1, 2))

    async def move_graph(self, time: VirtualTime, network: Network) -> None:
        steered, radio = self.plan.topology.changing, self.plan.radio
        if not isinstance(steered, Steered):
            return
        before, now = b"", 0
        while True:
            await time.sleep_until(now := now + steered.every, Turn.GRAPH)
            points = self.points()
            places = points.view(complex)
            state = points if radio and radio.path_loss else abs(places - places.T) <= steered.reach
            if state.tobytes() != before:
                before = state.tobytes()
                network.rewire(now, Nearby(points, steered.reach))

    def routes(self) -> list[list[Visit]]:
        if self.mission.executes:
            return [list(body.visits) for body in self.bodies]
        return [[Visit(task) for task in body.route if body.is_up] for body in self.bodies]

    def distances(self) -> list[float]:
        return [body.distance_at(self.now) for body in self.bodies]

    def makespan(self) -> float:
        return max(body.finished for body in self.bodies)

    def is_over(self) -> bool:
        """No robot has work, and either no task is left or none has taken one for long."""
        if any(body.is_busy for body in self.bodies):
            self._last_busy = max(self._last_busy, self.now)
            return False
        is_left = self._is_doable & np.isfinite(self.closed_until)
        if not (is_left & (self.mission.table[LATEST] >= self.now)).any():
            return True
        idle = (self.now - self._last_busy) * SECOND / self.plan.timing.period_time
        return idle >= IDLE_PERIODS and all(body.next is None for body in self.bodies)
