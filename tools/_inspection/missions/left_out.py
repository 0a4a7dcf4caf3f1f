"""Why a task of a mission went to no robot, although one knew of it in time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from allocsim.agents._protocol import Cause, Remedy, causes
from allocsim.scenarios._common import listing, quote
from allocsim.tools._inspection.missions import remedies
from allocsim.tools._inspection.missions.news import describe_losses
from allocsim.tools._inspection.missions.room import Chance, by_robot, deciding
from allocsim.tools._inspection.missions.story import Hold, TaskStory, seconds


class Suspect(NamedTuple):
    """A cause, which is named as it is or, if it has a `control`, only if that mends the task."""

    cause: Cause
    control: Remedy | None = None


def why_left_out(story: TaskStory, chances: list[Chance], hold: Hold | None) -> Iterator[Suspect]:
    """Yield why the task was left to no robot, although one knew of it in time."""
    plan, before = story.plan, ""
    if hold and story.mission.executes:
        given_up = min(hold.given_up, story.outcome.end)
        chances = [chance for chance in chances if chance.moment.time >= given_up]
        before = f"{quote(hold.robot)} {_how_it_ended(hold)} at {seconds(given_up)}; "
    decided = [each for own in by_robot(chances).values() for each in deciding(story, own)]
    counting = decided if decided and not before else chances
    fits = {chance.fit for chance in counting}
    if "unknown" in fits and "fits" not in fits:
        lack = "the logs do not show whether a robot that knew of it had room for it"
        yield Suspect(causes.UNKNOWN.because(before + lack))
    if fits and "fits" not in fits:
        early = story.in_team_order(by_robot(chances).keys() - by_robot(counting).keys())
        yield Suspect(_no_room(story, counting, before, early))

    room = min((c.moment for c in counting if c.fit == "fits"), key=lambda m: m.time, default=None)
    if room is None:
        evidence = f"{before}from then on no robot that knew of it could get there in time"
    elif story.mission.executes:
        had = "had room for it" if room.position and room.position.route else "was free to do it"
        evidence = (
            f"{before}{quote(room.robot)} {had} at {seconds(room.time)}, but was not given it"
        )
    else:
        evidence = f"it fits into the route of {quote(room.robot)}, which did not take it"
    for control in remedies.perfect_links(story):
        cause = Cause("links", "poor links", remedies=tuple(remedies.better_links(story)))
        losses = describe_losses(story)
        yield Suspect(cause.because(f"{evidence}; {losses}" if losses else evidence), control)
    mends = remedies.other_planning(story.plan)
    if not story.mission.executes:
        mends = (remedies.longer_run(plan), *mends)
    yield Suspect(Cause("passed-over", "the algorithm left it", evidence=evidence, remedies=mends))


def _how_it_ended(hold: Hold) -> str:
    if hold.outage and hold.ended_in_outage:
        return f"held it until its {hold.outage.noun}"
    if math.isinf(hold.given_up):
        return "still held it, too late,"
    return "turned away from it" if hold.has_set_out else "let it go"


def _no_room(story: TaskStory, chances: list[Chance], before: str, early: list[str]) -> Cause:
    """Return the cause of a task that fitted at none of these chances. The `early` had none."""
    plan, mends = story.plan, remedies.other_planning(story.plan)
    knew = story.in_team_order(by_robot(chances))
    full = story.in_team_order({each.moment.robot for each in chances if each.fit == "full"})
    if full:
        why = f"only rewards.capacity kept it out of the route of {listing(full[:1])}"
        mends = (remedies.more_capacity(plan), *mends)
    else:
        harm = "broken a window or a budget, or cost the later tasks more than it pays"
        why = f"beside the other tasks of {listing(knew)}, it would have {harm}"
    if early:
        why += f"; {listing(early)} could have gone only before the routes were chosen"
    unaware = [r for r in story.able if r not in story.briefed and r not in story.first["learn"]]
    if unaware:
        why += f"; {listing(unaware)} never learned of it"
        mends = (
            *remedies.better_links(story),
            *remedies.better_knowledge(plan, story.task),
            *mends,
        )
    title = "there was no room in any route"
    if early:
        title = "there was no room in the routes that were chosen in time"
    elif unaware:
        title = "there was no room in the route of any robot that knew of it"
    return Cause("no-room", title, evidence=before + why, remedies=mends)
