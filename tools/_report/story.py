"""The sentences that open the report: what was set up, what went wrong, and how it ended."""

from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

from allocsim.network._graphs import Moving, is_generator
from allocsim.network._links import NO_DELAY
from allocsim.scenarios._common import counted, in_a_sentence, listing, named, quote
from allocsim.scenarios._planning import Plan
from allocsim.tools._report.holdings import Holdings, Spell

Summary = dict[str, Any]
_MOST_TOLD = 3
_FAULTS = {
    "crash": "{agent} was down",
    "pause": "{agent} was paused",
    "join": "{agent} had not yet joined",
    "partition": "a partition cut {groups}",
    "cut": "{links} was cut",
    "delay": "{links} had an extra delay of {delay}",
    "loss": "{links} lost a further {loss:.0%}",
    "reward": "the reward of {agent} for task {task} was {value:g}",
    "misreport": "{agent} lied about its rewards",
    "withhold": "{agent} passed nothing on",
    "coordinator-down": "the coordinator was down",
    "churn": "agents went down and came back at random",
}
_TROUBLES = {
    "twice": "claimed more than once",
    "nobody": "claimed by nobody",
    "lie": "held by a liar",
    "wrong": "held by an agent that was not the best",
}


def when(time_ms: float) -> str:
    return f"{time_ms:.3g} ms" if time_ms < 999.5 else f"{float(f'{time_ms / 1000:.3g}'):,g} s"


def set_up(summary: Summary, plan: Plan | None) -> str:
    mission = summary.get("mission")
    verb = (
        "shared out" if not mission else "worked on" if mission["executed"] else "planned routes to"
    )
    team = counted(summary["agents"], "robot" if mission else "agent")
    text = f"{team} {verb} {counted(summary['tasks'], 'task')} with {summary['algorithm']}"
    text += ", as real processes" * ("live" in summary)
    if plan is None:
        return f"{text}."
    links = (
        "The scenario added {} to the real network." if "live" in summary else "Messages had {}."
    )
    return f"{text}, {_graph(plan)}. {links.format(in_a_sentence(list(_qualities(plan))))}"


def _graph(plan: Plan) -> str:
    topology, name = plan.topology, plan.settings.network.graph
    if isinstance(moving := topology.changing, Moving):
        if plan.radio and plan.radio.path_loss:
            return "moving, with signals that fade over distance"
        return f"each hearing the others within a range of {moving.reach:,.4g}"
    graph = topology.graph
    if topology.changing:
        return "over links that come and go"
    if graph.link_count == graph.size * (graph.size - 1):
        return "all hearing each other"
    kind = f"the graph {name}" if name and is_generator(name) else "a graph"
    links = counted(graph.link_count, "one-way link")
    return f"over {kind} with {links} and diameter {graph.diameter}"


def _qualities(plan: Plan) -> Iterator[str]:
    network, own = plan.settings.network, plan.topology.exceptions.values()
    if network.measured or any(model.delay != plan.topology.model.delay for model in own):
        yield "measured delays" if network.measured else "delays that differ by link"
    else:
        yield "no delay" if plan.topology.model.delay == NO_DELAY else f"a delay of {network.delay}"
    losses = {model.loss for model in own} | {plan.topology.model.loss}
    if len(losses) > 1:
        yield f"up to {100 * max(losses):.3g}% loss"
    elif max(losses) or not (network.burst or network.radio):
        yield f"{100 * max(losses):.3g}% loss" if max(losses) else "no loss"
    yield from ["bursts of loss"] * bool(network.burst)
    for chance, what in (
        (network.corrupt, "garbled"),
        (network.duplicate, "doubled"),
        (network.reorder, "held back"),
    ):
        yield from [f"{100 * chance:.3g}% {what}"] * bool(chance)
    yield from [f"{network.bandwidth} on each link"] * bool(network.bandwidth)
    if network.radio:
        yield f"one shared radio channel of {network.radio.rate}"


def fault_text(fault: dict[str, Any], noun: str) -> str:
    groups = [listing(group, 4) for group in fault.get("groups", [])]
    words = {
        "agent": f"{noun} {quote(fault.get('agent', ''))}",
        "task": quote(fault.get("task", "")),
        "links": f"the link {quote(fault['from'])} → {quote(fault['to'])}"
        if "from" in fault
        else "every link",
        "groups": " off from ".join([*groups, "the rest"][: max(2, len(groups))]),
    }
    return _FAULTS[fault["kind"]].format_map(fault | words)


def course(summary: Summary, holdings: Holdings, spells: Sequence[Spell]) -> list[str]:
    end, noun = holdings.end, "robot" if "mission" in summary else "agent"
    faults = sorted((f for f in summary["faults"] if f["at_ms"] < end), key=itemgetter("at_ms"))
    sentences = [
        f"{_span(f['at_ms'], f['until_ms'], end).capitalize()}, {fault_text(f, noun)}."
        for f in faults[:_MOST_TOLD]
    ]
    if more := len(faults[_MOST_TOLD:]):
        sentences.append(f"The timeline shows {counted(more, 'more fault')}.")
    if summary.get("mission", {}).get("executed"):
        return sentences + list(_mishaps(summary, holdings))
    longest = sorted(spells, key=lambda spell: spell.start - spell.end)[:_MOST_TOLD]
    for spell in sorted(longest, key=lambda spell: spell.start):
        names = [summary["task_names"][task] for task in sorted(spell.tasks)]
        which = f"T{named('task', names)[1:]}" if len(names) < 4 else f"{len(names):,} tasks"
        which = f"All {len(names):,} tasks" if 1 < len(names) == summary["tasks"] else which
        length = f", for {when(spell.end - spell.start)}" * (spell.end > spell.start)
        sentences.append(
            f"{which} {'was' if len(names) == 1 else 'were'} {_TROUBLES[spell.state]} "
            f"{_span(spell.start, spell.end, end)}{length}."
        )
    if more := len(spells) - len(longest):
        sentences.append(
            f"There {'was' if more == 1 else 'were'} {counted(more, 'shorter spell')} of trouble."
        )
    return sentences


def _mishaps(summary: Summary, holdings: Holdings) -> Iterator[str]:
    if holdings.wasted:
        time, robot, task = holdings.wasted[0]
        yield (
            f"{counted(len(holdings.wasted), 'visit')} found the task already taken, first at "
            f"{when(time)}, when robot {quote(summary['agent_names'][robot])} came to task "
            f"{quote(summary['task_names'][task])}."
        )
    if missed := [task for task, robots in summary["allocation"].items() if not robots]:
        yield f"The robots missed {named('task', missed)}."


def _span(start: float, until: float | None, end: float) -> str:
    if start >= end:
        return "at the end"
    return f"from {when(start)} to {'the end' if until is None or until >= end else when(until)}"


def ending(summary: Summary, end: float) -> str:
    verdict, value, best = summary["verdict"], summary["value"], summary["optimum"]
    if mission := summary.get("mission"):
        against = (
            "an upper bound" if mission["reference"]["kind"] == "upper bound" else "the best found"
        )
        text = f"{mission['done']:,} of {counted(summary['tasks'], 'task')} "
        if mission["executed"]:
            text += (
                f"were done, and the last robot finished at {when(mission['makespan_s'] * 1000)}"
            )
        else:
            text += f"are in the plan, which is {verdict}"
        return " ".join(
            [
                f"{text}. That pays {value:.6g}, against {against} of {best:.6g}.",
                *summary["causes"][:2],
            ]
        )
    noun = "cost" if summary["costs"] else "value"
    if since := summary["optimal_since"]:
        span = f"from {when(since['time_ms'])} until" if since["time_ms"] < end else "when"
        return (
            f"The allocation was optimal, with a {noun} of {value:.8g}, "
            f"{span} the run ended at {when(end)}."
        )
    return " ".join([f"The run ended {verdict} at {when(end)}.", *summary["causes"][:2]])
