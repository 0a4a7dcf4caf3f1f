"""The kind of problem that a mission poses: its algorithm, tick, graph and length."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from allocsim.agents._protocol import MissionSetup, Profile
from allocsim.agents._routes import NEEDS, SERVICE, coordinates
from allocsim.agents._task import place_rewards
from allocsim.network._base import LONGEST, SECOND, ceil_div, format_duration, parse_duration
from allocsim.network._graphs import AnyPair, Moving, Steered, Track
from allocsim.scenarios._common import Mission, Problem, SettingError, limits, named
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning.draft import Draft, graph_key
from allocsim.scenarios._planning.faults import Fault
from allocsim.scenarios._planning.kind import Defaults, Kind, Links
from allocsim.scenarios._planning.missions.building import build_mission
from allocsim.scenarios._planning.missions.timing import SearchUnderWay, horizon_of
from allocsim.scenarios._planning.roles import Roster
from allocsim.scenarios._planning.table import with_capacities
from allocsim.scenarios._planning.timing import Timing
from allocsim.scenarios._planning.traffic import Forecast
from allocsim.scenarios._readers import NamedGraph
from allocsim.scenarios._settings import MissionSettings, Settings

if TYPE_CHECKING:
    from allocsim.scenarios._planning.plan import Plan

IDLE_PERIODS = 12  # after which a mission in which nothing moves is over
_DEFAULT_ALGORITHM = "market"
_LEAST_TICKS, _MOST_TICKS = 1000, 20_000  # in a mission's time scale
_ROUND_TICKS: list[int] = [step * 10**power for power in range(4, 12) for step in (1, 2, 5)]
_NEWS_BYTES, _SERVED_TASK_BYTES, _FOUND_TASK_BYTES = 12, 16, 72


class MissionKind(Kind):
    """Robots share out tasks that have places, and plan or drive routes to them."""

    name = "mission"
    engines = ("trio",)
    refused_faults = ("reward", "misreport", "withhold")
    absent_sections = ("equilibrium", "payoffs")
    claims_at_once = True
    mixes_algorithms = False
    has_guarantees = False

    def __init__(self, draft: Draft, options: MissionSettings) -> None:
        _refuse_what_needs_a_table(draft.settings)
        self.mission = mission = build_mission(draft, options)
        self.mission_setup = MissionSetup(mission.executes, mission.time_scale)
        self._counts_periods = "periods" in draft.scenario.raw
        self._has_length = self._counts_periods or "duration" in draft.scenario.raw
        if mission.executes:
            self.is_executed = True
            self.work_seconds = mission.time_scale
            self.horizon = horizon_of(mission)
            self.default_tick = _round_tick(mission.time_scale * SECOND)
            self.news_size = _news_size(mission)

    def with_defaults(self, scenario: Scenario) -> Scenario:
        """Fill in the algorithm and the tick, where the scenario leaves them open."""
        raw = dict(scenario.raw)
        raw["algorithm"] = {"name": _DEFAULT_ALGORITHM} | raw.get("algorithm", {})
        if self.is_executed:
            raw.setdefault("tick", format_duration(self.default_tick))
        if not self._has_length:
            raw["periods"] = limits.TICKS  # as long as can be, until the period is known
        return replace(scenario, raw=raw)

    def read_problem(self, draft: Draft, graph: NamedGraph | None) -> Problem:
        if draft.settings.network.disconnected == "largest-part":
            raise SettingError("network.disconnected", 'a mission keeps all its robots; use "run"')
        return with_capacities(_problem_of(draft, self.mission), draft.settings.rewards.capacity)

    def saved_defaults(self, settings: Settings, problem: Problem, estimate: str) -> Defaults:
        return {("mission", "execute"): self.is_executed}

    def own_graph(self, draft: Draft) -> Links | None:
        """Let robots hear each other within their range, or everywhere if no graph is given."""
        network, reach = draft.settings.network, draft.reach()
        if getattr(network, str(graph_key(network)[-1])) is not None:  # a graph is given
            if reach:
                raise ValueError("the range says which robots hear each other; remove one of them")
            return None
        graph = AnyPair(len(self.mission.robots))
        if not reach:
            return graph, None
        return graph, _within_reach(self.mission, reach, parse_duration(draft.settings.tick))

    def own_window(self, profile: Profile, crossing: int) -> int | None:
        return profile.window_on_mission(crossing)

    def own_period_search(
        self, roster: Roster, forecast: Forecast, faults: Sequence[Fault]
    ) -> SearchUnderWay | None:
        if not self.is_executed:
            return None
        sets_length = self._counts_periods and forecast.settings.algorithm.period == "auto"
        return SearchUnderWay(roster, forecast, faults, sets_length=sets_length)

    def with_length(
        self, draft: Draft, timing: Timing, faults: Sequence[Fault], profile: Profile
    ) -> Timing:
        """Let the run outlast its faults. An executed mission ends sooner, with its work."""
        if self._has_length:
            return timing
        last_change = max((fault.until or fault.at for fault in faults), default=0)
        periods = ceil_div(last_change, timing.period_time)
        if not self.is_executed:
            to_recover = 1 if faults else 0
            return replace(timing, periods=periods + to_recover + profile.periods_to_plan)
        mission = self.mission
        lost = len(faults) * float(mission.table[SERVICE].max())  # each may break off a service
        work = math.ceil((mission.longest_time + lost) * SECOND / timing.period_time)
        work += IDLE_PERIODS + 2 * len(mission.tasks)
        churns = [fault for fault in faults if fault.kind == "churn" and fault.until is None]
        periods += math.ceil(work * math.prod(1 + 2 * c.mean_down / c.mean_up for c in churns))
        most = min(limits.TICKS // timing.period, LONGEST // timing.period_time) // 2
        if mission.time_scale * SECOND > most * timing.period_time:
            draft.note(
                f"The work needs about {mission.time_scale:.2g} s, more than a run can last, so it "
                "will be cut short. Check the units of places and speeds, and the tick."
            )
        return replace(timing, periods=max(1, min(periods, most)))


def _refuse_what_needs_a_table(settings: Settings) -> None:
    reward_keys = settings.rewards.model_dump(exclude_defaults=True).keys() - {"capacity"}
    if reward_keys:
        problem = "on a mission, rewards follow from places; remove it"
        raise SettingError(("rewards", min(reward_keys)), problem)
    if settings.network.motion is not None:
        raise SettingError("network.motion", "on a mission, robots move by their routes; remove it")
    if settings.stop is not None:
        raise SettingError("stop", "a mission has no known optimum, and ends by itself; remove it")
    for at, fault in enumerate(settings.fault):
        if fault.kind in MissionKind.refused_faults:
            problem = f'"{fault.kind}" works on a table of rewards, not on a mission; remove it'
            raise SettingError(("fault", at, "kind"), problem)


def _problem_of(draft: Draft, mission: Mission) -> Problem:
    """Return the rewards at the start, had all tasks appeared. Warn of those that none can do."""
    routers = map(mission.router, range(len(mission.robots)))
    rewards = np.array([place_rewards(router, 0.0, mission.time_scale) for router in routers])
    is_late = np.isinf(mission.appears)
    has_skill = np.any([v.has_skill(mission.table[NEEDS]) for v in mission.vehicles], axis=0)
    for problem, mask in (
        ("Routes are planned at the start, before {} would appear", is_late),
        ("No robot has the skill for {}", ~has_skill & ~is_late),
        ("No robot can reach {} in time", np.isinf(rewards).all(axis=0) & has_skill & ~is_late),
    ):
        if mask.any():
            tasks = [mission.tasks[task] for task in np.flatnonzero(mask)]
            draft.note(f"{problem.format(named('task', tasks))}; that counts as missed.")
    return Problem(mission.robots, mission.tasks, np.where(np.isinf(rewards), np.nan, rewards))


def mission_of(plan: "Plan") -> Mission:
    """Return a plan's mission, for the code that deals with missions alone."""
    assert isinstance(plan.kind, MissionKind)
    return plan.kind.mission


def _round_tick(work: float) -> int:
    """Return a tick that divides work of this length finely enough, yet keeps the run short."""
    fine_enough = min(work / _LEAST_TICKS, SECOND)
    wanted = max(fine_enough, work / _MOST_TICKS, _ROUND_TICKS[0])
    return max(tick for tick in _ROUND_TICKS if tick <= wanted)


def _within_reach(mission: Mission, reach: float, tick: int) -> Moving:
    starts = np.array([(*coordinates(vehicle.start), 0.0) for vehicle in mission.vehicles])
    if not mission.executes:
        return Moving(Track.standing(starts), reach, tick)
    hops = 1 if reach >= mission.span else 1 + math.ceil(mission.span / reach)
    return Steered(Track.standing(starts), reach, tick, min(hops, len(starts) - 1))


def _news_size(mission: Mission) -> int:
    """Estimate the bytes that the news of tasks adds to a message."""
    robots, tasks = len(mission.robots), len(mission.tasks)
    done, served = tasks // 8, _SERVED_TASK_BYTES * robots // 2  # a bit each; half the robots serve
    size = _NEWS_BYTES + done + served
    if any(vehicle.sensing is not None for vehicle in mission.vehicles):
        unheard_of = int(np.count_nonzero(mission.appears)) if mission.is_briefed else tasks
        size += _FOUND_TASK_BYTES * min(unheard_of, 2 * robots)
    return size
