"""Why no robot knew of a task of a mission while it could have done it."""

from dataclasses import replace

from allocsim.agents._protocol import Cause
from allocsim.scenarios._common import listing, named, quote
from allocsim.tools._inspection.missions import remedies
from allocsim.tools._inspection.missions.news import Follow, Passage
from allocsim.tools._inspection.missions.story import TaskStory, seconds, time_of


def why_unheard_of(story: TaskStory, follow: Follow) -> Cause:
    """Tell who learned of the task too late or never, and what kept the news from them."""
    plan, learned = story.plan, story.in_order(story.first["learn"])
    mends = (
        *remedies.better_knowledge(plan, story.task),
        *remedies.without_outages(story, story.numbers),
    )
    knew = dict.fromkeys(story.briefed, 0.0) | {e["agent"]: time_of(e) for e in learned}
    if story.appears >= story.outcome.end:
        late = f"it was to appear at {seconds(story.appears)}, when no robot could still do it"
        mends = remedies.without_outages(story, story.numbers)
        return Cause("found-late", "it would be found too late", evidence=late, remedies=mends)
    if not knew:
        if any(vehicle.sensing is None for vehicle in story.mission.vehicles) or (
            story.mission.is_briefed and story.appears <= 0
        ):
            return Cause("never-found", "no robot learned of it while it was up", remedies=mends)
        why = "no robot sensed it while it was there"
        return Cause("never-found", "it was never found", evidence=why, remedies=mends)
    able = [robot for robot in knew if robot in story.able]
    if able and not story.mission.executes:
        why = f"{named('robot', able)} knew of it, but went down"
        return Cause("robot-failed", "it was lost in an outage", evidence=why, remedies=mends)
    if able:
        when = f"when {quote(able[0])} learned of it at {seconds(knew[able[0]])}"
        others = ", nor could any other that learned of it" if len(able) > 1 else ""
        cause = Cause(
            "found-late", f"it was found too late: {when}, it could no longer do it{others}"
        )
    else:
        cause = Cause("never-found", f"no news of it reached {named('robot', story.able)}")
    # The news that matters is that to the able robots which did not find the task themselves.
    finders = {e["agent"] for e in learned if "sender" not in e}.union(story.briefed)
    unaware = [robot for robot in story.able if robot not in finders]
    heard = [knew[robot] - story.tick for robot in unaware if robot in knew]
    until = min([story.closes, story.outcome.end, *heard])
    sources = {robot: knew[robot] for robot in finders if knew[robot] + story.tick < until}
    if not (sources and unaware):
        return replace(cause, remedies=mends)
    if follow is None:
        return cause
    passage = Passage(story, sources, unaware, until)
    follow([passage])
    links = remedies.better_links(story, lacks_a_path=passage.lacks_a_path)
    cause = replace(cause, remedies=(*links, *mends))
    why = passage.hindrance(to=listing(unaware))
    return replace(cause, title=f"{cause.title}; {why}") if why else cause
