"""All the links of a run: those between agents, with their faults, and the coordinator's."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from allocsim.network._base import Log, Turn, VirtualTime
from allocsim.network._graphs import ChangingGraph, Edge, Graph, Points
from allocsim.network._links.link import LEAST_DELAY, Link, LinkFault, LinkModel
from allocsim.network._links.port import Outbox, Port
from allocsim.network._links.wire import Encoder

Covers = Callable[[Edge], bool]  # tells whether a fault touches an edge
LinkFaults = Sequence[tuple[LinkFault, Covers]]

_SAMPLES_AMONG, _SAMPLE_EVERY = 100, 33  # graphs, from the start of a timeline
COORDINATOR = "coordinator"


@dataclass(frozen=True)
class Topology:
    """A network on paper. Where the graph changes, `graph` unites the graphs that it shows."""

    graph: Graph
    model: LinkModel = field(default_factory=LinkModel)
    exceptions: Mapping[Edge, LinkModel] = field(default_factory=dict)
    changing: ChangingGraph | None = None
    points: Points | None = field(default=None, compare=False)  # of agents that stay in place

    def samples(self) -> list[Graph]:
        """Return some of the graphs that the network shows as it changes."""
        timeline = self.changing.timeline() if self.changing else [(0, self.graph)]
        return [graph for _, graph in itertools.islice(timeline, 0, _SAMPLES_AMONG, _SAMPLE_EVERY)]

    def model_of(self, edge: Edge) -> LinkModel:
        return self.exceptions.get(edge, self.model)

    def working(self, edges: Iterable[Edge], link_faults: LinkFaults) -> list[Edge]:
        """Return those of the edges that can still deliver under these faults."""
        cuts = [covers for link_fault, covers in link_faults if link_fault.loss == 1]
        sound = (edge for edge in edges if not self.model_of(edge).loses_all)
        return [edge for edge in sound if not any(covers(edge) for covers in cuts)]


class Network:
    """Gives each agent a port, and connects the ports as the topology says."""

    def __init__(
        self, topology: Topology, logs: Sequence[Log], seed: int, ports: Sequence[Port] = ()
    ) -> None:
        self.ports = ports or [Port(Outbox(log)) for log in logs]
        self._topology = topology
        self._logs = logs
        self._seed = seed
        self._links: dict[Edge, Link] = {}
        self._link_faults: LinkFaults = ()
        self._listeners: list[list[int]] = [[] for _ in logs]
        self._last_seen: dict[Edge, int] = {}  # as of the last change of its sender's links
        if topology.changing is None:
            self._wire(topology.graph)

    async def follow_graph(self, time: VirtualTime) -> None:
        """Rewire the network whenever its graph changes."""
        if self._topology.changing is not None:
            for now, graph in self._topology.changing.timeline():
                await time.sleep_until(now, Turn.GRAPH)
                self.rewire(now, graph)

    def rewire(self, now: int, graph: Graph) -> None:
        before = self._listeners
        for sender in self._wire(graph):
            self._last_seen.update(((sender, receiver), now) for receiver in before[sender])
            if self._logs[sender].verbose:
                names = [self._logs[receiver].owner for receiver in self._listeners[sender]]
                self._logs[sender].debug(now, "rewire", to=names)

    def set_faults(self, link_faults: LinkFaults) -> None:
        self._link_faults = link_faults
        for edge, link in self._links.items():
            link.set_faults(self._faults_on(edge))
        for port in self.ports:
            port.outbox.review()

    def working_edges(self, since: int) -> list[Edge]:
        """Return the edges that existed at some time after `since` and that are not cut now."""
        recent = {edge for edge, seen in self._last_seen.items() if seen > since}
        return self._topology.working(sorted(recent.union(self.edges())), self._link_faults)

    @property
    def only_delays(self) -> bool:
        return all(link.is_plain for link in self._links.values())

    def edges(self) -> list[Edge]:
        return [(a, b) for a, listeners in enumerate(self._listeners) for b in listeners]

    def _wire(self, graph: Graph) -> list[int]:
        """Give each sender its out-links in `graph`. Return the senders whose links changed."""
        listeners: list[list[int]] = [[] for _ in self.ports]
        for sender, receiver in graph.edges:
            listeners[sender].append(receiver)
        changed = [a for a, before in enumerate(self._listeners) if before != listeners[a]]
        for sender in changed:
            links = [self._link((sender, receiver)) for receiver in listeners[sender]]
            self.ports[sender].outbox.connect(links, for_good=self._topology.changing is None)
        self._listeners = listeners
        return changed

    def _link(self, edge: Edge) -> Link:
        """Return the link of an edge. It is made once, so its draws go on after an absence."""
        if edge not in self._links:
            a, b = edge
            sender, receiver = self._logs[a].owner, self._logs[b].owner
            in_flight = self.ports[b].mailbox.in_flight
            model = self._topology.model_of(edge)
            self._links[edge] = Link(sender, receiver, in_flight, model, self._seed, LEAST_DELAY)
            self._links[edge].set_faults(self._faults_on(edge))
        return self._links[edge]

    def _faults_on(self, edge: Edge) -> tuple[LinkFault, ...]:
        return tuple(link_fault for link_fault, covers in self._link_faults if covers(edge))


class Coordinator:
    """Sends the σ_sw resets: it tells each agent, over a link of its own, when a period begins."""

    def __init__(self, ports: dict[str, Port], model: LinkModel, seed: int, log: Log) -> None:
        self.log = log
        self.is_down = False
        # The coordinator's turn comes before the agents', so a reset may arrive in no time.
        self._links = [
            Link(COORDINATOR, name, port.control.in_flight, model, seed, least_delay=0)
            for name, port in ports.items()
        ]

    async def run(self, time: VirtualTime, period: int, periods: int, tells_end: bool) -> None:
        """Send a reset every `period` microseconds, unless the coordinator is down just then."""
        encoder = Encoder()
        for epoch in range(periods + 1):
            now = epoch * period
            await time.sleep_until(now, Turn.COORDINATOR)
            self.log.epoch = epoch
            if self.is_down:
                continue
            is_last = epoch == periods and tells_end
            frame = encoder.encode(epoch, is_last)
            lost_to = []
            for link in self._links:
                fate = link.carry(now, next(link.delays), epoch, frame)
                if isinstance(fate, str):
                    lost_to.append(link.receiver)
            details = {"lost_to": lost_to} if lost_to else {}
            self.log.info(now, "stop" if is_last else "reset", **details)
