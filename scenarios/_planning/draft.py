"""A scenario while it is planned, and the questions that several stages ask of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from allocsim.network._graphs import Edge, Graph
from allocsim.network._radio import PathLoss
from allocsim.scenarios._common import Key, SettingError, blaming, index_of, listing, quote
from allocsim.scenarios._loading import Scenario, dotted
from allocsim.scenarios._readers import Source
from allocsim.scenarios._settings import ALTERNATIVES, FileOptions, Network, Settings

T = TypeVar("T")
Options = TypeVar("Options", bound=FileOptions)


@dataclass(frozen=True)
class Draft:
    """The scenario that is being planned, and what the user should hear of it so far."""

    scenario: Scenario
    notes: list[str]

    @property
    def settings(self) -> Settings:
        return self.scenario.settings

    def note(self, text: str) -> None:
        self.notes.append(text)

    def read(
        self, key: Key, parse: Callable[[Source, Options], T], options: Options, section: str | None
    ) -> T:
        """Read the file that is named at `key`, once. Its options stand in `section`, if any."""
        is_own_section = section == dotted(key)  # such as [network.motion], whose `file` names it
        file_key = (*key, "file") if is_own_section else key

        def read_anew(notes: list[str]) -> T:
            return parse(Source(self.scenario.file(*file_key), options, section, notes), options)

        return self.scenario.understand(key, read_anew, self.notes)

    def path_loss(self) -> PathLoss | None:
        radio = self.settings.network.radio
        given = radio.path_loss if radio else None
        if given is None:
            return None
        numbers = given.exponent, given.at_1m, given.power, given.sensitivity, given.shadowing
        return PathLoss(*numbers, is_rayleigh=given.fading == "rayleigh")

    def reach(self) -> float | None:
        """Return how far apart agents with places can be and still have a link, if that is set."""
        network, path_loss = self.settings.network, self.path_loss()
        radio_range = network.radio.range if network.radio else None
        given = {
            "network.radio": radio_range if path_loss is None else path_loss.reach(),
            "network.motion.range": network.motion.range if network.motion else None,
            "network.range": network.range,
        }
        stated = [(key, reach) for key, reach in given.items() if reach is not None]
        for key, reach in stated[1:]:
            if reach != stated[0][1]:
                self.note(f"{stated[0][0]} says who hears whom, so {key} is not used.")
        return stated[0][1] if stated else None


def index_at(key: Key, name: str, names: Sequence[str], noun: str = "agent") -> int:
    """Return the number of the agent or task that the setting at `key` names."""
    with blaming(key):
        return index_of(name, names, noun)


def edges_between(
    key: Key, sender: str, receiver: str, two_way: bool, agents: Sequence[str], graph: Graph
) -> list[Edge]:
    """Return the one or two edges that a table with `from` and `to` names."""
    a, b = index_at((*key, "from"), sender, agents), index_at((*key, "to"), receiver, agents)
    edges = [(a, b), (b, a)] if two_way else [(a, b)]
    for start, end in edges:
        if (start, end) not in graph:
            listeners = [agents[other] for source, other in graph.edges if source == start]
            who, whom = quote(agents[start]), quote(agents[end])
            hint = f"{who} sends to {listing(listeners) or 'nobody'}"
            raise SettingError((*key, "to"), f"there is no link from {who} to {whom}; {hint}")
    return edges


def graph_key(network: Network) -> Key:
    """Return the setting that gives the graph, which is `network.graph` if none does."""
    keys = (group[0] for group in ALTERNATIVES["network"])
    return "network", next((key for key in keys if getattr(network, key) is not None), "graph")
