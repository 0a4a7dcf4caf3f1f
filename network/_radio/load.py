"""An estimate, before the run, of the load on the air and of what it does to each link."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from allocsim.network._graphs import Edge, Graph, Moving, Nearby
from allocsim.network._links import LinkModel, Sending, Topology
from allocsim.network._radio.model import Radio

MOST_LOAD = 0.5  # where throughput without carrier sense peaks, and hidden senders hurt with it
NEWS_SHARE = 0.2  # of the ticks, at which an agent that sends on change is taken to have news
_SENSED_RISK = 0.2  # what remains of the risk of a collision with a sender that can be sensed
_GOOD_CHANCE, _FAINT_CHANCE = 0.5, 0.05
_MOST_FLOODED = 100  # agents


@dataclass(frozen=True)
class Load:
    """The air time that an agent and all whom it hears would need, as a share of all time."""

    highest: float
    agent: int
    senders: float  # that share the air there
    frame_size: int
    air_time: int


def sending_share(heartbeat: int) -> float:
    """Of the ticks."""
    return min(1.0, 1 / heartbeat + NEWS_SHARE)


class Contention:
    """A graph that changes is judged by the most crowded of some samples."""

    def __init__(
        self, topology: Topology, radio: Radio, sending: Sending, ticks: Sequence[float]
    ) -> None:
        self._topology, self._radio, self._sending = topology, radio, sending
        self._air_time = radio.air_time(sending.frame_size)
        self._offered = self._air_time * sending_share(sending.heartbeat) / np.array(ticks)
        self._samples = [topology.graph] if topology.changing is None else topology.samples()
        self._graph = max(self._samples, key=lambda graph: self._loads(graph).max())
        loads = self._loads(self._graph)
        agent = int(loads.argmax())
        senders = float(loads[agent] / self._offered.mean())
        self.load = Load(float(loads[agent]), agent, senders, sending.frame_size, self._air_time)

    def as_links(self) -> tuple[Topology, Sending]:
        """Plain links that are as slow and as lossy, for the automatic period. It does not wait
        for a channel beyond `MOST_LOAD`, whose queues only grow."""
        topology, radio, survivals = self._topology, self._radio, self._survivals()
        backoffs = radio.pieces(self._sending.frame_size) * radio.backoff[1] * radio.slot
        access = min(self._air_time + backoffs * radio.carrier_sense, self._sending.tick) * 2
        sending = replace(self._sending, wait=radio.jitter + math.ceil(access))
        if topology.changing is None:
            models = {e: _lossier(topology.model_of(e), s) for e, s in survivals.items()}
            return replace(topology, exceptions=models), sending
        if isinstance(topology.changing, Moving) and radio.path_loss is not None:
            good = replace(topology.changing, reach=radio.path_loss.reach(_GOOD_CHANCE))
            topology = replace(topology, changing=good)
            pairs = zip(survivals.values(), self._chances(self._graph), strict=True)
            worst = min((s for s, chance in pairs if chance >= _GOOD_CHANCE), default=1.0)
        else:
            worst = min(survivals.values(), default=1.0)
        if topology.graph.size > _MOST_FLOODED:  # following their movement would outlast the run
            widest = max(topology.samples(), key=lambda graph: graph.diameter)
            topology = replace(topology, graph=widest, changing=None)
        models = {edge: _lossier(model, worst) for edge, model in topology.exceptions.items()}
        return replace(topology, model=_lossier(topology.model, worst), exceptions=models), sending

    def _chances(self, graph: Graph) -> np.ndarray:
        points = graph.points if isinstance(graph, Nearby) else self._topology.points
        if self._radio.path_loss is None or points is None:
            return np.ones(len(graph.edges))
        return self._radio.path_loss.chances(graph.lengths(points))

    def _loads(self, graph: Graph) -> np.ndarray:
        senders, receivers = graph.ends
        heard = np.bincount(receivers, self._offered[senders] * self._chances(graph), graph.size)
        return np.asarray(self._offered + heard)

    def _survivals(self) -> dict[Edge, float]:
        """As in ALOHA, a frame is lost if a sender that it cannot sense begins too near to it."""
        radio, graph, size = self._radio, self._graph, self._sending.frame_size
        loads = (self._loads(graph) * min(1.0, MOST_LOAD / self.load.highest)).tolist()
        chances = self._chances(graph).tolist()
        heard, sensed = ([1 << agent for agent in range(graph.size)] for _ in range(2))
        for (sender, receiver), chance in zip(graph.edges, chances, strict=True):
            heard[receiver] |= (chance > _FAINT_CHANCE) << sender
            sensed[receiver] |= (chance > _GOOD_CHANCE) << sender
        survivals = {}
        for (sender, receiver), chance in zip(graph.edges, chances, strict=True):
            hidden = (heard[receiver] & ~sensed[sender]).bit_count() / heard[receiver].bit_count()
            risk = hidden + _SENSED_RISK * (1 - hidden) if radio.carrier_sense else 1.0
            collisions = 2 * risk * loads[receiver]
            survivals[sender, receiver] = chance ** radio.pieces(size) * math.exp(-collisions)
        return survivals


def _lossier(model: LinkModel, survival: float) -> LinkModel:
    """In steps, since each distinct model costs a search for its allowance."""
    return _with_survival(model, math.floor(survival * 25) / 25)


@cache
def _with_survival(model: LinkModel, survival: float) -> LinkModel:
    return replace(model, loss=1 - (1 - model.loss) * survival)
