"""Where the agents are and which links they have, for the page's graph or map."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from allocsim.network._base import MILLISECOND, SECOND, ceil_div
from allocsim.network._graphs import Moving, Points
from allocsim.network._links import Topology
from allocsim.scenarios._insight import MOST_DRAWN, lay_out, neighbourhood
from allocsim.scenarios._planning import Plan
from allocsim.tools._report.recorders import Data

Track = list[float | None]  # time, x, y, time, x, y, …, with times in milliseconds
_MOST_LINKS, _MOST_FRAMES, _MOST_POINTS, _MOST_CUTS = 4000, 300, 50_000, 100
_MOST_LINKS_OVER_TIME = 20 * _MOST_LINKS
_TOO_MANY_LINKS = f"The graph shows at most {_MOST_LINKS:,} links."
_LINKS_IN_A_CHANGE = 10  # a change of the graph takes this much room, beside its links
_SETTLING_ROUNDS = 30
_LEAST_EARTH_RADIUS = 1e6  # metres; points that lie nearer to the origin are not on Earth


def scene_of(plan: Plan, left_out: list[str], driven: list[Track] | None) -> Data:
    """Return what the page draws, and add to `left_out` a sentence on each part that is cut.

    If agents go where they choose, `driven` has the track of each.
    """
    topology = plan.topology
    count = len(plan.problem.agents)
    moving = topology.changing if isinstance(topology.changing, Moving) else None
    has_places = bool(driven or moving or topology.points is not None)
    first_agents = list(range(min(count, MOST_DRAWN)))
    nodes = first_agents if has_places else neighbourhood(topology.graph, 0, MOST_DRAWN)
    scene: Data = {"hasPlaces": has_places, "cuts": _link_outages(plan), "reach": None, "links": []}
    if driven:
        tracks = driven
    elif moving:
        tracks = _moving_tracks(moving, nodes, plan.timing.end)
    else:
        points = lay_out(topology.graph, nodes) if topology.points is None else _flat(topology)
        tracks = [[0, *point] for point in points[: len(nodes)].round(4).tolist()]
    scene["tracks"] = list(zip(nodes, tracks, strict=True))
    if moving:
        path_loss = plan.radio.path_loss if plan.radio else None
        scene["reach"] = path_loss.reach(0.5) if path_loss else moving.reach  # where half arrive
    elif not (driven and topology.graph.link_count == count * (count - 1)):
        scene["links"] = _link_frames(plan, nodes, left_out)
    if len(nodes) < count:
        left_out.append(f"The graph shows {len(nodes):,} of {count:,} agents.")
    return scene


def rounded(number: float) -> float | None:
    return float(f"{number:.8g}") if math.isfinite(number) else None


def _flat(topology: Topology) -> Points:
    """Return each agent's x and y. Places on Earth are seen from above, with north up."""
    points = np.array(topology.points)
    senders, receivers = topology.graph.ends
    is_unknown = np.isnan(points).any(axis=1)
    points[is_unknown] = centre = points[~is_unknown].mean(axis=0)
    if is_unknown.any():  # an agent with no place goes among its neighbours
        counts = 1 + np.bincount(receivers, minlength=len(points))
        for _ in range(_SETTLING_ROUNDS):
            sums = points.copy()
            np.add.at(sums, receivers, points[senders])
            points[is_unknown] = (sums / counts[:, None])[is_unknown]
    has_height = points.shape[1] >= 3 and points[:, 2].any()
    if not has_height or np.linalg.norm(centre) < _LEAST_EARTH_RADIUS:
        return points[:, :2]
    east = np.array([-centre[1], centre[0], 0.0]) / (np.hypot(*centre[:2]) or 1)
    north = np.cross(centre / np.linalg.norm(centre), east)
    return np.asarray((points - centre) @ np.array([east, north]).T)


def _moving_tracks(moving: Moving, nodes: Sequence[int], end: int) -> list[Track]:
    steps = end // moving.every + 2  # from time 0 to just past the end
    stride = ceil_div(steps, min(_MOST_FRAMES, _MOST_POINTS // len(nodes)))
    tracks: list[Track] = [[] for _ in nodes]
    places = itertools.islice(enumerate(moving.movement.places(moving.every)), steps)
    for step, points in places:
        if step % stride == 0 or step == steps - 1:
            for track, point in zip(tracks, points[:, :2].tolist(), strict=False):
                track += map(rounded, (step * moving.every / MILLISECOND, *point))
    return tracks


def _link_frames(plan: Plan, nodes: Sequence[int], left_out: list[str]) -> list[list[Any]]:
    """Return the time of each change of the graph, with the ends of its links from then on."""
    topology, drawn = plan.topology, set(nodes)
    frames = []
    room = _MOST_LINKS_OVER_TIME
    timeline = topology.changing.timeline() if topology.changing else [(0, topology.graph)]
    for time, graph in timeline:
        if time > plan.timing.end:
            break
        if room < 0:
            left_out.append(f"The graph's changes are shown up to {time / SECOND:,.3g} s.")
            break
        edges = [edge for edge in graph.edges if drawn.issuperset(edge)]
        if len(edges) > _MOST_LINKS:
            edges = edges[:: ceil_div(len(edges), _MOST_LINKS)]
            if _TOO_MANY_LINKS not in left_out:
                left_out.append(_TOO_MANY_LINKS)
        frames.append([time / MILLISECOND, [end for edge in edges for end in edge]])
        room -= len(edges) + _LINKS_IN_A_CHANGE
    return frames


def _link_outages(plan: Plan) -> list[Data]:
    """Return when each partition or cut lasts, with the sides or the links that it severs."""
    return [
        {
            "from": fault.at / MILLISECOND,
            "until": None if fault.until is None else fault.until / MILLISECOND,
            "sides": fault.sides or None,
            "links": None if fault.edges is None else sorted(fault.edges),
        }
        for fault in plan.faults
        if fault.cuts_links
    ][:_MOST_CUTS]
