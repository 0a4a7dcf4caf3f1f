"""Where the agents are and which links they have, for the page's graph or map."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from allocsim.agents._routes import LATEST, X, Y
from allocsim.network._base import MILLISECOND, SECOND
from allocsim.network._graphs import Edge, Graph, Moving, Points
from allocsim.network._links import Topology
from allocsim.scenarios._engines import MissionWorld
from allocsim.scenarios._insight import MOST_DRAWN, lay_out, neighbourhood
from allocsim.scenarios._planning import Plan

Data = dict[str, Any]
_MOST_LINKS, _MOST_FRAMES, _MOST_POINTS, _MOST_CUTS = 4000, 300, 50_000, 100


def scene_of(plan: Plan, world: MissionWorld | None, left_out: list[str]) -> Data:
    """Each agent's track is time, x, y, time, x, y, …, with times in milliseconds."""
    topology, count = plan.topology, len(plan.problem.agents)
    has_places = world or isinstance(topology.changing, Moving) or topology.points is not None
    nodes = (
        list(range(count))[:MOST_DRAWN]
        if has_places
        else neighbourhood(topology.graph, 0, MOST_DRAWN)
    )
    scene: Data = {"hasPlaces": bool(has_places), "cuts": _cuts(plan), "reach": None, "links": []}
    if world:
        tracks = [_of_body(world, at, _MOST_POINTS // count) for at in nodes]
    elif isinstance(topology.changing, Moving):
        tracks = _of_movement(topology.changing, nodes, plan.timing.end)
    else:
        points = lay_out(topology.graph, nodes) if topology.points is None else _flat(topology)
        tracks = [[0, *point] for point in points[: len(nodes)].round(4).tolist()]
    scene["tracks"] = list(zip(nodes, tracks, strict=True))
    if isinstance(topology.changing, Moving):
        path_loss = plan.radio and plan.radio.path_loss
        scene["reach"] = path_loss.reach(0.5) if path_loss else topology.changing.reach
    elif not (world and topology.graph.link_count == count * (count - 1)):
        scene["links"] = _link_frames(plan, nodes, left_out)
    if len(nodes) < count:
        left_out.append(f"The graph shows {len(nodes):,} of {count:,} agents.")
    if world:
        mission = world.mission
        columns = (
            mission.table[X],
            mission.table[Y],
            mission.appears * 1000,
            mission.table[LATEST] * 1000,
        )
        scene["sites"] = [[_short(n) for n in site] for site in np.array(columns).T.tolist()]
        scene["ends"] = [[v.end.real, v.end.imag] for v in mission.vehicles if v.end is not None]
        scene["sensing"] = [vehicle.sensing for vehicle in mission.vehicles]
        scene["isExecuted"] = mission.executes
    return scene


def _short(number: float) -> float | None:
    return float(f"{number:.8g}") if math.isfinite(number) else None


def _flat(topology: Topology) -> Points:
    """Places on Earth have three coordinates, and are seen from above, with north up."""
    points, (senders, receivers) = np.array(topology.points), topology.graph.ends
    is_unknown = np.isnan(points).any(axis=1)
    points[is_unknown] = centre = points[~is_unknown].mean(axis=0)
    for _ in range(30 * bool(is_unknown.any())):  # those with no place go among their neighbours
        sums, counts = points.copy(), 1 + np.bincount(receivers, minlength=len(points))
        np.add.at(sums, receivers, points[senders])
        points[is_unknown] = (sums / counts[:, None])[is_unknown]
    if points.shape[1] < 3 or not points[:, 2].any() or np.linalg.norm(centre) < 1e6:
        return points[:, :2]
    east = np.array([-centre[1], centre[0], 0.0]) / (np.hypot(*centre[:2]) or 1)
    north = np.cross(centre / np.linalg.norm(centre), east)
    return np.asarray((points - centre) @ np.array([east, north]).T)


def _of_body(world: MissionWorld, robot: int, room: int) -> list[float | None]:
    body = world.bodies[robot]
    track = [*body.track[:: -(-len(body.track) // room)], (world.now, body.place_at(world.now))]
    return [_short(n) for time, place in track for n in (time * 1000, place.real, place.imag)]


def _of_movement(moving: Moving, nodes: Sequence[int], end: int) -> list[list[float | None]]:
    steps = end // moving.every + 2
    stride = -(-steps // min(_MOST_FRAMES, _MOST_POINTS // len(nodes)))
    tracks: list[list[float | None]] = [[] for _ in nodes]
    places = itertools.islice(enumerate(moving.movement.places(moving.every)), steps)
    for step, points in places:
        if step % stride == 0 or step == steps - 1:
            for track, point in zip(tracks, points[:, :2].tolist(), strict=False):
                track += map(_short, (step * moving.every / MILLISECOND, *point))
    return tracks


def _link_frames(plan: Plan, nodes: Sequence[int], left_out: list[str]) -> list[list[Any]]:
    """From each time on, these links."""
    topology, drawn, frames, room = plan.topology, set(nodes), [], 20 * _MOST_LINKS
    timeline = topology.changing.timeline() if topology.changing else [(0, topology.graph)]
    for time, graph in timeline:
        if time > plan.timing.end:
            break
        if room < 0:
            left_out.append(f"The graph's changes are shown up to {time / SECOND:,.3g} s.")
            break
        edges = _some_edges(graph, drawn, left_out)
        frames.append([time / MILLISECOND, [end for edge in edges for end in edge]])
        room -= len(edges) + 10
    return frames


def _some_edges(graph: Graph, drawn: set[int], left_out: list[str]) -> list[Edge]:
    edges = [edge for edge in graph.edges if drawn.issuperset(edge)]
    if (
        len(edges) > _MOST_LINKS
        and (note := f"The graph shows at most {_MOST_LINKS:,} links.") not in left_out
    ):
        left_out.append(note)
    return edges[:: max(1, -(-len(edges) // _MOST_LINKS))]


def _cuts(plan: Plan) -> list[Data]:
    return [
        {
            "from": fault.at / MILLISECOND,
            "until": None if fault.until is None else fault.until / MILLISECOND,
            "sides": fault.sides or None,
            "links": fault.edges and sorted(fault.edges),
        }
        for fault in plan.faults
        if fault.cuts_links
    ][:_MOST_CUTS]
