"""Summaries and log lines in words, for the terminal and the report."""

from collections.abc import Iterator
from typing import Any

from allocsim.network._base import STAMP, Event
from allocsim.scenarios._common import byte_size, counted, listing, milliseconds, named, quote
from allocsim.scenarios._summary import describe_split

_MOST_FAULTS = 40


def facts_of(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield from (_of_mission if "mission" in summary else _of_table)(summary)
    last = summary["periods"][-1]
    for fault in summary["faults"][:_MOST_FAULTS]:
        yield "Fault", describe_fault(fault, last["time_ms"], on_mission="mission" in summary)

    messages = summary["messages"]
    reasons = ", ".join(f"{reason} {n:,}" for reason, n in messages["lost_by_reason"].items())
    duplicated = f"{messages['duplicated']:,} duplicated, " if messages["duplicated"] else ""
    yield (
        "Traffic",
        f"{messages['sent']:,} sent ({byte_size(messages['bytes'])}), {duplicated}"
        f"{messages['delivered']:,} delivered ({messages['stale']:,} stale), "
        f"{messages['lost']:,} lost{f' ({reasons})' if reasons else ''}, "
        f"{messages['in_flight']:,} in flight",
    )
    if live := summary.get("live"):
        agreed, rejected = live["median_agreed_ms"], live["rejected"]
        yield (
            "Live",
            f"{live['late_share']:.1%} of ticks were late"
            + ("" if agreed is None else f"; agreement took {milliseconds(round(agreed))} (median)")
            + "".join(
                f"; {counted(n, 'datagram')} rejected ({why})" for why, n in rejected.items()
            ),
        )
    if radio := summary.get("radio"):
        yield (
            "Radio",
            f"{radio['packets']:,} packets; agent {quote(radio['busiest_agent'])} sent most, for "
            f"{radio['busiest_share']:.1%} of the time; the air was busy for up to "
            f"{radio['channel_share']:.0%} of it",
        )


def describe_fault(fault: dict[str, Any], end_ms: float, *, on_mission: bool = False) -> str:
    target = f" of {fault['agent']}" if "agent" in fault else ""
    target += f" {fault['from']} → {fault['to']}" if "from" in fault else ""
    target += f" for task {fault['task']}" if "task" in fault else ""
    span = f"from {milliseconds(fault['at_ms'])}"
    span += "" if fault["until_ms"] is None else f" to {milliseconds(fault['until_ms'])}"
    if fault["kind"] == "join":
        span = f"at {milliseconds(fault['until_ms'])}"
    if fault["until_ms" if fault["kind"] == "join" else "at_ms"] >= end_ms:
        outcome = "after the run's end"
    elif on_mission:  # no optimum is known to which it could return
        return f"{fault['kind']}{target} {span}"
    elif fault["recovery_ms"] is None:
        outcome = "not recovered"
    elif fault["until_ms"] is None or fault["until_ms"] >= end_ms:
        adapted = milliseconds(fault["recovery_ms"])
        outcome = "it lasts to the end, and the allocation " + (
            f"adapted in {adapted}" if fault["recovery_ms"] else "stayed optimal"
        )
    else:
        recovery = fault["recovery_ms"]
        outcome = (
            f"recovered in {milliseconds(recovery)}" if recovery else "nothing to recover from"
        )
    return f"{fault['kind']}{target} {span}: {outcome}"


def task_to_explain(summary: dict[str, Any], visited_twice: str | None = None) -> str:
    if "mission" in summary:
        holders, hopeless = summary["allocation"], set(summary["impossible_tasks"])
        wrong = [task for task in holders if len(holders[task]) > 1]
        wrong += [task for task in holders if not holders[task] and task not in hopeless]
        wrong += [] if visited_twice is None else [visited_twice]
        return str([*wrong, *summary["impossible_tasks"], *summary["task_names"]][0])
    last = summary["periods"][-1]
    return str([*last["unclaimed"], *last["shared"], *summary["task_names"]][0])


def describe_event(event: Event) -> str:
    return " ".join(f"{key}={_brief(value)}" for key, value in event.items() if key not in STAMP)


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return f"[{' '.join(map(_brief, value))}]"
    if isinstance(value, str):
        return f'"{value}"' if " " in value or not value else value
    return f"{value:.6g}" if isinstance(value, float) else "none" if value is None else str(value)


def describe_period(summary: dict[str, Any]) -> str:
    if summary["period"] is None:
        return "no periods"
    return f"period {summary['period']} ticks (window {summary['window']})"


def _of_table(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield (
        "Verdict",
        f"{summary['verdict']}: {'cost' if summary['costs'] else 'value'} "
        f"{summary['value']:.10g}, optimum {summary['optimum']:.10g}",
    )
    for cause in summary["causes"]:
        yield "Cause", cause
    if summary["parts"] and not summary["causes"]:
        yield "Split", describe_split(summary["parts"])
    for part in summary["parts"][:8]:
        yield "Part", f"{listing(part['agents'])}: {part['verdict']} by itself"
    if summary["agents_down"]:
        yield "Down", named("agent", summary["agents_down"])
    if summary["impossible_tasks"]:
        yield "Left", f"no live agent can do {named('task', summary['impossible_tasks'])}"

    equilibrium = summary["equilibrium"]
    gain = f"no: {quote(equilibrium['agent'] or '')} could gain {equilibrium['largest_gain']:.6g}"
    yield (
        "Nash",
        "yes: no agent gains by changing its own weights" if equilibrium["is_nash"] else gain,
    )

    last, settled = summary["periods"][-1], summary["settled"]
    when = f"at {milliseconds(settled['time_ms'])} of {milliseconds(last['time_ms'])}"
    period = f"period {settled['period']} of {last['period']}, {when}"
    if summary["period"] is None:
        yield ("Settled", when) if summary["is_settled"] else ("Changed", f"last {when}")
    elif summary.get("is_settled", settled["period"] < last["period"]):
        yield "Settled", f"in {period}"
    elif settled["period"] < last["period"]:
        yield "Changed", f"last in {period}, but the weights still move"
    elif summary["verdict"] == "optimal":  # under stop = "optimal", more periods change nothing
        yield "Changed", f"last in {period}; the run ended there, at the optimum"
    else:
        yield "Changed", f"last in {period}; more periods would show whether it stays"
    if (over := summary.get("over_time")) and (over["shared_ms"] or summary["faults"]):
        yield (
            "Overall",
            f"optimal for {over['optimal_share']:.0%} of the time; some task was claimed twice for "
            f"{milliseconds(over['shared_ms'])}, and by nobody for "
            f"{milliseconds(over['unclaimed_ms'])}",
        )


def _of_mission(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    mission = summary["mission"]
    reference, verb = mission["reference"], "done" if mission["executed"] else "planned"
    yield (
        "Verdict",
        f"{summary['verdict']}: value {mission['value']:.10g}, "
        f"{reference['kind']} {reference['value']:.10g}",
    )
    for cause in summary["causes"]:
        yield "Cause", cause
    wasted = f", {counted(mission['wasted_visits'], 'wasted visit')}" * mission["executed"]
    yield "Tasks", f"{mission['done']:,} {verb}, {mission['missed']:,} missed{wasted}"
    yield (
        "Routes",
        f"the last ends at {mission['makespan_s']:,.6g} s; distance {mission['distance']:,.6g}, "
        f"at most {mission['longest_distance']:,.6g} for one robot",
    )
    if summary["agents_down"]:
        yield "Down", named("robot", summary["agents_down"])
