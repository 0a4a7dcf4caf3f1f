"""The Contract Net (Smith, 1980): a manager calls for bids, and awards each task to the best."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._algorithms.shared import NOBODY, Holders, highest_bids
from allocsim.agents._protocol import Algorithm, Inbox, Profile, Row

_RETRY = 2  # ticks, after which a message that is not acknowledged is sent again


class ContractNet(Algorithm):
    """Calls and awards spread from the manager. Bids go back the way that the call came, and each
    agent on that way passes on only the best. Where the way back is closed, they go to all.

    The first agent is the manager. Any agent that misses the call for too long makes one itself;
    the later round wins, and then the earlier agent.
    """

    @classmethod
    def window_needed(cls, crossing: int, agents: int, tasks: int, slots: int) -> int:
        return 4 * _RETRY * crossing + 1  # waiting for a manager, then call, bids and award

    def reset(self, epoch: int, z: Row) -> None:
        self._t, self._crossing = 0, _RETRY * self.me.crossing
        self._round: tuple[int, int] | None = None  # its number, and its manager's place, negated
        self._parent: str | None = None  # the way back to the manager
        self._call_due = 0 if self.me.index == 0 else self._crossing + 1
        self._acknowledged: dict[tuple[str, str], object] = {}
        self._sent: dict[tuple[str, str], tuple[object, int]] = {}

    def step(self, z: Row, inbox: Inbox) -> None:
        listeners = self.me.listeners()
        for sender, (kind, stamp, *content) in inbox:
            if kind == "ack":
                self._acknowledged[sender, content[0]] = stamp
                continue
            if sender in listeners:
                self.me.send(sender, ("ack", stamp, kind))
            if kind == "notice":
                self._hear_notice(z, sender if sender in listeners else None, stamp[0], *content)
            elif stamp[0] == self._round:
                self._hear_bids(*content)
            elif self._round is None or stamp[0] > self._round:  # the bids overtook the call
                self._join(z, stamp[0])
                self._hear_bids(*content)
        if self._t >= self._call_due:
            self._join(z, (self._round[0] + 1 if self._round else 0, -self.me.index))
            self.me.log("call", round=self._round and self._round[0])
        if self._round is not None:
            self._manage()
            self._pass_on(listeners)
        self._t += 1

    def _join(self, z: Row, round: tuple[int, int]) -> None:
        self._round, self._began, self._is_manager = round, self._t, round[1] == -self.me.index
        self._call_due = self._t + self.me.window + (0 if self._is_manager else self._crossing) + 2
        self._parent = None
        self._award: Holders | None = None
        self._bids = z
        self._bidders = np.where(np.isfinite(z), self.me.index, NOBODY).astype(np.int32)
        self._heard_from = np.arange(self.me.agents) == self.me.index

    def _hear_notice(
        self,
        z: Row,
        sender: str | None,
        round: tuple[int, int],
        leads_back: bool,
        award: Holders | None,
    ) -> None:
        if self._round is None or round > self._round:
            self._join(z, round)
        if round == self._round:
            if leads_back and not (self._parent or self._is_manager):
                self._parent = sender
            if award is not None:
                self._accept(award)

    def _hear_bids(self, bids: Row, bidders: Holders, heard_from: NDArray[np.bool_]) -> None:
        self._bids, self._bidders = highest_bids([(self._bids, self._bidders), (bids, bidders)])
        self._heard_from = self._heard_from | heard_from

    def _manage(self) -> None:
        is_time = self._heard_from.all() or self._t >= self._began + 2 * self._crossing
        if self._is_manager and self._award is None and is_time:
            self.me.log("award", bidders=int(self._heard_from.sum()))
            self._accept(self._bidders)

    def _accept(self, award: Holders) -> None:
        self._award, self.w = award, (award == self.me.index).astype(float)

    def _pass_on(self, listeners: Sequence[str]) -> None:
        leads_back, is_awarded = self._is_manager or bool(self._parent), self._award is not None
        for listener in listeners:
            if listener != self._parent or is_awarded:
                self._tell(listener, "notice", (self._round, is_awarded), leads_back, self._award)
        if not (self._is_manager or is_awarded):
            stamp = self._round, int(self._heard_from.sum())
            for listener in [each for each in listeners if each == self._parent] or listeners:
                self._tell(listener, "bids", stamp, self._bids, self._bidders, self._heard_from)

    def _tell(self, to: str, kind: str, stamp: object, *content: object) -> None:
        """Again and again, until it is acknowledged. The stamp changes when the content does."""
        sent, when = self._sent.get((to, kind), (None, 0))
        if self._acknowledged.get((to, kind)) != stamp and (
            sent != stamp or self._t >= when + _RETRY
        ):
            self._sent[to, kind] = stamp, self._t
            self.me.send(to, (kind, stamp, *content))

    def state(self) -> Mapping[str, object]:
        return {
            "round": self._round,
            "finished": self._round is not None and self._award is not None,
        }


class ContractNetProfile(Profile):
    name, algorithm = "contract-net", ContractNet
    addresses_messages = True

    @property
    def frame_size(self) -> int:
        return 96 + 12 * self.tasks + self.agents
