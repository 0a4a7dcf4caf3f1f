"""For algorithms whose merge is idempotent: a message that repeats needs no second look."""

from typing import Any

from allocsim.agents._protocol import Inbox

_REMEMBERED = 64  # messages, beyond those of the latest inbox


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
