"""Why a task of a mission was visited twice, or ended in the routes of two robots."""

from dataclasses import replace

from allocsim.agents._protocol import Cause
from allocsim.network._base import SECOND
from allocsim.scenarios._common import listing, quote
from allocsim.tools._inspection.missions import remedies
from allocsim.tools._inspection.missions.news import INSTANT, Follow, Passage
from allocsim.tools._inspection.missions.story import TaskStory, WastedVisit, seconds, time_of


def why_visited_twice(story: TaskStory, follow: Follow) -> list[Cause]:
    """Return a cause for each wasted visit."""
    passages = [_passages_to(story, visit) if follow else [] for visit in story.wasted]
    if follow:
        follow([passage for own in passages for passage in own])
    return [
        _forgot(story, visit) if visit.forgotten else _had_not_heard(story, visit, own)
        for visit, own in zip(story.wasted, passages, strict=True)
    ]


def _passages_to(story: TaskStory, visit: WastedVisit) -> list[Passage]:
    """Return the news that the service had begun, and then that it was done, if it was."""
    late, other = visit.event["agent"], visit.event["by"]
    if visit.forgotten:
        return []
    times = [story.service_began(visit)]
    if visit.event["found"] == "done":
        times.append(time_of(story.last["complete"][other]))
    # What a body does at the time of a tick, its robot sees only at the next.
    until = time_of(visit.event)
    return [Passage(story, {other: time + INSTANT}, [late], until) for time in times]


def _forgot(story: TaskStory, visit: WastedVisit) -> Cause:
    assert visit.forgotten is not None
    knew, crash = visit.forgotten
    late, other = visit.event["agent"], visit.event["by"]
    if late == other:
        had = f"had done it itself at {seconds(time_of(story.last['complete'][late]))}"
    else:
        had = f"knew at {seconds(time_of(knew))} that {quote(other)} had done it"
    lost = f"lost that when it went down at {seconds(time_of(crash))}"
    again = f"set out for it at {seconds(time_of(visit.set_out))}"
    evidence = f"{quote(late)} {had}, {lost}, and {again}"
    mends = remedies.without_outages(story, [late])
    return Cause("visited-twice", "it forgot in the crash", evidence=evidence, remedies=mends)


def _had_not_heard(story: TaskStory, visit: WastedVisit, passages: list[Passage]) -> Cause:
    event, plan = visit.event, story.plan
    late, other = quote(event["agent"]), quote(event["by"])
    set_out, arrived = time_of(visit.set_out), time_of(event)
    lacks_a_path = any(passage.lacks_a_path for passage in passages[:1])
    mends = [
        *remedies.better_links(story, lacks_a_path=lacks_a_path),
        *remedies.without_outages(story, story.numbers),
    ]
    mends += remedies.other_planning(plan)
    cause = Cause("visited-twice", "", remedies=tuple(mends))
    if arrived - story.service_began(visit) <= story.tick:
        trips = f"{late} set out at {seconds(set_out)}, and {other} began it"
        when = f"at {seconds(story.service_began(visit))}, within a tick of {late}"
        return replace(cause, title=f"both went for it: {trips} {when}, so no news could help")
    news = f"{other} had {'done' if event['found'] == 'done' else 'begun'} it"
    text = (
        f"{late} set out at {seconds(set_out)}, and at {seconds(arrived)} had not heard that {news}"
    )
    why = next(filter(None, (passage.hindrance() for passage in passages)), "")
    return replace(cause, title=f"{text}; {why}" if why else text)


def why_held_twice(story: TaskStory, follow: Follow) -> Cause:
    """Tell whether the first two holders heard from each other in the last period."""
    plan, pair = story.plan, story.holders[:2]
    agreeing = [*remedies.automatic_timing(plan), remedies.longer_run(plan)]
    agreeing += [*remedies.other_algorithms(plan), *remedies.longer_window(plan)]
    outages = remedies.without_outages(story, story.numbers)
    mends = (*agreeing, *remedies.better_links(story), *outages)
    cause = Cause("held-twice", "they did not agree", remedies=mends)
    if follow is None:
        return cause.because(f"planning ended with it in the routes of {listing(story.holders)}")
    since, until = plan.timing.last_period_began / SECOND, story.outcome.end
    ways = {to: Passage(story, {of: since}, [to], until) for of, to in (pair, pair[::-1])}
    follow(list(ways.values()))
    for (receiver, passage), sender in zip(ways.items(), pair, strict=True):
        if not passage.has_arrived:
            unheard = f"in the last period, nothing from {quote(sender)} reached {quote(receiver)}"
            links = remedies.better_links(story, lacks_a_path=passage.lacks_a_path)
            cause = replace(cause, remedies=(*links, *outages, *agreeing))
            return cause.because(f"{unheard}; {passage.hindrance()}")
    return cause.because(
        f"{listing(pair)} heard from each other in the last period, yet both kept it"
    )
