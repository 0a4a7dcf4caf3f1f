"""Runs a mission, and records its course as it goes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from allocsim.agents._protocol import Row
from allocsim.agents._routes import coordinates
from allocsim.network._base import MILLISECOND, Event, Log, Turn
from allocsim.scenarios._engines import FinalState, MissionWorld, Observers, Simulation
from allocsim.scenarios._insight.air import AIR_SAMPLES, air_shares, air_totals
from allocsim.scenarios._insight.layout import neighbourhood
from allocsim.scenarios._insight.mission_course import (
    MOST_POINTS,
    Course,
    Fix,
    JourneyWriter,
    blank_course,
    fill_as_planned,
    stop_at,
)
from allocsim.scenarios._insight.observing import MessageRecorder
from allocsim.scenarios._planning import Plan, mission_of

_LOOKS = 300  # the time between two looks at the run is at most its time so far, over this
# The sample of messages begins no further period once it has had this many debug events.
_DEBUG_EVENTS, _TALKERS, _MOST_PERIODS = 8000, 12, 200


def record_mission(
    plan: Plan, observers: Observers, *, samples_messages: bool
) -> tuple[FinalState, Course]:
    """Run a mission, and return its end and its course."""
    # A sample asks the algorithm for its state at each tick, which a user's own may not expect.
    recorder = _Recorder(plan, observers, samples_messages and plan.is_built_in)
    recorder.simulation.run()
    final = recorder.simulation.final_state()
    return final, recorder.finish(final.plan.timing.end)


class _Recorder:
    """Listens to the robots' logs at any log level, and now and then looks at their routes."""

    def __init__(self, plan: Plan, observers: Observers, samples_messages: bool) -> None:
        self._observers = observers
        self._course = blank_course(mission_of(plan))
        robots = range(len(self._course.robots))
        self._writers = [JourneyWriter(self._course, robot) for robot in robots]
        self._air: list[Row] = []
        self._sample = _MessageSample(plan) if samples_messages else None
        self.simulation = Simulation(plan, replace(observers, log_for=self._log_for))
        assert isinstance(self.simulation.world, MissionWorld)
        self._world = self.simulation.world
        for now in _times_to_look(plan.timing.tick, plan.timing.end):
            self.simulation.call_at(now, Turn.RUN_AHEAD, partial(self._look, now))
        if self._sample:
            self._sample.schedule(self.simulation)

    def _log_for(self, robot: int | None, name: str) -> Log:
        """Return a log that tells the recorder, and then the log that the caller asked for."""
        asked_for = self._observers.log_for(robot, name)
        if robot is None:
            return asked_for
        writer, sample = self._writers[robot], self._sample

        def tell(event: Event) -> None:
            is_info = event["level"] == "info"
            if is_info:
                writer.note_event(event)
            elif sample:
                sample.note_event(event)
            if is_info or asked_for.verbose:
                asked_for.write(event["level"], 0, event["event"], event)  # it keeps its own stamp

        return Log(name, tell, verbose=asked_for.verbose)

    def _look(self, now: int) -> None:
        self._note_routes(now)
        if self.simulation.channel:
            self._air.append(air_totals(self.simulation, now))

    def _note_routes(self, now: int, *, is_last: bool = False) -> None:
        for writer, body in zip(self._writers, self._world.bodies, strict=True):
            writer.note_route(now / MILLISECOND, body.route if body.is_up else [], is_last=is_last)

    def finish(self, end: int) -> Course:
        """Add what the bodies have kept, once the run has ended at this time."""
        course, mission = self._course, self._world.mission
        self._note_routes(end, is_last=True)
        course.gaps.sort()  # within an instant, the robots come in any order
        for robot, visits in enumerate(self._world.routes()):
            journey = course.journeys[robot]
            track = self._world.bodies[robot].track(MOST_POINTS // len(course.robots))
            journey.track = [Fix(time, *coordinates(place)) for time, place in track]
            if mission.executes:
                journey.stops = [stop_at(mission, visit.task, visit.start) for visit in visits]
            else:
                fill_as_planned(journey, mission, robot, [visit.task for visit in visits])
        if self.simulation.channel:
            # Keep the last look in each of about equal stretches of time.
            stretch = max(1, end // self.simulation.plan.timing.tick // AIR_SAMPLES)
            stretch *= self.simulation.plan.timing.tick
            kept = {(totals[0] - 1) // stretch: totals for totals in self._air}
            course.air = air_shares(list(kept.values()))
        if self._sample:
            self._sample.add_to(course)
        return course


def _times_to_look(tick: int, latest_end: int) -> Iterator[int]:
    """Yield times that lie ever further apart, since a mission's end is not known beforehand."""
    ticks = 1
    while ticks * tick <= latest_end:
        yield ticks * tick
        ticks += max(1, ticks // _LOOKS)


class _MessageSample:
    """Keeps the messages among a few robots: in the first periods, and at the first fault."""

    def __init__(self, plan: Plan) -> None:
        timing, graph = plan.timing, plan.topology.graph
        self._timing = timing
        self._talkers = neighbourhood(graph, 0, _TALKERS)
        self._names = {plan.problem.agents[robot] for robot in self._talkers}
        self._struck = [fault.at // timing.period_time + 1 for fault in plan.faults[:1]]
        # At each tick a robot logs its state, and sends to and reads from each neighbour.
        most_in_a_tick = len(self._talkers) * (1 + 2 * graph.link_count / graph.size)
        self._ticks = min(timing.period, max(1, int(_DEBUG_EVENTS / most_in_a_tick)))
        # It goes on a little longer, to show what becomes of the last messages.
        self._overtime = min(plan.latency.crossing, timing.period // 4, self._ticks)
        self._messages = MessageRecorder(plan, self._talkers, (), _DEBUG_EVENTS)
        self._quiet_logs: list[Log] = []  # which make debug events only for the sample
        self._is_on, self._on_until, self._events = False, 0, 0

    def schedule(self, simulation: Simulation) -> None:
        logs = [simulation.agents[robot].log for robot in self._talkers]
        self._quiet_logs = [log for log in logs if not log.verbose]
        timing = self._timing
        for period in sorted({*range(1, min(timing.periods, _MOST_PERIODS) + 1), *self._struck}):
            begins = (period - 1) * timing.period_time
            ends = begins + (self._ticks + self._overtime) * timing.tick
            simulation.call_at(begins, Turn.OBSERVERS, partial(self._begin, period, ends))
            simulation.call_at(ends, Turn.OBSERVERS, partial(self._end, ends))

    def _begin(self, period: int, ends: int) -> None:
        if self._events < _DEBUG_EVENTS or period in self._struck:
            self._messages.flights[period] = []
            self._on_until = ends
            self._switch(is_on=True)

    def _end(self, now: int) -> None:
        if now == self._on_until:  # or else the next period's sample has begun
            self._switch(is_on=False)

    def _switch(self, *, is_on: bool) -> None:
        self._is_on = is_on
        for log in self._quiet_logs:
            log.verbose = is_on

    def note_event(self, event: Event) -> None:
        if self._is_on and event["agent"] in self._names:
            self._events += 1
            self._messages(event)

    def add_to(self, course: Course) -> None:
        course.talkers = self._talkers
        course.flights = {at: self._messages.in_order(at) for at in self._messages.flights}
        course.has_whole_periods = self._ticks == self._timing.period
