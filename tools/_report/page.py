"""Fills the page's template."""

from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from allocsim.scenarios._common import AlgorithmError, InputError, printable
from allocsim.scenarios._runs import SavedRun
from allocsim.tools._common import Monitor, facts_of
from allocsim.tools._report.details import gather_details, short

_MOST_ROWS = 1000
_MOST_FAULTS = 100


def write_report(run: SavedRun, out: Path | None, monitor: Monitor) -> Path:
    path = out or run.path / "report.html"
    path = path / "report.html" if path.is_dir() else path
    if out is not None and path.exists() and b'content="allocsim"' not in path.read_bytes()[:500]:
        raise InputError(f"{path} exists and is not a report; choose another name")
    if not path.parent.is_dir():
        raise InputError(f"{path.parent} is not a folder; make it first")
    caveats, result = run.caveats(), run.result()
    summary, left_out = result.summary, ["The details could not be got by running it again."]
    details: dict[str, Any] = {}
    with monitor.drawing("the details"):
        try:
            details, left_out, replay = gather_details(run.plan(), result, monitor.on_progress)
            caveats += run.doubts_about(replay)
        except (InputError, AlgorithmError) as error:
            caveats.append(f"The run cannot be replayed, so the details are missing: {error}")
    monitor.warn_of(caveats)

    rows = _allocation(summary, result.rewards)
    if len(rows) < summary["tasks"]:
        left_out.insert(0, f"The allocation shows {len(rows):,} of {summary['tasks']:,} tasks.")
    if len(summary["periods"]) < summary["periods"][-1]["period"]:
        left_out.append(
            f"The value is shown for {len(summary['periods']):,} evenly spaced periods."
        )
    if len(summary["faults"]) > _MOST_FAULTS:
        left_out.append(
            f"Only the first {_MOST_FAULTS} of {len(summary['faults']):,} faults are marked."
        )
    data = details | {
        "costs": summary["costs"],
        "periods": [
            [p["time_ms"], p["value"], p["optimum"], p["verdict"]] for p in summary["periods"]
        ],
        "faults": [
            [f["kind"], f["at_ms"], f["until_ms"]] for f in summary["faults"][:_MOST_FAULTS]
        ],
    }
    page = _template().render(
        title=run.path.resolve().name,
        summary=summary,
        facts=list(facts_of(summary))[1:],
        caveats=[*caveats, *summary["warnings"]],
        allocation=rows,
        left_out=left_out,
        data=data,
    )
    path.write_text(page, encoding="utf-8")
    return path


def _allocation(summary: dict[str, Any], rewards: Any) -> list[dict[str, Any]]:
    place = {name: at for at, name in enumerate(summary["agent_names"])}
    rows = []
    for task, (name, claimants) in enumerate(list(summary["allocation"].items())[:_MOST_ROWS]):
        shown = [short(agent) for agent in claimants[:5]] + ["…"] * (len(claimants) > 5)
        values = [f"{rewards[place[agent], task]:.6g}" for agent in claimants[:5]]
        rows.append({"task": short(name), "agents": shown, "values": ", ".join(values)})
    return rows


def _template() -> jinja2.Template:
    files = resources.files("allocsim.tools._report")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: files.joinpath(name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("page.html")
