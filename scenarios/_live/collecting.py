"""Joins the folders of a deployment: one clock, one scenario, and the outages that there were."""

import copy
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from typing import Any, get_args

from allocsim.network._base import SECOND, ceil_div, format_duration
from allocsim.scenarios._common import InputError, counted, named, quote
from allocsim.scenarios._engines import schedule_of
from allocsim.scenarios._live.deploying import SPEC, Spec
from allocsim.scenarios._live.journal import Life
from allocsim.scenarios._live.judging import write_live_run
from allocsim.scenarios._loading import Algorithms, Scenario, algorithm_settings
from allocsim.scenarios._planning import make_plan
from allocsim.scenarios._runs import LogLevel, Result, RunFolder

_Warn = Callable[[str], None]


def collect(
    paths: Sequence[Path], algorithm: Algorithms, new_folder: Callable[[], Path], warn: _Warn
) -> Result:
    """Judge the last run in these folders, and write it as an ordinary run folder."""
    found = _specs(paths)
    specs = [spec for _, (_, spec) in sorted(found.items()) if spec.part]
    recorded = [Life.all_in(folder, index) for index, (folder, _) in found.items()]
    lives = _on_one_clock([own for own in recorded if own])
    agents = [life for life in lives if life.index < len(specs)]
    if not agents:
        raise InputError("no agent has run in these folders; run `allocsim agent` on each first")
    older = sum(map(len, recorded)) - len(lives)
    if older:
        warn(f"only the last run is judged, without {counted(older, 'earlier start')} of a process")

    end = _end_of_run(agents, specs[0].period_time)
    elapsed = max(1, end - min(life.began for life in lives))
    periods = ceil_div(elapsed, specs[0].period_time)
    length = {"duration": format_duration(elapsed)} if specs[0].duration else {"periods": periods}
    scenario = Scenario("collected", _scenario_settings_from(specs) | length)
    scenario = scenario.with_settings("--algorithm", algorithm_settings(algorithm))
    # The run's last period ends when the run does.
    timing = make_plan(scenario).timing
    shift = timing.end - end
    for life in lives:
        life.offset += shift
    outages = [each for spec in specs for each in _downtime_as_faults(spec, agents, end + shift)]
    plan = make_plan(scenario.with_settings("collect", {"fault": outages}))
    plan = replace(plan, notes=[], timing=timing)
    level = min((life.status["log_level"] for life in lives), key=get_args(LogLevel).index)
    return write_live_run(lives, list(schedule_of(plan)), RunFolder(new_folder(), plan, level))


def _specs(paths: Sequence[Path]) -> dict[int, tuple[Path, Spec]]:
    """Return each process's folder and spec by its index. A path may be a folder of folders."""
    found: dict[int, tuple[Path, Spec]] = {}
    for path in paths:
        for folder in sorted(file.parent for file in path.glob(f"*/{SPEC}")) or [path]:
            spec = Spec.read(folder)
            other, other_spec = found.get(spec.index) or next(iter(found.values()), (folder, spec))
            if other_spec.deployment != spec.deployment:
                raise InputError(f"{other} and {folder} are of different deployments; give one's")
            if spec.index in found and not other.samefile(folder):
                raise InputError(f"{other} and {folder} are both of {quote(spec.name)}; give one")
            found[spec.index] = folder, spec
    names = {each.index: each.name for _, spec in found.values() for each in spec.neighbours}
    count = next(iter(found.values()))[1].agents
    missing = [names.get(at, f"number {at + 1}") for at in range(count) if at not in found]
    if missing:
        whose = named("agent", missing)
        raise InputError(f"the folder of {whose} is missing, and with it those rewards; add it")
    return found


def _on_one_clock(of_processes: Sequence[Sequence[Life]]) -> list[Life]:
    """Return each process's last life, and all the lives that met those, on one clock.

    The first of a group that met is placed by its machine's time of day, and the others by the
    offsets that they measured between them.
    """
    by_name = {life.status["life"]: life for own in of_processes for life in own}
    met: dict[str, dict[str, int]] = defaultdict(dict)
    for name, life in by_name.items():
        for other, offset in life.status["offsets"].items():
            if other in by_name:
                met[name][other], met[other][name] = offset, -offset
    placed: dict[str, Life] = {}
    for root in (own[-1] for own in of_processes):
        if root.status["life"] in placed:
            continue
        root.offset = round(root.status["wall_clock"] * SECOND)
        placed[root.status["life"]] = root
        frontier = [root.status["life"]]
        for name in frontier:
            for other in sorted(met[name].keys() - placed.keys()):
                placed[other] = by_name[other]
                placed[other].offset = placed[name].offset + met[name][other]
                frontier.append(other)
    return sorted(placed.values(), key=attrgetter("began"))


def _end_of_run(lives: Sequence[Life], period: int) -> int:
    """Return when the run ended: at the earliest stop among the agents that lasted to its end.

    Going back from the latest stop, any agent beyond a long gap is taken to have gone down.
    """
    last_lives = {life.index: life for life in lives}.values()
    latest, *earlier = sorted(last_lives, key=lambda life: -life.ended)
    gap_if_stopped, gap_if_killed = max(1.5 * period, SECOND), max(period, 0.6 * SECOND)
    end = latest.ended
    for life in earlier:
        if end - life.ended > (gap_if_stopped if life.status.get("has_stopped") else gap_if_killed):
            break
        end = life.ended
    return end


def _downtime_as_faults(spec: Spec, lives: Sequence[Life], end: int) -> Iterator[dict[str, Any]]:
    down_since: int | None = None
    for life in (life for life in lives if life.index == spec.index):
        if down_since is None and life.began > 0:
            yield {"kind": "join", "agent": spec.name, "at": format_duration(life.began)}
        elif down_since is not None and life.began > down_since:
            span = {"at": format_duration(down_since), "until": format_duration(life.began)}
            yield {"kind": "crash", "agent": spec.name, **span}
        down_since = max(life.ended, *(r["time"] + life.offset for r in life.claims()), 0)
    if down_since is None or down_since < end:
        yield {"kind": "crash", "agent": spec.name, "at": format_duration(down_since or 0)}


def _scenario_settings_from(specs: Sequence[Spec]) -> dict[str, Any]:
    parts = [spec.part for spec in specs if spec.part]
    raw = copy.deepcopy(specs[0].settings)
    rewards = parts[0].rewards | {
        "agents": [spec.name for spec in specs],
        "tasks": parts[0].tasks,
        "values": [["" if value is None else value for value in part.row] for part in parts],
        "capacity": [part.capacity for part in parts],
    }
    if rewards["estimate"] == "recorded":
        rewards["estimate"] = "exact"
    main = raw["algorithm"]["name"]
    pairs = zip(specs, parts, strict=True)
    raw["algorithm"]["agents"] = {s.name: p.algorithm for s, p in pairs if p.algorithm != main}
    edges = [[spec.name, n.name] for spec in specs for n in spec.neighbours if n.listens]
    edges = edges or [[spec.name, spec.name] for spec in specs]  # a graph needs its nodes named
    return raw | {"rewards": rewards, "network": {"edges": edges, "disconnected": "run"}}
