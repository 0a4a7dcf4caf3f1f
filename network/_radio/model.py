"""A radio on paper: how long a frame takes, how far it carries, and the load to be expected."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from allocsim.network._base import SECOND, ceil_div
from allocsim.network._graphs import Edge, Graph, Moving, Nearby, Points, flood_once, own_bits
from allocsim.network._links import LinkModel, Sending, Topology

LEAST_CHANCE = 1e-3  # agents that hear each other less often than this have no link
_FARTHEST_DECADES = 12.0  # no radio reaches beyond 10¹² m
_BISECTIONS = 50
_QUADRATURE_POINTS = 60
MOST_LOAD = 0.5  # where throughput without carrier sense peaks, and hidden senders hurt with it
_NEWS_SHARE = 0.2  # of the ticks, at which an agent that sends on change is taken to have news
_SENSED_RISK = 0.2  # what remains of the risk of a collision with a sender that can be sensed
_GOOD_CHANCE = 0.5  # of a packet's arrival, above which its sender can be sensed and relied on
_FAINT_CHANCE = 0.05  # above which its sender still causes collisions
_MOST_FLOODED = 100  # agents; to follow the movement of more would outlast the run
_SURVIVAL_STEPS = 25  # few, since each distinct model costs a search for its allowance


@dataclass(frozen=True)
class PathLoss:
    """Log-distance path loss, in dB and dBm. Shadowing and fading are drawn for each packet."""

    exponent: float
    at_1m: float
    power: float
    sensitivity: float
    shadowing: float
    is_rayleigh: bool

    def chances(self, distances: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the chance that a packet arrives over each distance. Under 1 m counts as 1 m."""
        loss = self.at_1m + 10 * self.exponent * np.log10(np.maximum(distances, 1.0))
        margin = self.power - loss - self.sensitivity  # in decibels, like the loss
        if self.is_rayleigh:
            shadows, weights = self._shadows
            with np.errstate(over="ignore"):
                faded = np.exp(-(10 ** (-(margin[:, None] + shadows) / 10)))
            return np.asarray((faded * weights).sum(axis=1))
        if not self.shadowing:
            return (margin >= 0).astype(float)
        from scipy.special import ndtr

        return np.asarray(ndtr(margin / self.shadowing))

    @cached_property
    def _shadows(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Points and weights for a mean over the normal shadowing."""
        count = _QUADRATURE_POINTS if self.shadowing else 1
        points, weights = np.polynomial.hermite_e.hermegauss(count)
        return self.shadowing * points, weights / weights.sum()

    def reach(self, chance: float = LEAST_CHANCE) -> float:
        """Return the distance up to which packets arrive with at least this chance."""
        near, far = 0.0, _FARTHEST_DECADES  # as powers of ten
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            if self.chances(np.array([10**middle]))[0] >= chance:
                near = middle
            else:
                far = middle
        return float(10**far)


@dataclass(frozen=True, kw_only=True)
class Radio:
    """The radio that every agent has. Times are in microseconds, and sizes in bytes."""

    rate: float  # per second
    overhead: int  # on each packet
    packet: int | None  # the most of a frame that one packet holds
    carrier_sense: bool
    slot: int  # of a back-off. A packet cannot be sensed until it has lasted one.
    backoff: tuple[int, int]  # the window in slots: at first, and at most
    jitter: int  # a frame first waits a random time, up to this
    queue: int  # frames that may wait behind the one being sent
    replaces: bool  # a newer broadcast takes the place of one that has not begun
    path_loss: PathLoss | None

    def pieces(self, size: int) -> int:
        """Return the number of packets that a frame of this size takes."""
        return ceil_div(size, self.packet) if self.packet else 1

    def air_time(self, size: int) -> int:
        """Return how long all the packets of a frame of this size are on the air."""
        return math.ceil((size + self.pieces(size) * self.overhead) * SECOND / self.rate)

    def chances_on(self, graph: Graph, fixed_points: Points | None) -> NDArray[np.float64] | None:
        """Return the chance that a packet crosses each edge, or None if distance plays no part."""
        points = graph.points if isinstance(graph, Nearby) else fixed_points
        if self.path_loss is None or points is None:
            return None
        return self.path_loss.chances(graph.lengths(points))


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
        access = self.load.air_time  # and the longest back-offs, if it senses the carrier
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
        alone = own_bits(graph.size)  # this and the next two hold a set of agents for each, as bits
        heard = flood_once(alone, compress(graph.edges, chances > _FAINT_CHANCE))
        sensed = flood_once(alone, compress(graph.edges, chances > _GOOD_CHANCE))
        survivals = {}
        for (sender, receiver), chance in zip(graph.edges, chances.tolist(), strict=True):
            hidden = (heard[receiver] & ~sensed[sender]).bit_count() / heard[receiver].bit_count()
            risk = hidden + _SENSED_RISK * (1 - hidden) if radio.carrier_sense else 1.0
            collisions = 2 * risk * loads[receiver]  # one may begin an air time before, or after
            survivals[sender, receiver] = chance**pieces * math.exp(-collisions)
        return survivals


def _lossier(model: LinkModel, survival: float) -> LinkModel:
    """Return the model in which only this share of messages, rounded down, reaches the link."""
    return _with_survival(model, math.floor(survival * _SURVIVAL_STEPS) / _SURVIVAL_STEPS)


@cache
def _with_survival(model: LinkModel, survival: float) -> LinkModel:
    return replace(model, loss=1 - (1 - model.loss) * survival)
