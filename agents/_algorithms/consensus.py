"""Parts of max-consensus: merging bids, and skipping messages that have been merged before."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import Inbox, Row

Holders = NDArray[np.int32]
NOBODY = 2**31 - 1  # above every agent's index, so that it loses every tie
_REMEMBERED = 64  # messages, beyond those of the latest inbox


def nobody(count: int) -> Holders:
    return np.full(count, NOBODY, dtype=np.int32)


def highest_bids(boards: Sequence[tuple[Row, Holders]]) -> tuple[Row, Holders]:
    """Return each task's highest bid and its holder. Of equal bids, the first agent's wins."""
    bids, holders = map(np.array, zip(*boards, strict=True))
    highest = np.maximum.reduce(bids)
    holders[bids != highest] = NOBODY
    return highest, np.minimum.reduce(holders)


class News:
    def __init__(self) -> None:
        self._seen: dict[int, object] = {}  # holding a message keeps its id from being reused

    def sift(self, inbox: Inbox) -> list[Any]:
        """Return the messages not seen before. A repeated frame brings the very same object."""
        seen = self._seen
        news = []
        for _, message in inbox:
            if id(message) not in seen:
                seen[id(message)] = message
                news.append(message)
        if news and len(seen) > _REMEMBERED + len(inbox):
            self._seen = {id(message): message for _, message in inbox}
        return news
