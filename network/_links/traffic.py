"""The count of messages."""

from collections import Counter
from dataclasses import dataclass, field

DROP_REASONS = (
    *("loss", "burst", "corrupt", "queue-full", "partition", "cut", "loss-spell"),
    *("receiver-down", "backlog-full"),
    *("collision", "fading", "replaced", "sender-down", "network"),
)


@dataclass(slots=True)
class Traffic:
    """One agent's tally. Over all agents, sent + duplicated = delivered + lost + in flight."""

    sent: int = 0
    duplicated: int = 0
    bytes: int = 0
    delivered: int = 0
    stale: int = 0  # among the delivered
    cut_off: int = 0  # delivered in the very tick of a reset, which ended their period
    lost: Counter[str] = field(default_factory=Counter)  # by reason

    def add(self, other: "Traffic") -> None:
        self.sent += other.sent
        self.duplicated += other.duplicated
        self.bytes += other.bytes
        self.delivered += other.delivered
        self.stale += other.stale
        self.cut_off += other.cut_off
        self.lost.update(other.lost)
