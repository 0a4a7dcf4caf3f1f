"""The corrections since release 0.2.0 that can change the result of a mission."""

from collections.abc import Collection

from allocsim.agents._protocol import Profile
from allocsim.scenarios._planning import MissionKind, Plan

CORRECTED_RELEASE = "0.2.0"
_REFERENCE_KEYS = {"optimum", "reference"}
_REFERENCE = "the reference and the upper bound allow for skills, capacities and late tasks"
_REFEREE = "a mission ends with its work, and the referee takes the robots' true arrivals"
_CLAIMS = "a route of claims is rebuilt for a better claim, and a robot with room wins a task"
_EXPLORERS = "an explorer keeps exploring, gets home, and is not led by tasks that it has not seen"


def mission_corrections(plan: Plan, changed: Collection[str], *, is_same_course: bool) -> list[str]:
    """Return the corrections that may be why a mission of that release now ends otherwise.

    `changed` has the keys of the summary whose values are known to differ.
    """
    if not isinstance(plan.kind, MissionKind):
        return []
    mission, keys = plan.kind.mission, set(changed)
    texts = [_REFERENCE] if keys & _REFERENCE_KEYS else []
    if texts and keys <= _REFERENCE_KEYS:
        return texts
    if mission.executes:
        texts.append(_REFEREE)
    if is_same_course:
        return texts
    if mission.executes and mission.explorers:
        texts.append(_EXPLORERS)
    if not all(_plans_own_routes(role.profile) for role in plan.roles):
        texts.append(_CLAIMS)
    # A user's subclass has the profile of its parent, and a team may mix it with others.
    own = (text for role in plan.roles for text in role.profile.mission_corrections())
    return texts + list(dict.fromkeys(own))


def _plans_own_routes(profile: Profile) -> bool:
    """Tell whether an algorithm is known to give its robot routes, and not just claims."""
    return profile.needs_mission or profile.window_on_mission(crossing=1) is not None
