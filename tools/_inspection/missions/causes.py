"""Why a task of a mission was missed: the causes for which its story holds evidence."""

import math
from collections.abc import Iterator
from dataclasses import replace

from allocsim.agents._protocol import Cause
from allocsim.agents._routes import NEEDS, VALUE
from allocsim.network._base import SECOND, Event
from allocsim.scenarios._common import counted, in_a_sentence, quote
from allocsim.tools._inspection.missions import remedies
from allocsim.tools._inspection.missions.left_out import Suspect, why_left_out
from allocsim.tools._inspection.missions.news import Follow
from allocsim.tools._inspection.missions.room import (
    Chance,
    chances_of,
    fit_of,
    had_its_say,
    rule_in_the_way,
    waits_of,
)
from allocsim.tools._inspection.missions.story import Hold, Outage, TaskStory, seconds, time_of
from allocsim.tools._inspection.missions.unheard import why_unheard_of

_MOST_OUTAGES_TOLD = 3


def hopeless(story: TaskStory) -> Cause | None:
    """Return the cause if the mission alone shows that no algorithm could have done the task."""
    mission, task = story.mission, story.task
    if math.isinf(story.appears):
        late = "it appears after the start, when the routes are planned"
        return Cause("not-there", late, remedies=(remedies.execution(),))
    if not any(vehicle.has_skill(mission.table[NEEDS])[task] for vehicle in mission.vehicles):
        return Cause("no-skill", "no robot has the skill that it needs")
    if not story.able:
        attempt = "even by going straight there, no robot with the skill could keep"
        limits = "both its window and the robot's own budget"
        return Cause("out-of-reach", f"it is out of reach: {attempt} {limits}")
    if story.appears >= story.outcome.end and story.was_cut_short:
        return _run_ended(story, f"before it appeared at {seconds(story.appears)}")
    return None


def suspects_of(story: TaskStory, follow: Follow) -> Iterator[Suspect]:
    """Yield what may have made the task be missed. The first that holds is the cause.

    The last always holds. Without `follow` the run cannot be repeated, so no control will be run.
    """
    cause = hopeless(story)
    if cause:
        yield Suspect(cause)
    chances, hold = chances_of(story), story.last_hold()
    if chances and not hold and not story.mission.table[VALUE, story.task]:
        yield Suspect(Cause("passed-over", "it is worth nothing"))
    if hold:
        yield from _held_up(story, hold, chances, can_try=follow is not None)
    if story.mission.executes:
        yield from _waited(story, chances)
        if hold and hold.skip:
            yield Suspect(_skipped(story, hold))
        yield from _still_open(story, chances, can_try=follow is not None)
    yield from _were_down(story, chances, can_try=follow is not None)
    if not chances and not hold:
        yield Suspect(why_unheard_of(story, follow))
    yield from why_left_out(story, chances, hold)


def _run_ended(story: TaskStory, circumstance: str) -> Cause:
    text = f"the run ended at {seconds(story.outcome.end)}, {circumstance}"
    return Cause("run-ended", text, remedies=(remedies.longer_run(story.plan),))


def _held_up(
    story: TaskStory, hold: Hold, chances: list[Chance], *, can_try: bool
) -> Iterator[Suspect]:
    """Yield the cause if the run's end or a fault stopped the last robot that held the task."""
    robot, outage = quote(hold.robot), hold.outage
    position = story.last_positions.get(hold.robot)
    if math.isinf(hold.given_up) and position and story.mission.executes:
        if story.task not in position.route:
            yield Suspect(_run_ended(story, f"while {robot} was serving it"))
        if fit_of(story, hold.robot, position) != "late":
            yield Suspect(_run_ended(story, f"while {robot} still had it in its route"))
    if outage is None:
        return
    skip = hold.skip or _skip_to_come(story, outage)
    if skip:
        yield Suspect(_skipped(story, replace(hold, skip=skip)))
    mends = remedies.without_outages(story, [hold.robot])
    if story.was_cut_short and story.closes > story.outcome.end:
        mends += (remedies.longer_run(story.plan),)
    doing = "was serving it" if _was_serving(story, outage) else "held it"
    held = f"{robot} {doing} at its {outage.noun} at {seconds(outage.since)}"
    cause = Cause("robot-failed", "its robot failed", remedies=mends)
    if hold.ended_in_outage:
        held += ", and no robot took it over"
        if _was_serving(story, outage) and len(story.able) > 1:
            held += "; any that knew of that service took it to be in hand until it was due to end"
        cause = cause.because(held)
        was_left = any(each.moment.time > outage.since for each in chances)
        is_sure = not (can_try and was_left)
        is_sure &= story.mission.executes or not story.is_up(hold.robot)
    else:
        cause = cause.because(
            f"{held}, and did not do it when that ended at {seconds(outage.until)}"
        )
        resumed = [m for m in story.moments.get(hold.robot, ()) if m.time >= outage.until]
        is_sure = bool(resumed) and fit_of(story, hold.robot, resumed[0].position) == "late"
    yield Suspect(cause, None if is_sure else mends[0])


def _skip_to_come(story: TaskStory, outage: Outage) -> Event | None:
    """Return what a robot would log after its pause, if the run ended since that was too late."""
    number, position = story.numbers[outage.robot], outage.position
    end = round(story.outcome.end * SECOND)
    faults = [f for f in story.plan.faults if f.stops_agents and number in f.agents]
    faults = [fault for fault in faults if fault.is_active(end)]
    if story.was_cut_short or position is None or len(faults) != 1:
        return None
    if faults[0].kind != "pause" or faults[0].until is None:
        return None
    resumes = faults[0].until / SECOND
    reason = rule_in_the_way(story, outage.robot, position.place, resumes)
    return {"time_ms": resumes * 1000, "reason": reason} if reason else None


def _was_serving(story: TaskStory, outage: Outage) -> bool:
    abandon = story.last["abandon"].get(outage.robot)
    return abandon is not None and time_of(abandon) == outage.since


def _skipped(story: TaskStory, hold: Hold) -> Cause:
    """Return the cause of a task that its robot passed by, since it would have broken a rule."""
    assert hold.skip is not None
    robot, reason = quote(hold.robot), hold.skip["reason"]
    mends, when = remedies.other_planning(story.plan), f"at {seconds(time_of(hold.skip))}"
    if reason == "skill":
        text = f"the algorithm gave it to {robot}, which lacks the skill that it needs"
        return Cause("passed-over", text, remedies=mends)
    if hold.outage:
        mends = remedies.without_outages(story, [hold.robot])
        when += f", after its {hold.outage.noun}"
    where = "on the way" if hold.has_set_out else f"before {robot} set out for it"
    if reason == "budget":
        title, aim = f"time ran out {where}", "do it within its budget"
    else:
        title, aim = f"its window closed {where}", f"arrive by {seconds(story.closes)}"
    evidence = f"{when}, {robot} could no longer {aim}"
    if hold.since == time_of(hold.skip):
        title, evidence = (
            "it was assigned too late",
            f"{when}, {robot} was given it, and could not {aim}",
        )
        mends += (remedies.shorter_period(story.plan, 0.0), *remedies.better_links(story))
    return Cause(reason, title, evidence=evidence, remedies=mends)


def _waited(story: TaskStory, chances: list[Chance]) -> Iterator[Suspect]:
    """Yield the wait for a period or for its window, if a robot's time ran out during it."""
    plan = story.plan
    went = {hold.robot for hold in story.holds if hold.since < hold.given_up}
    wait = next((wait for wait in waits_of(story, chances) if wait.robot not in went), None)
    if wait is None:
        return
    shorter = remedies.shorter_period(plan, wait.leave_by - wait.since)
    mends = (*remedies.automatic_timing(plan), shorter, *remedies.better_links(story))
    cause = Cause(
        "waiting", "it could not wait", remedies=(*mends, *remedies.other_algorithms(plan))
    )
    had_to = f"{quote(wait.robot)} had room for it at {seconds(wait.since)}, and had to set out"
    had_to += f" by {seconds(max(wait.since, wait.leave_by))}"
    if not plan.timing.has_resets:
        waited = f"waited out a window of {counted(plan.timing.window, 'tick')}"
    elif wait.period_began <= wait.leave_by:
        window = counted(plan.timing.window, "tick")
        waited = f"waited out a window of {window}, until {seconds(wait.window_ended)}"
    else:
        waited = f"waited for the next period, which was due at {seconds(wait.period_began)}"
    # Not every algorithm waits for the period or its window, so a trial must show that it did.
    yield Suspect(cause.because(f"{had_to}, but {waited}"), shorter)
    if wait.stood_idle and plan.is_built_in and not (story.holds or had_its_say(story, chances)):
        evidence = f"{had_to}, but still stood idle then"
        if plan.timing.has_resets and wait.period_began <= wait.leave_by:
            evidence += f", within a window of {counted(plan.timing.window, 'tick')}"
        yield Suspect(cause.because(evidence))


def _still_open(story: TaskStory, chances: list[Chance], *, can_try: bool) -> Iterator[Suspect]:
    """Yield the run's end, if a robot could still have done the task then."""
    fits = {fit_of(story, robot, at) for robot, at in story.last_positions.items()}
    if story.was_cut_short and fits - {"late", "unknown"}:
        cause = _run_ended(story, "while a robot could still have done it")
        if can_try:
            yield Suspect(cause, cause.remedies[0])
        if chances and not (can_try and had_its_say(story, chances)):
            yield Suspect(cause)


def _were_down(story: TaskStory, chances: list[Chance], *, can_try: bool) -> Iterator[Suspect]:
    """Yield the outages of robots that could still have done the task when they went down."""
    outages = [
        outage
        for outage in story.outages
        if outage.robot in story.able
        and outage.until > story.appears
        and outage.since <= story.closes
        and (not story.mission.executes or fit_of(story, outage.robot, outage.position) != "late")
    ]
    if not outages:
        return
    outages.sort(key=lambda outage: (outage.since, story.numbers[outage.robot]))
    told = list(map(_describe_outage, outages[:_MOST_OUTAGES_TOLD]))
    if len(outages) > len(told):
        told.append(f"there {'was' if len(outages) == len(told) + 1 else 'were'} more such")
    mends = remedies.without_outages(story, (outage.robot for outage in outages))
    cause = Cause("robot-failed", "a robot that could do it was down", remedies=mends)
    cause = cause.because("; ".join(told))
    if can_try:
        yield Suspect(cause, mends[0])
    # No trial is needed if every able robot was down until it was too late.
    last_start = min(story.closes, story.outcome.end) if story.mission.executes else math.inf
    gone = {outage.robot for outage in outages if outage.until >= last_start}
    if gone.issuperset(story.able) and not had_its_say(story, chances):
        yield Suspect(cause)


def _describe_outage(outage: Outage) -> str:
    robot, is_for_good = quote(outage.robot), math.isinf(outage.until)
    if outage.kind == "join":
        return f"{robot} " + (
            "had not joined by the end" if is_for_good else f"joined at {seconds(outage.until)}"
        )
    verb = {"crash": "crashed", "pause": "paused"}.get(outage.kind, "went down")
    parts = [f"{robot} {verb} at {seconds(outage.since)}"]
    if outage.forgot and not is_for_good:
        parts.append("forgot the task")
    parts.append(
        "was still down at the end" if is_for_good else f"came back at {seconds(outage.until)}"
    )
    return in_a_sentence(parts)
