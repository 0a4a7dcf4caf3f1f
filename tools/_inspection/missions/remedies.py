"""The changes of a mission's settings that may mend a task. None is advised before it is tried."""

from collections.abc import Callable, Iterable, Iterator

from allocsim.agents._algorithms import BUILT_IN
from allocsim.agents._protocol import Remedy, causes
from allocsim.network._base import SECOND, format_duration
from allocsim.scenarios._planning import AdvisedLoad, Fault, Plan, lighter_settings, mission_of
from allocsim.tools._inspection.missions.settings import ample_periods, setting
from allocsim.tools._inspection.missions.story import TaskStory

_PLANNERS = ("market", "cbba")
_LEAST_PERIOD = 2  # ticks
_MOST_FAULTS_TOLD = 8
_MOST_FOR_A_RADIO = 2
_LONGER = 4  # times a period, a window or the number of periods


def execution() -> Remedy:
    return setting({"mission.execute": True})


def longer_run(plan: Plan) -> Remedy:
    """Return a length in which the work can end, or in which planning can go on for longer."""
    timing = plan.timing
    if not timing.has_resets:
        ample = timing.end + round(mission_of(plan).longest_time * SECOND)
        return setting({"duration": format_duration(max(ample, _LONGER * timing.end))})
    return setting({"periods": max(ample_periods(plan), 2 * timing.periods)})


def automatic_timing(plan: Plan) -> Iterator[Remedy]:
    if plan.timing.has_resets:
        yield setting(causes.AUTOMATIC_TIMING)
    else:
        yield setting({"algorithm.window": "auto"})


def shorter_period(plan: Plan, slack: float) -> Remedy:
    """Return a period of which two fit into this many seconds."""
    ticks = int(slack * SECOND) // plan.timing.tick // 2
    period = max(_LEAST_PERIOD, min(ticks, plan.timing.period // 2))
    if not plan.timing.has_resets:
        return setting({"algorithm.window": period - _LEAST_PERIOD})
    return setting({"algorithm.period": period, "algorithm.window": "auto"})


def longer_window(plan: Plan) -> Iterator[Remedy]:
    if plan.timing.has_resets:
        window = _LONGER * max(1, plan.timing.window)
        yield setting({"algorithm.period": "auto", "algorithm.window": window})


def other_algorithms(plan: Plan) -> Iterator[Remedy]:
    for name in _PLANNERS:
        if BUILT_IN[name] is not type(plan.profile) or not plan.is_built_in:
            settings: dict[str, object] = {"algorithm.name": name, **causes.AUTOMATIC_TIMING}
            if not plan.kind.is_executed:
                settings["periods"] = plan.timing.periods + BUILT_IN[name].periods_to_plan
            yield setting(settings)


def other_planning(plan: Plan) -> tuple[Remedy, ...]:
    return (*automatic_timing(plan), *other_algorithms(plan))


def without_outages(story: TaskStory, robots: Iterable[str]) -> tuple[Remedy, ...]:
    numbers = {story.numbers[robot] for robot in robots}

    def stops_one(fault: Fault) -> bool:
        return fault.stops_agents and not numbers.isdisjoint(fault.agents)

    return tuple(_without_faults(story, stops_one))


def _without_faults(story: TaskStory, is_to_blame: Callable[[Fault], bool]) -> Iterator[Remedy]:
    """Yield the removal of these faults, if any began before the mission ended."""
    plan, end = story.plan, round(story.outcome.end * SECOND)
    met = [at for at, fault in enumerate(plan.faults) if fault.at < end]
    guilty = [at for at in met if is_to_blame(plan.faults[at])]
    if guilty:
        rest = [fault for at, fault in enumerate(plan.scenario.raw["fault"]) if at not in guilty]
        places = ", ".join(f"fault[{at}]" for at in guilty[:_MOST_FAULTS_TOLD])
        more = ", …" if len(guilty) > _MOST_FAULTS_TOLD else ""
        yield Remedy(f"remove {places}{more}", {"fault": rest})


def better_links(story: TaskStory, *, lacks_a_path: bool = False) -> Iterator[Remedy]:
    """Yield a remedy for each flaw of the network, the likeliest first, and then one for all."""
    plan = story.plan
    network, reach = plan.settings.network, int(mission_of(plan).span) + 1
    paths, carriage = [], list(_without_faults(story, _strikes_links))
    if network.range is not None and network.range < reach:
        paths.append(setting({"network.range": reach}))
    if network.radio and network.radio.range is not None and network.radio.range < reach:
        paths.append(setting({"network.radio.range": reach}))
    if isinstance(plan.load, AdvisedLoad):
        carriage += plan.load.candidates[:_MOST_FOR_A_RADIO]
    elif plan.load is not None:
        carriage += lighter_settings(plan.settings, plan.load, plan.profile)
    if network.loss:
        carriage.append(setting({"network.loss": 0}))
    if network.delay != "none":
        carriage.append(setting({"network.delay": "none"}))
    single = paths + carriage if lacks_a_path else carriage + paths
    yield from single
    has_other_flaws = network.model_dump(exclude_defaults=True).keys() - {"loss", "range", "delay"}
    if len(single) > 1 or has_other_flaws:
        yield from perfect_links(story)


def perfect_links(story: TaskStory) -> Iterator[Remedy]:
    """Yield the change by which every robot hears every other at once, unless that is so."""
    for removal in _without_faults(story, _strikes_links):
        text = f"{removal.text} and the table [network], so that all links are perfect"
        yield Remedy(text, {"network": {}, **removal.settings})
        return
    if story.plan.settings.network.model_dump(exclude_defaults=True):
        yield Remedy("remove the table [network], so that all links are perfect", {"network": {}})


def _strikes_links(fault: Fault) -> bool:
    return fault.link_fault is not None


def better_knowledge(plan: Plan, task: int) -> Iterator[Remedy]:
    """Yield the ways for robots that sense to learn of a task sooner."""
    mission = mission_of(plan)
    if all(vehicle.sensing is None for vehicle in mission.vehicles):
        return
    if mission.executes and not mission.explores:
        yield setting({"mission.explore": True})
    if not mission.is_briefed and mission.appears[task] <= 0:
        yield setting({"mission.briefed": True})


def more_capacity(plan: Plan) -> Remedy:
    return setting({"rewards.capacity": len(plan.problem.tasks)})
