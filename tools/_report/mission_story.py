"""What the report tells of a mission."""

from collections.abc import Iterator

from allocsim.network._base import Event, ceil_div
from allocsim.scenarios._common import InputError, counted, named, quote
from allocsim.scenarios._insight import MOST_POINTS, Course, Journey
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import MissionSource, Result, RunView
from allocsim.tools._report.holdings import Change, Holdings
from allocsim.tools._report.recorders import Data, flight_rows
from allocsim.tools._report.scene import Track, rounded, scene_of
from allocsim.tools._report.story import Story, label, when

_MS_IN_A_SECOND = 1000
_OUTAGE_EVENTS = {"down": "fault", "up": "fault-end"}
_FOR_ALL_MESSAGES = "a run with --log-level debug keeps all"


class MissionHoldings(Holdings):
    """A mission's task is open while nobody holds it, which is no trouble, and in the end done."""

    task_events = ("claim", "release", "complete", "wasted-visit")
    first_state = "open"

    def __init__(self, view: RunView) -> None:
        super().__init__(view)
        self._done_by: dict[int, int] = {}

    def _apply_to_task(self, change: Change, task: int) -> None:
        if change.kind == "wasted-visit":
            self.wasted.append((change.time, change.agent, task))
        elif change.kind == "complete":
            self._done_by[task] = change.agent
        else:
            super()._apply_to_task(change, task)

    def _state(self, task: int, holders: tuple[int, ...]) -> tuple[str, tuple[int, ...]]:
        if task in self._done_by:
            return "done", (self._done_by[task],)
        return super()._state(task, holders) if holders else ("open", ())


class MissionStory(Story):
    template = "mission.html"
    is_replayed = False

    def __init__(self, result: Result, view: RunView) -> None:
        super().__init__(result, view)
        assert isinstance(result._source, MissionSource)
        self._kept = result._source.kept
        self._mission = self.summary["mission"]
        self.verb = "worked on" if self._mission["executed"] else "planned routes to"
        self.tasks_on_map = range(self.summary["tasks"])
        self.holdings = MissionHoldings(view)

    def draw_saved(self) -> tuple[Plan | None, Data]:
        try:
            course = self._kept.course
        except InputError as error:
            self.caveats.append(f"The mission's places cannot be read, so it has no map: {error}")
            return None, {}
        self.caveats += course.gaps
        self.left_out += course.left_out
        events = list(_events_of(course))
        for event in events:
            self.holdings(event)
        if course.knows_claims:  # and so their times
            self.saved_lines = [event for event in events if "task" in event]
        try:
            plan = self._kept.plan
        except InputError as error:
            self.caveats.append(f"The scenario cannot be read, so the map has no links: {error}")
            plan = None
        data: Data = {"scene": self._scene(course, plan)}
        if course.air is not None:
            data["air"] = course.air
        if self.summary["log_level"] != "debug":
            data["details"] = self._sample_of_messages(course, plan)
        return plan, data

    def _scene(self, course: Course, plan: Plan | None) -> Data:
        """Return what the map draws. A site is a task's x and y, and when it comes and goes."""
        journeys = course.journeys
        tracks = [_track(journey, MOST_POINTS // len(journeys)) for journey in journeys]
        scene: Data = {"hasPlaces": True, "cuts": [], "reach": None, "links": []}
        if plan is not None:
            scene = scene_of(plan, self.left_out, tracks)
        return scene | {
            "tracks": list(enumerate(tracks)),
            "sites": [
                [rounded(x), rounded(y), _in_ms(appears), _in_ms(latest)]
                for x, y, appears, latest in course.sites
            ],
            "ends": [journey.end for journey in journeys if journey.end is not None],
            "sensing": [journey.sensing for journey in journeys],
            "isExecuted": course.executes,
            "knowsStops": course.knows_stops,
            "routes": [journey.routes for journey in journeys],
            "blanks": [[list(map(_in_ms, span)) for span in each.blanks] for each in journeys],
            "outlines": [each.outline if course.executes else [] for each in journeys],
        }

    def _sample_of_messages(self, course: Course, plan: Plan | None) -> Data | None:
        """Return the messages that the run saved, as `Details` would, and say what they lack."""
        if not (course.flights and plan):
            self.left_out.append(f"No messages were saved; {_FOR_ALL_MESSAGES}.")
            return None
        # A run's last instant may begin another period.
        sample = {at: own for at, own in course.flights.items() if at <= plan.timing.periods}
        if len(sample) < plan.timing.periods or not course.has_whole_periods:
            kept = f"{len(sample)} of {counted(plan.timing.periods, 'period')}"
            part = "" if course.has_whole_periods else "the first part of "
            self.left_out.append(f"Messages were saved for {part}{kept}; {_FOR_ALL_MESSAGES}.")
        if len(course.talkers) < len(course.robots):
            among = f"{len(course.talkers)} of {len(course.robots):,} robots"
            self.left_out.append(f"Messages are shown among {among}.")
        periods = [[period, flight_rows(own)] for period, own in sample.items()]
        return {"series": [], "talkers": course.talkers, "periods": periods}

    def trouble_times(self, scene: Data) -> list[float]:
        if not self._mission["executed"]:
            return super().trouble_times(scene)
        if self._mission["missed"] is None:
            return []
        end = self.view.end_ms
        sites = zip(scene.get("sites", ()), self.result.allocation.values(), strict=False)
        misses = [min(closes or end, end) for (*_, closes), robots in sites if not robots]
        # A task that is claimed twice matters only if that wastes a visit.
        return [time for time, _, _ in self.holdings.wasted] + misses

    def _troubles(self) -> Iterator[str]:
        if not self._mission["executed"]:
            yield from super()._troubles()
            return
        wasted = self.holdings.wasted
        if wasted:
            time, robot, task = wasted[0]
            who, where = quote(self.result.agents[robot]), quote(self.result.tasks[task])
            first = f"first at {when(time)}, when robot {who} came to task {where}"
            yield f"{counted(len(wasted), 'visit')} found the task already taken, {first}."
        missed = [task for task, robots in self.result.allocation.items() if not robots]
        if missed and self.summary["finished"]:
            yield f"The robots missed {named('task', missed)}."

    def ending(self) -> str:
        summary, mission = self.summary, self._mission
        if not summary["finished"]:
            return self._unfinished_ending()
        if mission["executed"]:
            fate = f"were done, and the last robot finished at {when(mission['makespan_s'] * 1000)}"
        else:
            fate = f"are in the plan, which is {summary['verdict']}"
        is_bound = mission["reference"]["kind"] == "upper bound"
        against = "an upper bound" if is_bound else "the best found"
        tasks = f"{mission['done']:,} of {counted(summary['tasks'], 'task')}"
        pay = f"That pays {summary['value']:.6g}, against {against} of {summary['optimum']:.6g}."
        return self._with_causes(f"{tasks} {fate}. {pay}")

    def _unfinished_ending(self) -> str:
        summary, done = self.summary, self._mission["done"]
        text = f"The run stopped after {when(self.view.end_ms)}"
        if done is not None:
            fate = "done" if self._mission["executed"] else "in the plan"
            text += f", with {done:,} of {counted(summary['tasks'], 'task')} {fate}"
        bound = f"an upper bound of {summary['optimum']:.6g}"
        return f"{text}. Its value was {summary['value']:.6g}, against {bound}."

    def outcome_rows(self) -> list[list[str]]:
        is_in_order = self.summary["finished"] or self._mission["executed"]
        joint = " → " if is_in_order else ", "
        if_empty = "not saved" if self._mission["done"] is None else "no task"
        return [
            [label("robot", robot), joint.join(label("task", task) for task in route) or if_empty]
            for robot, route in self._mission["routes"].items()
        ]


def _events_of(course: Course) -> Iterator[Event]:
    """Yield the course's changes as the log events that `Holdings` takes."""
    for robot, journey in zip(course.robots, course.journeys, strict=True):
        for time_ms, kind, task in journey.changes:
            stamp = {"time_ms": time_ms, "agent": robot, "epoch": ""}  # a course has no epochs
            if task is None:
                yield stamp | {"event": _OUTAGE_EVENTS[kind], "kind": "crash"}
            else:
                yield stamp | {"event": kind, "task": course.tasks[task]}


def _track(journey: Journey, most_fixes: int) -> Track:
    """Return a robot's track for the page. If it is too long, evenly chosen fixes stand for it."""
    *earlier, last = journey.track
    fixes = [*earlier[:: ceil_div(len(earlier), most_fixes) or 1], last]
    return [number for time, x, y in fixes for number in (_in_ms(time), rounded(x), rounded(y))]


def _in_ms(seconds: float | None) -> float | None:
    return None if seconds is None else rounded(seconds * _MS_IN_A_SECOND)
