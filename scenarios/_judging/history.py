"""A record of the periods that stays within a bound, however long the run."""

from typing import Generic, TypeVar

Entry = TypeVar("Entry")


class ThinnedHistory(Generic[Entry]):
    """Keeps every period's entry if there is room, else evenly spaced ones up to the last."""

    def __init__(self, periods: int, room: int) -> None:
        self.entries: dict[int, Entry] = {}
        self._periods = periods
        self._stride = -(-periods // max(room, 1))

    def offer(self, period: int, entry: Entry, *, is_last: bool) -> None:
        if is_last or (self._periods - period) % self._stride == 0:
            self.entries[period] = entry


class GrowingHistory(ThinnedHistory[Entry]):
    """For a run whose length is not known beforehand. When it is full, every second entry goes."""

    def __init__(self, room: int) -> None:
        super().__init__(0, room)
        self._room, self._stride = max(room, 2), 1

    def offer(self, period: int, entry: Entry, *, is_last: bool) -> None:
        if len(self.entries) >= self._room:
            self._stride *= 2
            self.entries = {at: kept for at, kept in self.entries.items() if at % self._stride == 0}
        super().offer(period, entry, is_last=is_last)
