"""A mission's algorithm, tick, graph and length, where its scenario leaves them open."""

import math
from dataclasses import replace

import numpy as np

from allocsim.network._base import SECOND, format_duration, parse_duration
from allocsim.network._graphs import Moving, Steered, Track
from allocsim.scenarios._common import TICKS, Mission
from allocsim.scenarios._loading import Scenario

_ALGORITHM = "market"
_LEAST_TICKS, _MOST_TICKS = 1000, 20_000  # in a mission's time scale
_ROUND_TICKS = [step * 10**power for power in range(4, 12) for step in (1, 2, 5)]
LEAST_PERIOD = 20  # ticks, while robots drive: each period costs them a new plan
IDLE_PERIODS = 12  # after which a mission in which nothing moves is over


def with_mission_defaults(scenario: Scenario, mission: Mission) -> Scenario:
    """Its length stays as long as can be, until the period is known."""
    raw = dict(scenario.raw)
    raw["algorithm"] = {"name": _ALGORITHM} | raw.get("algorithm", {})
    if mission.executes:
        scale = mission.time_scale * SECOND
        wanted = max(min(scale / _LEAST_TICKS, SECOND), scale / _MOST_TICKS, _ROUND_TICKS[0])
        raw.setdefault("tick", format_duration(max(t for t in _ROUND_TICKS if t <= wanted)))
    if not has_length(scenario):
        raw["periods"] = TICKS
    return replace(scenario, raw=raw)


def has_length(scenario: Scenario) -> bool:
    return bool(scenario.raw.keys() & {"periods", "duration"})


def robots_graph(mission: Mission, reach: float, tick: str) -> Moving:
    starts = np.array([(v.start.real, v.start.imag, 0.0) for v in mission.vehicles])
    if not mission.executes:
        return Moving(Track.standing(starts), reach, parse_duration(tick))
    hops = 1 if reach >= mission.span else 1 + math.ceil(mission.span / reach)
    return Steered(Track.standing(starts), reach, parse_duration(tick), min(hops, len(starts) - 1))


def news_size(mission: Mission) -> int:
    """About how many bytes the news of tasks adds to a message."""
    senses = any(vehicle.sensing is not None for vehicle in mission.vehicles)
    unheard_of = np.count_nonzero(mission.appears) if mission.is_briefed else len(mission.tasks)
    found = min(int(unheard_of), 2 * len(mission.robots)) * senses
    return 12 + len(mission.tasks) // 8 + 8 * len(mission.robots) + 72 * found
