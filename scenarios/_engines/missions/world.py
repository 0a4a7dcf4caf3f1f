"""The world of a mission: the robots' bodies on their ground, and the links between them."""

import itertools
from collections.abc import Callable
from functools import partial
from heapq import heappop

import numpy as np

from allocsim.agents._protocol import Algorithm
from allocsim.agents._routes import points_of, separations
from allocsim.agents._task import Pilot, RewardStream
from allocsim.network._base import SECOND, Turn, VirtualTime, stream
from allocsim.network._graphs import Nearby, Points, Steered
from allocsim.network._links import Network
from allocsim.scenarios._engines.missions.body import RobotBody
from allocsim.scenarios._engines.missions.ending import WorkWatch
from allocsim.scenarios._engines.missions.ground import Ground, Surroundings
from allocsim.scenarios._engines.missions.outages import Outages
from allocsim.scenarios._engines.missions.search import Search
from allocsim.scenarios._engines.shared import Change, Equipment, Observers, World
from allocsim.scenarios._judging import Ending, MissionReferee, Shift, Visit
from allocsim.scenarios._planning import Plan, mission_of

MISSION_EVENTS = (
    *("depart", "explore", "halt", "arrive"),  # of a robot's body on its way
    *("complete", "wasted-visit", "skip", "abandon"),  # and at its tasks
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
        self._outages = Outages(plan)
        self._watch = WorkWatch(plan, self.ground, self.bodies, self._outages)
        self._last_fault_change = -1.0
        self.referee = MissionReferee(plan, self)

    def _make_body(self, robot: int) -> RobotBody:
        mission, timing, log = self.mission, self.plan.timing, self.logs[robot]
        vehicle = mission.vehicles[robot]
        search = None
        if robot in mission.explorers:
            rng = stream(self.plan.settings.seed, "explore", log.owner)
            team = len(mission.explorers)
            search = Search(vehicle, mission.search_area, mission.depots, team, self._tick, rng)
        return RobotBody(
            vehicle,
            Surroundings(self.ground, robot),
            log,
            drives=mission.executes,
            patience=(max(2 * timing.crossing, timing.window) + 2) * self._tick,
            search=search,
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
            breaks_ties=self.plan.profile.needs_distinct_rewards,
        )
        return Equipment(rewards, make_pilot)

    def apply(self, change: Change, enact: Callable[[Change], None] | None = None) -> None:
        """Also halt the body of a robot that goes down, and let it drive on when it is back."""
        super().apply(change, enact)
        self._last_fault_change = self.ground.now
        if change.fault.stops_agents:
            (robot,) = change.fault.agents
            self._outages.apply(change)
            self._watch.note_change()
            if change.begins:
                self.bodies[robot].halt(forgets=change.fault.kind != "pause")
            elif self.faults.live[robot]:
                if change.fault.kind == "churn" and change.fault.until is None:
                    self._watch.recall_if_done(robot)
                self.bodies[robot].resume()
            self.referee.see_world(change.time, self.faults.live)  # the robot may now be late

    def advance(self, until: int) -> None:
        """Ring the bodies' alarms that are due before this time, to the nearest microsecond."""
        if not self.mission.executes:
            return
        alarms = self.ground.alarms
        while alarms and alarms[0][0] * SECOND < until - 0.5:  # the earliest alarm's time
            time, robot = heappop(alarms)
            body = self.bodies[robot]
            if body.alarm is not None and body.alarm.time == time:  # else it has changed its mind
                self._watch.note_change(was_work=body.is_busy)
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

    def endings(self) -> list[Ending]:
        """Return how each robot stands, were the run to end now."""
        return [
            Ending(body.place, body.last_active, self._outages.next_up(robot, self.ground.now))
            for robot, body in enumerate(self.bodies)
        ]

    def shifts(self) -> list[list[Shift]]:
        return [body.shifts for body in self.bodies]

    def watch_work(self) -> None:
        self._watch.look(self.faults.live)

    def is_over(self) -> bool:
        """Tell whether the work was over when `watch_work` last looked."""
        # A fault at a run's last instant counts as one that never happened, so go on for a tick.
        return self._watch.is_over and self._last_fault_change < self.ground.now

    def close(self) -> None:
        """Let a robot arrive that reaches its end at the run's very last instant."""
        for body in self.bodies:
            if body.is_busy and not body.route and body.serving is None:
                body.note_if_at_end(self.ground.now)
