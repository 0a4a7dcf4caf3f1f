"""Fills the page's template."""

from importlib import resources
from pathlib import Path
from typing import Any

from allocsim.network._base import INFO_EVENTS, MILLISECOND
from allocsim.scenarios._common import InputError, printable
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import SavedRun, view_of
from allocsim.tools._common import Monitor
from allocsim.tools._report.gathering import Findings, gather
from allocsim.tools._report.holdings import Spell
from allocsim.tools._report.log_lines import COORDINATOR_PLACE, short
from allocsim.tools._report.mission_story import MissionStory
from allocsim.tools._report.story import Data, Story, label
from allocsim.tools._report.table_story import TableStory

_STORIES: dict[str, type[Story]] = {"table": TableStory, "mission": MissionStory}
_MOST_FAULTS, _MOST_MARKS = 100, 2000


def write_report(run: SavedRun, out: Path | None, gif: Path | None, monitor: Monitor) -> Path:
    """Write a run's page, and its map as a GIF if one is asked for. Return the page's path."""
    path = _checked_path(run, out, gif)
    caveats, result = run.caveats(), run.result()
    story = _STORIES[view_of(result.summary).kind](result)
    found = Findings.empty(story)
    with monitor.drawing("the details"):
        found = gather(run, story, monitor)
    caveats += found.caveats
    monitor.warn_of(caveats)

    found.holdings.finish()
    spells = found.holdings.spells(found.plan.timing.tick / MILLISECOND if found.plan else 0)
    data = _data(story, found, spells)
    page = _template(story.template).render(
        title=run.path.resolve().name,
        summary=result.summary,
        is_good=story.view.is_good,
        set_up=story.set_up(found.plan),
        course=list(story.course(found.holdings, spells)),
        ending=story.ending(),
        facts=list(story.view.facts()),
        caveats=caveats,
        outcome=story.outcome_rows(found.left_out),
        left_out=found.left_out,
        data=data,
    )
    path.write_text(page, encoding="utf-8")
    if gif is not None:
        if "scene" not in data:
            raise InputError("--gif: the run must be replayed for this, and could not be")
        from allocsim.tools._report.mission_gif import write_gif

        write_gif(gif, data, found.holdings)
    return path


def _checked_path(run: SavedRun, out: Path | None, gif: Path | None) -> Path:
    """Return the page's path, after making sure that it and the GIF may be written."""
    path = out or run.path / "report.html"
    if path.is_dir():
        path /= "report.html"
    if out is not None and path.exists() and b'content="allocsim"' not in path.read_bytes()[:500]:
        raise InputError(f"{path} exists and is not a report; choose another name")
    for each in filter(None, (path, gif)):
        if not each.parent.is_dir():
            raise InputError(f"{each.parent} is not a folder; make it first")
    if gif is not None and gif.suffix.lower() not in _STORIES[run.view.kind].animation_formats:
        raise InputError("--gif: give a name that ends in .gif, for the run of a mission")
    return path


def _data(story: Story, found: Findings, spells: list[Spell]) -> Data:
    """Return all that the page's script draws from. Times are in milliseconds."""
    summary, holdings, left_out = story.summary, found.holdings, found.left_out
    faults, end = story.faults(), holdings.end
    if len(faults) > _MOST_FAULTS:
        left_out.append(f"Only the first {_MOST_FAULTS} of {len(faults):,} faults are marked.")
    troubles = story.trouble_times(holdings, spells, found.data.get("scene", {}))
    onsets = [fault["at_ms"] for fault in faults if fault["kind"] != "join"]
    data = found.data | {
        "end": end,
        "start": min(troubles or onsets, default=summary["settled"]["time_ms"]),
        "troubles": sorted({*troubles, *onsets})[:_MOST_MARKS],
        **_timing(found.plan, end),
        "hasPeriods": summary["period"] is not None,
        "noun": story.view.agent_noun,
        "costs": summary["costs"],
        "taskCount": summary["tasks"],
        "holdings": holdings.data(left_out),
        "outages": holdings.outages[:_MOST_MARKS],
        "wasted": holdings.wasted[:_MOST_MARKS],
        "values": [[p["time_ms"], p["value"], p["optimum"]] for p in summary["periods"]],
        "faults": [_fault_mark(story, fault, end) for fault in faults[:_MOST_FAULTS]],
        "logs": found.logs.data(left_out),
        "knownEvents": [*INFO_EVENTS, *story.view.events],
        "details": found.details.data(left_out) if found.details else None,
    }
    return data | _names(story, found, data)


def _timing(plan: Plan | None, end: float) -> Data:
    """Return the length of a tick, of a period and of the referee's lag, or stand-ins for them."""
    if plan is None:
        return {"tick": end / 1000, "period": end, "lag": 0}
    return {
        "tick": plan.timing.tick / MILLISECOND,
        "period": plan.timing.period_time / MILLISECOND,
        "lag": plan.timing.judging_lag * plan.timing.tick / MILLISECOND,
    }


def _fault_mark(story: Story, fault: Data, end: float) -> list[Any]:
    until = min(fault["until_ms"] or end, end)
    return [fault["kind"], fault["at_ms"], until, short(story.describe_fault(fault), 120)]


def _names(story: Story, found: Findings, data: Data) -> Data:
    """Return the labels of just those agents and tasks that the page shows."""
    agents = {agent for _, agent, *_ in data["logs"]} - {COORDINATOR_PLACE}
    agents.update(agent for agent, _ in data.get("scene", {}).get("tracks", ()))
    tasks = set(story.tasks_on_map)
    for task, segments in data["holdings"]:
        tasks.add(task)
        agents.update(agent for segment in segments for agent in segment.holders)
    if found.details:
        agents.update(found.details.agents)
        tasks.update(task for task, _ in data["details"]["series"])
    agent_names, task_names = story.result.agents, story.result.tasks
    return {
        "agents": {at: label(story.view.agent_noun, agent_names[at]) for at in sorted(agents)},
        "tasks": {at: label("task", task_names[at]) for at in sorted(tasks)},
    }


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
