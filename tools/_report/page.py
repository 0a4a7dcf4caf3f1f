"""Gathers what the page shows, from a replay or from what was saved, and fills its template."""

import math
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from allocsim.network._base import INFO_EVENTS, MILLISECOND, Event
from allocsim.scenarios._common import AlgorithmError, InputError, printable
from allocsim.scenarios._insight import air_shares, observed, with_arrays
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import Result, RunView, SavedRun, view_of
from allocsim.tools._common import Monitor
from allocsim.tools._inspection import from_files
from allocsim.tools._report.mission_story import MissionStory
from allocsim.tools._report.recorders import Data, Details, LogLines, short, watch_air
from allocsim.tools._report.scene import scene_of
from allocsim.tools._report.story import Story, TableStory, label

_STORIES: dict[str, type[Story]] = {"table": TableStory, "mission": MissionStory}
_MOST_FAULTS, _MOST_MARKS = 100, 2000
_NO_DETAILS = "M, S and messages are not in the logs; --log-level debug keeps them."
_NO_LOGS = "The run kept no logs, so most events are not listed; --log-level info keeps them."


def write_report(run: SavedRun, out: Path | None, gif: Path | None, monitor: Monitor) -> Path:
    """Write a run's page, and its map as a GIF if one is asked for. Return the page's path."""
    result = run.result()
    found = Findings(result)
    path = _checked_path(run, found.story.view, out, gif)
    caveats = run.caveats() if found.story.is_replayed else run.unfinished_note()
    with monitor.drawing("the details"):
        found = gather(run, result, monitor)
    caveats = list(dict.fromkeys(caveats + found.story.caveats))
    monitor.warn_of(caveats)

    story = found.story
    story.holdings.finish(found.plan.timing.tick / MILLISECOND if found.plan else 0)
    data = found.page_data()
    page = _template(story.template).render(
        title=run.path.resolve().name,
        summary=result.summary,
        is_good=story.view.is_good,
        set_up=story.set_up(found.plan),
        course=list(story.course()),
        ending=story.ending(),
        facts=list(story.view.facts()),
        caveats=caveats,
        outcome=story.outcome_rows(),
        left_out=story.left_out,
        data=data,
    )
    path.write_text(page, encoding="utf-8")
    if gif is not None:
        if "scene" not in data:
            raise InputError("--gif: the map could not be drawn; see the warning above")
        from allocsim.tools._report.mission_gif import write_gif

        write_gif(gif, data, story.holdings)
    return path


def _checked_path(run: SavedRun, view: RunView, out: Path | None, gif: Path | None) -> Path:
    """Return the page's path, after making sure that it and the GIF may be written."""
    path = out or run.path / "report.html"
    if path.is_dir():
        path /= "report.html"
    if out is not None and path.exists() and b'content="allocsim"' not in path.read_bytes()[:500]:
        raise InputError(f"{path} exists and is not a report; choose another name")
    for each in filter(None, (path, gif)):
        if not each.parent.is_dir():
            raise InputError(f"{each.parent} is not a folder; make it first")
    if gif is not None and gif.suffix.lower() not in view.animation_formats:
        raise InputError("--gif: give a name that ends in .gif, for the run of a mission")
    return path


def gather(run: SavedRun, result: Result, monitor: Monitor) -> "Findings":
    """Replay a table for its details, if it can be. Read any other run from what it saved."""
    found = Findings(result)
    if not found.story.is_replayed:
        found.read_saved(run, monitor)
        return found
    try:
        found.plan = run.whole_plan() if run.is_live else run.plan()
        if not run.is_live:
            found.replay(found.plan, run, monitor)
            return found
    except (InputError, AlgorithmError) as error:
        found = Findings(result)
        found.story.caveats.append(
            f"The run cannot be replayed, so only its logs are shown: {error}"
        )
    found.read_logs(run, monitor)
    return found


class Findings:
    """All that is gathered for the page. It is a sink for the run's events."""

    def __init__(self, result: Result) -> None:
        view = view_of(result.summary)
        self.story = _STORIES[view.kind](result, view)
        self.plan: Plan | None = None
        self._logs = LogLines(result.agents)
        self._details: Details | None = None
        self._data: Data = {}

    def __call__(self, event: Event) -> None:
        if event["level"] == "info":
            self.story.holdings(event)
            self._logs(event)
        if self._details and (event["level"] != "info" or event["event"] == "fault"):
            self._details(event)

    def replay(self, plan: Plan, run: SavedRun, monitor: Monitor) -> None:
        self._details = Details(plan, self.story.view, self.story.agents_to_follow(plan))
        simulation = observed(plan, [self], (), on_progress=monitor.on_progress)
        self._details.schedule_debug_events(simulation)
        air = watch_air(simulation) if simulation.channel else None
        simulation.run()
        if air is not None:
            self._data["air"] = air_shares(air)
        self._details.tasks.finish(simulation.final_state())
        self.story.caveats += run.doubts_about(simulation)
        self._data["scene"] = scene_of(plan, self.story.left_out, None) | {"routes": None}

    def read_saved(self, run: SavedRun, monitor: Monitor) -> None:
        """Take the map and the timeline from the story, and the lines from the logs, if any."""
        story, level = self.story, run.summary["log_level"]
        story.caveats += run.changed_files()
        self.plan, self._data = story.draw_saved()
        if level == "off":
            story.left_out.append(_NO_LOGS)
            for event in story.saved_lines:
                self._logs(event)
            return
        if level == "debug" and self.plan is not None:
            self._details = Details(self.plan, story.view, {})
        owners = [None, *range(len(run.agents))]
        for event in from_files(run, owners, story.view.end_ms, monitor.warn):
            if event.get("level") == "info":
                self._logs(event)
            elif self._details:
                self._details(with_arrays(event))

    def read_logs(self, run: SavedRun, monitor: Monitor) -> None:
        """Take events from the run's logs, or with none, from its weights in each period."""
        level, plan, story = run.summary["log_level"], self.plan, self.story
        if plan is not None:
            self._data["scene"] = scene_of(plan, story.left_out, None)
        if level != "debug":
            story.left_out.append(_NO_DETAILS)
        elif plan is not None:
            self._details = Details(plan, story.view, story.agents_to_follow(plan))
        if level == "off":
            events = _claims_by_period(story.result)
        else:
            events = from_files(run, [None, *range(len(run.agents))], math.inf, monitor.warn)
        for event in events:
            self(with_arrays(event))

    def page_data(self) -> Data:
        """Return all that the page's script draws from. Times are in milliseconds."""
        story, summary, holdings = self.story, self.story.summary, self.story.holdings
        faults, left_out = story.faults, story.left_out
        if len(faults) > _MOST_FAULTS:
            left_out.append(f"Only the first {_MOST_FAULTS} of {len(faults):,} faults are marked.")
        troubles = story.trouble_times(self._data.get("scene", {}))
        onsets = [fault["at_ms"] for fault in faults if fault["kind"] != "join"]
        data = self._data | {
            "end": holdings.end,
            "start": min(troubles or onsets, default=summary["settled"]["time_ms"]),
            "troubles": sorted({*troubles, *onsets})[:_MOST_MARKS],
            **_timing(self.plan, holdings.end),
            "hasPeriods": summary["period"] is not None,
            "noun": story.view.agent_noun,
            "costs": summary["costs"],
            "taskCount": summary["tasks"],
            "holdings": holdings.data(left_out),
            "outages": holdings.outages[:_MOST_MARKS],
            "wasted": holdings.wasted[:_MOST_MARKS],
            "values": [[p["time_ms"], p["value"], p["optimum"]] for p in summary["periods"]],
            "faults": [self._fault_mark(fault, holdings.end) for fault in faults[:_MOST_FAULTS]],
            "logs": self._logs.data(left_out),
            "knownEvents": [*INFO_EVENTS, *story.view.events],
            "details": self._details.data(left_out) if self._details else self._data.get("details"),
        }
        return data | self._labels_of_shown(data)

    def _fault_mark(self, fault: Data, end: float) -> list[Any]:
        until = min(fault["until_ms"] or end, end)
        return [fault["kind"], fault["at_ms"], until, short(self.story.describe_fault(fault), 120)]

    def _labels_of_shown(self, data: Data) -> Data:
        agents = {agent for _, agent, *_ in data["logs"]} - {LogLines.COORDINATOR_PLACE}
        agents.update(agent for agent, _ in data.get("scene", {}).get("tracks", ()))
        tasks = set(self.story.tasks_on_map)
        for task, segments in data["holdings"]:
            tasks.add(task)
            agents.update(agent for segment in segments for agent in segment.holders)
        if self._details:
            agents.update(self._details.agents)
            tasks.update(task for task, _ in data["details"]["series"])
        agent_names, task_names = self.story.result.agents, self.story.result.tasks
        return {
            "agents": {at: label(data["noun"], agent_names[at]) for at in sorted(agents)},
            "tasks": {at: label("task", task_names[at]) for at in sorted(tasks)},
        }


def _timing(plan: Plan | None, end: float) -> Data:
    """Return the length of a tick, of a period and of the referee's lag, or stand-ins for them."""
    if plan is None:
        return {"tick": end / 1000, "period": end, "lag": 0}  # one period of 1,000 ticks
    tick, period = plan.timing.tick, plan.timing.period_time
    lag = plan.timing.judging_lag * tick
    return {"tick": tick / MILLISECOND, "period": period / MILLISECOND, "lag": lag / MILLISECOND}


def _claims_by_period(result: Result) -> Iterator[Event]:
    """Make claim and release events from the weights of each period, for a run with no logs."""
    times = {record["period"]: record["time_ms"] for record in result.summary["periods"]}
    agents, tasks = result.agents, result.tasks
    before = np.zeros(result.weights.shape, dtype=bool)
    for period, weights in zip(result.history_periods.tolist(), result.history, strict=True):
        if period in times:
            for agent, task in np.argwhere((weights == 1) != before).tolist():
                kind = "release" if before[agent, task] else "claim"
                stamp = {"time_ms": times[period], "epoch": period - 1, "level": "info"}
                yield stamp | {"agent": agents[agent], "event": kind, "task": tasks[task]}
            before = weights == 1


def _template(name: str) -> Any:
    import jinja2

    files = resources.files("allocsim.tools._report")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda file: files.joinpath(file).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(name)
