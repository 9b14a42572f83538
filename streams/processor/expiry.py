"""When one graph's facilities, notes or watches are due to go.

No clock is kept. Each record of the graph first expires what is due by its own timestamp. So a
wrong timestamp touches no other graph, and has no effect that outlasts its record.
"""

import sys
from typing import Any

from sortedcontainers import SortedList

NEVER = sys.maxsize

_BYTES_PER_DEADLINE = 280  # Beside the key.


def deadline_ms(sent_ms: int, ttl: float | None) -> int | None:
    """At least a millisecond on, so that nothing expires by the record that brings it."""
    return None if ttl is None else sent_ms + max(round(ttl * 1000), 1)


class Deadlines:
    """By keys that can be sorted.

    Most are renewed many times before they are due, so a renewal leaves the queue alone. A key is
    queued again only once it has come to the front.
    """

    def __init__(self) -> None:
        self.by_key: dict[Any, int] = {}
        self.memory_bytes = 0
        self._queue = SortedList()
        self._queued: dict[Any, int] = {}
        self._front_ms = NEVER  # No deadline is earlier.

    def set(self, key: Any, time_ms: int | None) -> None:
        """With None, it has no deadline any more."""
        queued_ms = self._queued.get(key)
        if queued_ms is not None and (time_ms is None or time_ms < queued_ms):
            self._queue.remove((queued_ms, key))
            del self._queued[key], self.by_key[key]
            self.memory_bytes -= _BYTES_PER_DEADLINE + len(key)
            queued_ms = None
        if time_ms is not None:
            self.by_key[key] = time_ms
            if queued_ms is None:
                self._enqueue(key, time_ms)
                self.memory_bytes += _BYTES_PER_DEADLINE + len(key)

    def first_ms(self) -> int:
        return self._settle(NEVER)

    def any_due(self, time_ms: int) -> bool:
        return self._front_ms <= time_ms and self._settle(time_ms) <= time_ms

    def take_due(self, time_ms: int, most: int = NEVER) -> list[tuple[Any, int]]:
        """Each key with its deadline, the earliest first."""
        due: list[tuple[Any, int]] = []
        while len(due) < most and self.any_due(time_ms):
            due_ms, key = self._queue[0]
            self.set(key, None)
            due.append((key, due_ms))
        return due

    def _enqueue(self, key: Any, time_ms: int) -> None:
        self._queued[key] = time_ms
        self._queue.add((time_ms, key))
        self._front_ms = min(self._front_ms, time_ms)

    def _settle(self, until_ms: int) -> int:
        """Returns the first deadline, or some time past `until_ms` if that is too."""
        self._front_ms = NEVER
        while self._queued:
            front_ms, key = self._queue[0]
            if front_ms > until_ms or front_ms == self.by_key[key]:
                self._front_ms = front_ms
                break
            self._queue.pop(0)
            self._enqueue(key, self.by_key[key])
        return self._front_ms
