"""Gossip: the agreement of dpbrag-async, told to one random listener a tick."""

from allocsim.agents._algorithms.dpbrag_async import DPBRAGAsync
from allocsim.agents._protocol import SAME, Inbox, Profile, Row


class Gossip(DPBRAGAsync):
    def step(self, z: Row, inbox: Inbox) -> None:
        message = super().step(z, inbox)
        if message is not SAME:
            self._latest = message
        listeners = self.me.listeners()
        if listeners:
            self.me.send(listeners[self.me.random.integers(len(listeners))], self._latest)


class GossipProfile(Profile):
    name, algorithm = "gossip", Gossip
    agrees_on_top_two = addresses_messages = sends_to_one = True
