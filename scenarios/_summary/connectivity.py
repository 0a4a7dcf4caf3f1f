"""Whether the network stood between two agents in the last period, and why."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from allocsim.network._graphs import Edge, Graph, reached
from allocsim.network._links import Fixed
from allocsim.scenarios._engines import FinalState
from allocsim.scenarios._planning import Fault


class Connectivity:
    def __init__(self, final: FinalState) -> None:
        plan, timing = final.plan, final.plan.timing
        self.period_began = timing.last_period_began
        self.down: list[int] = np.flatnonzero(~final.referee.live).tolist()
        self.recent_outages = [
            agent for agent, since in final.last_outage_change.items() if since > self.period_began
        ]
        self._recent = [
            fault
            for fault in plan.faults
            if fault.at < timing.end and (fault.until or timing.end) > self.period_began
        ]
        self._recent_cuts = [fault for fault in self._recent if fault.cuts_links]
        self._plan = plan
        self._whole = plan.topology.graph
        self._edges = final.working_edges

    @cached_property
    def graph(self) -> Graph:
        """Return the graph of the live agents, over the links that work at the end."""
        is_whole = len(self._edges) == self._whole.link_count
        if is_whole and not self.down:
            return self._whole
        return self._without(self.down, self._edges)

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
        return (
            topology.changing is not None
            or plan.radio is not None
            or bool(coordinator.loss or coordinator.delay != "none")
            or any(fault.slows_links and fault.at < plan.timing.end for fault in plan.faults)
            or not all(
                model.only_delays
                and isinstance(model.delay, Fixed)
                and model.delay.time < plan.timing.period_time
                for model in {topology.model, *topology.exceptions.values()}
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
