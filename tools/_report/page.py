"""Fills the page's template."""

from importlib import resources
from pathlib import Path
from typing import Any

from allocsim.network._base import INFO_EVENTS, MILLISECOND
from allocsim.scenarios._common import InputError, printable
from allocsim.scenarios._engines import MISSION_EVENTS
from allocsim.scenarios._judging import GOOD
from allocsim.scenarios._runs import Result, SavedRun, view_of
from allocsim.tools._common import Monitor
from allocsim.tools._report import story
from allocsim.tools._report.gathering import Findings, gather
from allocsim.tools._report.holdings import Spell
from allocsim.tools._report.log_lines import short

_MOST_ROWS, _MOST_FAULTS, _MOST_MARKS = 1000, 100, 2000


def write_report(run: SavedRun, out: Path | None, gif: Path | None, monitor: Monitor) -> Path:
    path = out or run.path / "report.html"
    path = path / "report.html" if path.is_dir() else path
    if out is not None and path.exists() and b'content="allocsim"' not in path.read_bytes()[:500]:
        raise InputError(f"{path} exists and is not a report; choose another name")
    for each in filter(None, (path, gif)):
        if not each.parent.is_dir():
            raise InputError(f"{each.parent} is not a folder; make it first")
    if gif is not None and ("mission" not in run.summary or gif.suffix.lower() != ".gif"):
        raise InputError("--gif: give a name that ends in .gif, for the run of a mission")
    caveats, result = run.caveats(), run.result()
    found = Findings.empty(result)
    with monitor.drawing("the details"):
        found = gather(run, result, monitor)
    monitor.warn_of(caveats := [*caveats, *found.caveats])

    summary, holdings = result.summary, found.holdings
    holdings.finish()
    spells = holdings.spells(found.plan.timing.tick / MILLISECOND if found.plan else 0)
    data = _data(result, found, spells)
    page = _template().render(
        title=run.path.resolve().name,
        summary=summary,
        is_good=summary["verdict"] in GOOD,
        set_up=story.set_up(summary, found.plan),
        course=story.course(summary, holdings, spells),
        ending=story.ending(summary, holdings.end),
        facts=list(view_of(summary).facts()),
        caveats=caveats,
        allocation=_allocation(result, found.left_out),
        left_out=found.left_out,
        data=data,
    )
    path.write_text(page, encoding="utf-8")
    if gif is not None:
        if "scene" not in data:
            raise InputError("--gif: the run must be replayed for this, and could not be")
        from allocsim.tools._report.gif import write_gif

        write_gif(gif, data, holdings)
    return path


def _label(noun: str, name: str) -> str:
    """A name with no letter could be taken for a number, or for another kind of thing."""
    return short(name if any(map(str.isalpha, name)) else f"{noun} {name}")


def _data(result: Result, found: Findings, spells: list[Spell]) -> dict[str, Any]:
    summary, holdings, left_out = result.summary, found.holdings, found.left_out
    noun, end = "robot" if "mission" in summary else "agent", holdings.end
    faults = [fault for fault in summary["faults"] if fault["at_ms"] < end]
    if len(faults) > _MOST_FAULTS:
        left_out.append(f"Only the first {_MOST_FAULTS} of {len(faults):,} faults are marked.")
    troubles = [spell.start for spell in spells]
    if summary.get("mission", {}).get("executed"):  # a task claimed twice matters only if it costs
        sites = zip(
            found.data.get("scene", {}).get("sites", ()), result.allocation.values(), strict=False
        )
        troubles = [time for time, *_ in holdings.wasted]
        troubles += [min(site[3] or end, end) for site, robots in sites if not robots]
    onsets = [fault["at_ms"] for fault in faults if fault["kind"] != "join"]
    data: dict[str, Any] = found.data | {
        "end": end,
        "start": min(troubles or onsets, default=summary["settled"]["time_ms"]),
        "troubles": sorted({*troubles, *onsets})[:_MOST_MARKS],
        "tick": found.plan.timing.tick / MILLISECOND if found.plan else end / 1000,
        "period": found.plan.timing.period_time / MILLISECOND if found.plan else end,
        "lag": found.plan.timing.judging_lag * found.plan.timing.tick / MILLISECOND
        if found.plan
        else 0,
        "hasPeriods": summary["period"] is not None,
        "noun": noun,
        "costs": summary["costs"],
        "taskCount": summary["tasks"],
        "holdings": holdings.data(left_out),
        "outages": holdings.outages[:_MOST_MARKS],
        "wasted": holdings.wasted[:_MOST_MARKS],
        "values": [[p["time_ms"], p["value"], p["optimum"]] for p in summary["periods"]],
        "faults": [
            [
                f["kind"],
                f["at_ms"],
                min(f["until_ms"] or end, end),
                short(story.fault_text(f, noun), 120),
            ]
            for f in faults[:_MOST_FAULTS]
        ],
        "logs": found.logs.data(left_out),
        "knownEvents": [*INFO_EVENTS, *(MISSION_EVENTS if "mission" in summary else ())],
        "details": found.details and found.details.data(left_out),
    }
    agents = {line[1] for line in data["logs"]} | (found.details.agents if found.details else set())
    agents |= {agent for agent, _ in data.get("scene", {}).get("tracks", ())}
    agents |= {agent for _, own in data["holdings"] for segment in own for agent in segment.holders}
    tasks = {task for task, _ in (*data["holdings"], *(data["details"] or {}).get("series", ()))}
    tasks |= set(range(summary["tasks"] if "mission" in summary else 0))
    return data | {
        "agents": {at: _label(noun, summary["agent_names"][at]) for at in sorted(agents - {-1})},
        "tasks": {at: _label("task", summary["task_names"][at]) for at in sorted(tasks)},
    }


def _allocation(result: Result, left_out: list[str]) -> list[list[str]]:
    summary = result.summary
    if mission := summary.get("mission"):
        return [
            [
                _label("robot", robot),
                " → ".join(_label("task", task) for task in route) or "no task",
            ]
            for robot, route in mission["routes"].items()
        ]
    if summary["tasks"] > _MOST_ROWS:
        left_out.append(f"The allocation shows {_MOST_ROWS:,} of {summary['tasks']:,} tasks.")
    place = {name: at for at, name in enumerate(summary["agent_names"])}
    return [
        [
            _label("task", name),
            ", ".join([_label("agent", a) for a in agents[:5]] + ["…"] * (len(agents) > 5))
            or "nobody",
            ", ".join(f"{result.rewards[place[agent], task]:.6g}" for agent in agents[:5]),
        ]
        for task, (name, agents) in enumerate(list(summary["allocation"].items())[:_MOST_ROWS])
    ]


def _template() -> Any:
    import jinja2

    files = resources.files("allocsim.tools._report")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: files.joinpath(name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("page.html")
