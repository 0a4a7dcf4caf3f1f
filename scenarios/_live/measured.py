"""Writes the scenario of a live run again, with each link's measured delay and loss."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from allocsim.network._base import MILLISECOND
from allocsim.network._graphs import Edge
from allocsim.scenarios._live.journal import Life
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import resolved_settings, write_scenario
from allocsim.scenarios._settings import LinkSettings

MEASURED = "measured.toml"
# What a link was seen to do already includes these.
_SUBSUMED = {*LinkSettings.model_fields, "delay_per_km"} - {"duplicate", "corrupt"}


class _Meter(NamedTuple):
    """What one life counted on one incoming link."""

    expected: int
    arrived: int
    delays: list[int]


def write_measured(plan: Plan, lives: Sequence[Life], path: Path) -> None:
    seen: dict[Edge, list[_Meter]] = defaultdict(list)
    for life in lives:
        for sender, meter in life.status.get("links", {}).items():
            seen[int(sender), life.index].append(_Meter(*meter))
    everywhere = [meter for meters in seen.values() for meter in meters]
    (path / "measured").mkdir()
    settings, names = resolved_settings(plan), plan.problem.agents
    links = []
    for a, b in plan.topology.graph.edges:
        # A link that worked, but had nothing to carry, is taken to be like the others.
        is_idle = seen[a, b] and not any(meter.expected for meter in seen[a, b])
        meters = everywhere if is_idle else seen[a, b]
        expected, arrived = sum(m.expected for m in meters), sum(m.arrived for m in meters)
        loss = round(max(0.0, 1 - arrived / expected), 4) if expected else float(not meters)
        link: dict[str, object] = {"from": names[a], "to": names[b], "loss": loss}
        delays = sorted(delay for meter in meters for delay in meter.delays)
        if delays:
            file = f"measured/{a + 1}-to-{b + 1}.csv"
            lines = "".join(f"{delay / MILLISECOND:.3f}\n" for delay in delays)
            (path / file).write_text(f"delay_ms\n{lines}", encoding="utf-8")
            link["measured"] = {"file": file, "round_trip": False}
        links.append(link)
    network = {key: value for key, value in settings["network"].items() if key not in _SUBSUMED}
    settings["network"] = network | {"link": links}
    files = {k: f for k, f in plan.scenario.files.items() if "measured" not in k}
    write_scenario(replace(plan.scenario, files=files), settings, path / MEASURED)
