"""An estimate, before the run, of the load on the air and of what it does to each link."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import compress

import numpy as np

from allocsim.network._graphs import Edge, Graph, Moving, before_flooding, flood_once
from allocsim.network._links import LinkModel, Sending, Topology
from allocsim.network._radio.model import Radio

MOST_LOAD = 0.5  # where throughput without carrier sense peaks, and hidden senders hurt with it
_NEWS_SHARE = 0.2  # of the ticks, at which an agent that sends on change is taken to have news
_SENSED_RISK = 0.2  # what remains of the risk of a collision with a sender that can be sensed
_GOOD_CHANCE = 0.5  # of a packet's arrival, above which its sender can be sensed and relied on
_FAINT_CHANCE = 0.05  # above which its sender still causes collisions
_MOST_FLOODED = 100  # agents; to follow the movement of more would outlast the run
_SURVIVAL_STEPS = 25  # few, since each distinct model costs a search for its allowance


@dataclass(frozen=True)
class Load:
    """The air time that an agent and all whom it hears would need, as a share of all time."""

    highest: float
    agent: int  # at which the load is highest
    senders: float  # that share the air there
    frame_size: int
    air_time: int


def sending_share(heartbeat: int) -> float:
    """Return the share of its ticks at which an agent with this heartbeat is taken to send."""
    return min(1.0, 1 / heartbeat + _NEWS_SHARE)


class Contention:
    """Estimates the load on the air. A changing graph is judged by its most crowded sample."""

    def __init__(
        self, topology: Topology, radio: Radio, sending: Sending, ticks: Sequence[float]
    ) -> None:
        self._topology = topology
        self._radio = radio
        self._sending = sending
        air_time = radio.air_time(sending.frame_size)
        self._own_loads = air_time * sending_share(sending.heartbeat) / np.array(ticks)
        self._graph = max(topology.samples(), key=lambda graph: self._loads(graph).max())
        loads = self._loads(self._graph)
        agent = int(loads.argmax())
        senders = float(loads[agent] / self._own_loads.mean())
        self.load = Load(float(loads[agent]), agent, senders, sending.frame_size, air_time)

    def as_links(self) -> tuple[Topology, Sending]:
        """Return plain links that are as slow and as lossy, for the automatic period.

        They do not wait for a channel beyond `MOST_LOAD`, whose queues only grow.
        """
        radio, sending = self._radio, self._sending
        access = self.load.air_time
        if radio.carrier_sense:
            access += radio.pieces(sending.frame_size) * radio.backoff[1] * radio.slot
        wait = radio.jitter + math.ceil(2 * min(access, sending.tick))
        return self._lossy_topology(), replace(sending, wait=wait)

    def _lossy_topology(self) -> Topology:
        """Add the radio's losses to the links. Where the graph changes, all get the worst one's."""
        topology, path_loss = self._topology, self._radio.path_loss
        survivals = self._survivals()
        if topology.changing is None:
            models = {e: _lossier(topology.model_of(e), s) for e, s in survivals.items()}
            return replace(topology, exceptions=models)
        if isinstance(topology.changing, Moving) and path_loss is not None:
            good_links = replace(topology.changing, reach=path_loss.reach(_GOOD_CHANCE))
            topology = replace(topology, changing=good_links)
            pairs = zip(survivals.values(), self._chances(self._graph), strict=True)
            worst = min((s for s, chance in pairs if chance >= _GOOD_CHANCE), default=1.0)
        else:
            worst = min(survivals.values(), default=1.0)
        if topology.graph.size > _MOST_FLOODED:
            widest = max(topology.samples(), key=lambda graph: graph.diameter)
            topology = replace(topology, graph=widest, changing=None)
        models = {edge: _lossier(model, worst) for edge, model in topology.exceptions.items()}
        return replace(topology, model=_lossier(topology.model, worst), exceptions=models)

    def _chances(self, graph: Graph) -> np.ndarray:
        """Return the chance that a packet crosses each edge, if nothing collides with it."""
        chances = self._radio.chances_on(graph, self._topology.points)
        return np.ones(len(graph.edges)) if chances is None else chances

    def _loads(self, graph: Graph) -> np.ndarray:
        """Return the share of the time for which each agent would send or hear a packet."""
        senders, receivers = graph.ends
        heard = np.bincount(receivers, self._own_loads[senders] * self._chances(graph), graph.size)
        return np.asarray(self._own_loads + heard)

    def _survivals(self) -> dict[Edge, float]:
        """Return the chance that a whole frame crosses each edge.

        As in ALOHA, a frame is lost if a sender that it cannot sense begins too near to it.
        """
        radio, graph = self._radio, self._graph
        pieces = radio.pieces(self._sending.frame_size)
        loads = (self._loads(graph) * min(1.0, MOST_LOAD / self.load.highest)).tolist()
        chances = self._chances(graph)
        alone = before_flooding(graph.size)
        heard = flood_once(alone, compress(graph.edges, chances > _FAINT_CHANCE))
        sensed = flood_once(alone, compress(graph.edges, chances > _GOOD_CHANCE))
        survivals = {}
        for (sender, receiver), chance in zip(graph.edges, chances.tolist(), strict=True):
            hidden = (heard[receiver] & ~sensed[sender]).bit_count() / heard[receiver].bit_count()
            risk = hidden + _SENSED_RISK * (1 - hidden) if radio.carrier_sense else 1.0
            collisions = 2 * risk * loads[receiver]
            survivals[sender, receiver] = chance**pieces * math.exp(-collisions)
        return survivals


def _lossier(model: LinkModel, survival: float) -> LinkModel:
    """Return the model in which only this share of messages, rounded down, reaches the link."""
    return _with_survival(model, math.floor(survival * _SURVIVAL_STEPS) / _SURVIVAL_STEPS)


@cache
def _with_survival(model: LinkModel, survival: float) -> LinkModel:
    return replace(model, loss=1 - (1 - model.loss) * survival)
