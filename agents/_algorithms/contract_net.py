"""The Contract Net (Smith, 1980): a manager calls for bids, and awards each task to the best."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._algorithms.consensus import NOBODY, Holders, highest_bids
from allocsim.agents._protocol import Algorithm, Inbox, Profile, Row

_RETRY = 2  # ticks, after which a message that is not acknowledged is sent again
Round = tuple[int, int]  # its number and its manager's index, negated, so that the larger one wins


class ContractNet(Algorithm):
    """Spreads the manager's calls and awards, and returns the bids by the way that the call came.

    Each agent on that way passes on only the best. Where the way back is closed, bids go to all.
    The first agent is the manager. Any agent that misses the call for too long makes one itself;
    the later round wins, and then the earlier agent.

    A message is (kind, stamp, *content). A "notice" is a call or an award, "bids" answer a call,
    and an "ack" confirms either. The stamp is the round and a mark of the content's version.
    """

    @classmethod
    def window_needed(cls, crossing: int, agents: int, tasks: int, slots: int) -> int:
        return 4 * _RETRY * crossing + 1  # waiting for a manager, then call, bids and award

    def reset(self, epoch: int, z: Row) -> None:
        self._t = 0
        self._crossing = _RETRY * self.me.crossing  # with time for a retry on each link
        self._round: Round | None = None
        self._parent: str | None = None  # the way back to the manager
        self._call_due = 0 if self.me.index == 0 else self._crossing + 1
        # By listener and kind: the stamp last acknowledged, and the one last sent with its tick.
        self._acknowledged: dict[tuple[str, str], object] = {}
        self._sent: dict[tuple[str, str], tuple[object, int]] = {}

    def step(self, z: Row, inbox: Inbox) -> None:
        """Acknowledge and take in the mail, call a round if one is due, and do its next part."""
        listeners = self.me.listeners()
        for sender, (kind, stamp, *content) in inbox:
            if kind == "ack":
                self._acknowledged[sender, content[0]] = stamp
                continue
            if sender in listeners:
                self.me.send(sender, ("ack", stamp, kind))
            round = stamp[0]
            if self._round is None or round > self._round:  # bids may overtake their call
                self._join(z, round)
            if kind == "notice":
                self._hear_notice(sender if sender in listeners else None, round, *content)
            elif round == self._round:
                self._hear_bids(*content)
        if self._t >= self._call_due:
            number = self._round[0] + 1 if self._round else 0
            self._join(z, (number, -self.me.index))
            self.me.log("call", round=number)
        if self._round is not None:
            self._award_if_due()
            self._pass_on(listeners)
        self._t += 1

    def _join(self, z: Row, round: Round) -> None:
        """Enter a round, with only this agent's own bids."""
        self._round, self._began = round, self._t
        self._is_manager = round[1] == -self.me.index  # see `Round`
        wait = 0 if self._is_manager else self._crossing  # so that the manager calls again first
        self._call_due = self._t + self.me.window + wait + 2
        self._parent = None
        self._award: Holders | None = None
        self._bids = z
        self._bidders = np.where(np.isfinite(z), self.me.index, NOBODY).astype(np.int32)
        self._heard_from = np.arange(self.me.agents) == self.me.index

    def _hear_notice(
        self, sender: str | None, round: Round, leads_back: bool, award: Holders | None
    ) -> None:
        """Take in a call or an award. `sender` is None if there is no link back to it."""
        if round == self._round:
            if leads_back and not (self._parent or self._is_manager):
                self._parent = sender
            if award is not None:
                self._accept(award)

    def _hear_bids(self, bids: Row, bidders: Holders, heard_from: NDArray[np.bool_]) -> None:
        self._bids, self._bidders = highest_bids([(self._bids, self._bidders), (bids, bidders)])
        self._heard_from = self._heard_from | heard_from

    def _award_if_due(self) -> None:
        """As the manager, award the tasks once all have bid or the time for bids is up."""
        is_time = self._heard_from.all() or self._t >= self._began + 2 * self._crossing
        if self._is_manager and self._award is None and is_time:
            self.me.log("award", bidders=int(self._heard_from.sum()))
            self._accept(self._bidders)

    def _accept(self, award: Holders) -> None:
        self._award = award
        self.w = (award == self.me.index).astype(float)

    def _pass_on(self, listeners: Sequence[str]) -> None:
        """Tell the call or the award onwards, and until the award, tell the bids backwards."""
        leads_back = self._is_manager or bool(self._parent)  # bids sent here reach the manager
        is_awarded = self._award is not None
        for listener in listeners:
            if listener != self._parent or is_awarded:
                self._tell(listener, "notice", (self._round, is_awarded), leads_back, self._award)
        if not (self._is_manager or is_awarded):
            stamp = self._round, int(self._heard_from.sum())
            way_back = [listener for listener in listeners if listener == self._parent]
            for listener in way_back or listeners:
                self._tell(listener, "bids", stamp, self._bids, self._bidders, self._heard_from)

    def _tell(self, to: str, kind: str, stamp: object, *content: object) -> None:
        """Send a message if it is new or due again, until it is acknowledged."""
        if self._acknowledged.get((to, kind)) == stamp:
            return
        last_stamp, last_sent = self._sent.get((to, kind), (None, 0))
        if last_stamp != stamp or self._t >= last_sent + _RETRY:
            self._sent[to, kind] = stamp, self._t
            self.me.send(to, (kind, stamp, *content))

    def state(self) -> Mapping[str, object]:
        is_finished = self._round is not None and self._award is not None
        return {"round": self._round, "finished": is_finished}


class ContractNetProfile(Profile):
    name, algorithm = "contract-net", ContractNet
    addresses_messages = True
    crossings_to_claim = 2 * _RETRY  # else the manager would call again before it has awarded

    @property
    def frame_size(self) -> int:
        return 96 + 12 * self.tasks + self.agents  # a heading, the bids, and who was heard from
