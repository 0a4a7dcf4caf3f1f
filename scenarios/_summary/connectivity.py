"""Whether the network stood between agents in the last period: a split, a fault or crowded air."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from allocsim.agents._protocol import Cause, causes
from allocsim.network._graphs import Edge, Graph, reached
from allocsim.network._links import Fixed
from allocsim.network._radio import MOST_LOAD
from allocsim.scenarios._common import counted
from allocsim.scenarios._engines import FinalState
from allocsim.scenarios._planning import FASTER_RADIO, Fault, lighter_settings

_CONGESTED = 0.5  # of all messages
_CONGESTED_IF_OVERLOADED = 0.1  # less will do where the load was foreseen to be too high


class Connectivity:
    """The network at the end of a run, and the faults that reached into its last period."""

    def __init__(self, final: FinalState) -> None:
        plan = final.plan
        began, end = plan.timing.last_period_began, plan.timing.end
        self.down: list[int] = np.flatnonzero(~final.referee.live).tolist()
        self.recent_outages = [a for a, since in final.last_outage_change.items() if since > began]
        self._recent = [f for f in plan.faults if f.at < end and (f.until or end) > began]
        self._recent_cuts = [fault for fault in self._recent if fault.cuts_links]
        self._plan, self._whole, self._edges = plan, plan.topology.graph, final.working_edges

    @cached_property
    def graph(self) -> Graph:
        """Return the graph of the live agents, over the links that work at the end."""
        is_whole = len(self._edges) == self._whole.link_count
        return self._whole if is_whole and not self.down else self._without(self.down, self._edges)

    @cached_property
    def parts(self) -> list[list[int]]:
        down = set(self.down)
        return [part for part in self.graph.parts if part[0] not in down]

    @cached_property
    def is_split_by_outages_alone(self) -> bool:
        return bool(self.down) and len(self._without([], self._edges).parts) == 1

    @cached_property
    def is_chancy(self) -> bool:
        """Tell whether messages or resets could be later or scarcer than the period allows for."""
        plan, topology = self._plan, self._plan.topology
        coordinator = plan.settings.coordinator
        models, period = {topology.model, *topology.exceptions.values()}, plan.timing.period_time
        return (
            topology.changing is not None
            or plan.radio is not None
            or bool(coordinator.loss or coordinator.delay != "none")
            or any(fault.slows_links and fault.at < plan.timing.end for fault in plan.faults)
            or not all(
                model.only_delays and isinstance(model.delay, Fixed) and model.delay.time < period
                for model in models
            )
        )

    def recent(self, kind: str) -> list[Fault]:
        return [fault for fault in self._recent if fault.kind == kind]

    def withholders_between(self, source: int, agent: int) -> list[int]:
        """Return the withholders that stop the source's news, if no way leads around them."""
        withholders = {fault.agents[0] for fault in self.recent("withhold")} - {source}
        if not withholders or agent not in reached(self.graph.edges, source):
            return []
        heard = reached((e for e in self.graph.edges if e[0] not in withholders), source)
        return [] if agent in heard else sorted(withholders & heard)

    def recent_cut_between(self, source: int, agent: int) -> str | None:
        """Return the kind of fault that closed every way between them in the last period."""
        if not self._recent_cuts or agent in reached(self._uncut_edges, source):
            return None
        return self._recent_cuts[0].kind

    def recent_outage_between(self, source: int, agent: int) -> bool:
        return bool(self.recent_outages) and agent not in reached(self._steady_edges, source)

    @cached_property
    def _uncut_edges(self) -> list[Edge]:
        return [e for e in self.graph.edges if not any(cut.covers(e) for cut in self._recent_cuts)]

    @cached_property
    def _steady_edges(self) -> tuple[Edge, ...]:
        return self._without(self.recent_outages, self.graph.edges).edges

    def _without(self, agents: Iterable[int], edges: Iterable[Edge]) -> Graph:
        return Graph.of(self._whole.size, filter(set(agents).isdisjoint, edges))


def congestion(final: FinalState) -> Iterator[Cause]:
    """Yield the crowded air as a cause, if it lost or held up enough of the messages."""
    plan, traffic = final.plan, final.traffic
    if plan.load is None:
        return
    collided = traffic.lost["collision"]
    unsent = traffic.lost["queue-full"] + traffic.lost["replaced"]
    remedies = lighter_settings(plan.settings, plan.load, plan.profile)
    is_overloaded = plan.load.highest > MOST_LOAD
    is_stuck = is_overloaded and final.in_flight + traffic.stale > _CONGESTED * traffic.sent
    most_lost = traffic.sent * (_CONGESTED_IF_OVERLOADED if is_overloaded else _CONGESTED)
    if is_stuck or collided + unsent > most_lost:
        hint = causes.CONGESTION.hint
        if is_overloaded:
            hint = remedies[0].text if remedies else FASTER_RADIO
        yield replace(causes.CONGESTION, remedies=tuple(remedies), hint=hint).because(
            f"the air was crowded, and of {traffic.sent:,} messages {collided:,} collided, "
            f"{unsent:,} were dropped from a queue, and {traffic.stale + final.in_flight:,} "
            "came too late"
        )


def describe_split(parts: list[dict[str, Any]]) -> str:
    good = sum(part["verdict"] == "optimal" for part in parts)
    some = f"{good} of them {'is' if good == 1 else 'are'}"
    share = {len(parts): "Each is", 0: "None is"}.get(good, some)
    return f"The network is split into {counted(len(parts), 'part')}. {share} optimal by itself."
