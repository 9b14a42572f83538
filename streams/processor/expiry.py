"""When one graph's facilities, or its watches, are due to go.

No clock is kept. Each record of the graph first expires what is due by its own timestamp. So a
wrong timestamp touches no other graph, and has no effect that outlasts its record.
"""

from collections.abc import Mapping
from itertools import islice

from sortedcontainers import SortedList

_BYTES_PER_DEADLINE = 200  # Beside the id.


def deadline_ms(sent_ms: int, ttl: float) -> int:
    """At least a millisecond on, so that nothing expires by the record that brings it."""
    return sent_ms + max(round(ttl * 1000), 1)


class Deadlines:
    """Facilities or watches are given by their ids as text."""

    def __init__(self, by_id: Mapping[str, int]) -> None:
        self.by_id = dict(by_id)
        self._queue = SortedList((time_ms, text) for text, time_ms in by_id.items())
        self.memory_bytes = sum(map(_size_bytes, by_id))

    def set(self, text: str, time_ms: int | None) -> None:
        """With None, it has no deadline any more."""
        if (before_ms := self.by_id.pop(text, None)) is not None:
            self._queue.remove((before_ms, text))
            self.memory_bytes -= _size_bytes(text)
        if time_ms is not None:
            self.by_id[text] = time_ms
            self._queue.add((time_ms, text))
            self.memory_bytes += _size_bytes(text)

    @property
    def first_ms(self) -> int:
        return int(self._queue[0][0])

    def any_due(self, time_ms: int) -> bool:
        return bool(self.by_id) and self._queue[0][0] <= time_ms

    def due(self, time_ms: int, most: int) -> list[str]:
        return [text for _, text in islice(self._queue.irange(maximum=(time_ms + 1,)), most)]


def _size_bytes(text: str) -> int:
    return _BYTES_PER_DEADLINE + len(text)
