"""The world of a mission: the robots' bodies on their ground, and the links between them."""

import itertools
from collections.abc import Callable
from functools import partial
from heapq import heappop

import numpy as np

from allocsim.agents._protocol import Algorithm
from allocsim.agents._routes import LATEST, Place, coordinates, points_of, separations
from allocsim.agents._task import Pilot, RewardStream
from allocsim.network._base import SECOND, Turn, VirtualTime, stream
from allocsim.network._graphs import Nearby, Points, Steered
from allocsim.network._links import Network
from allocsim.scenarios._engines.missions.body import RobotBody
from allocsim.scenarios._engines.missions.ground import Ground, Surroundings
from allocsim.scenarios._engines.shared import Change, Equipment, Observers, World
from allocsim.scenarios._judging import MissionReferee, Visit
from allocsim.scenarios._planning import IDLE_PERIODS, Plan, mission_of

MISSION_EVENTS = (
    *("depart", "arrive", "complete", "wasted-visit", "skip", "abandon"),  # of a robot's body
    *("learn", "learn-done"),  # of its pilot
)
_MOST_ALARMS = 16  # for each robot, before the stale ones are cleared out


class MissionWorld(World):
    """Bodies act in order of time and robot, so the order of the agents' tasks does not matter."""

    def __init__(self, plan: Plan, observers: Observers) -> None:
        super().__init__(plan, observers)
        self.mission = mission = mission_of(plan)
        self._tick = plan.timing.tick / SECOND
        there_and_back = (2 * plan.latency.crossing + 2) * self._tick  # for news to go round
        self.ground = Ground(mission, patience=there_and_back)
        self.bodies = [self._make_body(robot) for robot in range(len(mission.robots))]
        self._is_doable = ~np.isnan(plan.problem.values).all(axis=0)
        changes = [time for fault in plan.faults for time in (fault.at, fault.until) if time]
        last_change = max((time for time in changes if time < plan.timing.end), default=0)
        self._last_busy = max(mission.last_opening, last_change / SECOND)
        self.referee = MissionReferee(plan, self)

    def _make_body(self, robot: int) -> RobotBody:
        mission, log = self.mission, self.logs[robot]
        vehicle = mission.vehicles[robot]
        explores = mission.explores and vehicle.sensing is not None
        rng = stream(self.plan.settings.seed, "explore", log.owner)

        def draw_waypoint() -> Place:
            low, high = mission.area
            return Place(*rng.uniform(coordinates(low), coordinates(high)))

        return RobotBody(
            vehicle,
            Surroundings(self.ground, robot),
            log,
            drives=mission.executes,
            patience=self.ground.patience,
            draw_waypoint=draw_waypoint if explores else None,
            waypoint_interval=self._tick,
        )

    @property
    def wasted_visits(self) -> int:
        return len(self.ground.wasted)

    def equip(self, agent: int, algorithm: type[Algorithm]) -> Equipment:
        rewards = RewardStream(np.full(len(self.mission.tasks), -np.inf))
        make_pilot = partial(
            Pilot,
            algorithm=algorithm,
            body=self.bodies[agent],
            rewards=rewards,
            time_scale=self.mission.time_scale,
            task_names=self.mission.tasks,
            has_periods=self.plan.timing.has_resets,
        )
        return Equipment(rewards, make_pilot)

    def apply(self, change: Change, enact: Callable[[Change], None] | None = None) -> None:
        """Also halt the body of a robot that goes down, and let it drive on when it is back."""
        super().apply(change, enact)
        if change.fault.stops_agents:
            (robot,) = change.fault.agents
            if change.begins:
                self.bodies[robot].halt(forgets=change.fault.kind != "pause")
            elif self.faults.live[robot]:
                self.bodies[robot].resume()

    def advance(self, until: int) -> None:
        """Ring the bodies' alarms that are due before this time, to the nearest microsecond."""
        if not self.mission.executes:
            return
        alarms = self.ground.alarms
        while alarms and alarms[0][0] * SECOND < until - 0.5:  # the earliest alarm's time
            time, robot = heappop(alarms)
            body = self.bodies[robot]
            if body.alarm is not None and body.alarm.time == time:  # else it has changed its mind
                if body.is_busy:
                    self._last_busy = max(self._last_busy, time)
                body.ring()
        if len(alarms) > _MOST_ALARMS * len(self.bodies):
            bodies = enumerate(self.bodies)
            alarms[:] = sorted((body.alarm.time, robot) for robot, body in bodies if body.alarm)
        self.ground.set_time(until / SECOND)

    def points(self) -> Points:
        return points_of(self.ground.positions.at(self.ground.now))

    async def move_graph(self, time: VirtualTime, network: Network) -> None:
        """At regular times, rewire the network if the robots' moves have changed their links."""
        steered, radio = self.plan.topology.changing, self.plan.radio
        if not isinstance(steered, Steered):
            return
        last_state = b""
        for now in itertools.count(steered.every, steered.every):
            await time.sleep_until(now, Turn.GRAPH)
            places = self.ground.positions.at(self.ground.now)
            if radio and radio.path_loss:  # then every move changes the links
                state = places.tobytes()
            else:
                state = (separations(places[:, None], places) <= steered.reach).tobytes()
            if state != last_state:
                last_state = state
                network.rewire(now, Nearby(points_of(places), steered.reach))

    def routes(self) -> list[list[Visit]]:
        """Return the routes as they were driven, or else as the live robots plan them."""
        if self.mission.executes:
            return [list(body.visits) for body in self.bodies]
        return [[Visit(task) for task in body.route if body.is_up] for body in self.bodies]

    def distances(self) -> list[float]:
        return [body.distance for body in self.bodies]

    def makespan(self) -> float:
        return max(body.finished for body in self.bodies)

    def is_over(self) -> bool:
        """Return whether no robot has work, and no task is left or none has been taken for long."""
        ground = self.ground
        if any(body.is_busy for body in self.bodies):
            self._last_busy = max(self._last_busy, ground.now)
            return False
        is_left = self._is_doable & np.isfinite(ground.closed_until)
        if not (is_left & (self.mission.table[LATEST] >= ground.now)).any():
            return True
        idle_time = ground.now - max(self._last_busy, ground.last_reopening)
        idle_periods = idle_time * SECOND / self.plan.timing.period_time
        return idle_periods >= IDLE_PERIODS and all(body.alarm is None for body in self.bodies)
