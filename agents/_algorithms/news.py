"""For algorithms whose merge is idempotent: a message that repeats needs no second look."""

from typing import Any

from allocsim.agents._protocol import Inbox

_REMEMBERED = 64


class News:
    def __init__(self) -> None:
        self._seen: dict[int, object] = {}  # holding a message keeps its id from being reused

    def sift(self, inbox: Inbox) -> list[Any]:
        seen = self._seen
        news = {id(message): message for _, message in inbox if id(message) not in seen}
        if not news:
            return []
        if len(seen) > _REMEMBERED:
            self._seen = {id(message): message for _, message in inbox}
        self._seen |= news
        return list(news.values())
