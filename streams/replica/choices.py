"""Which graphs a reader keeps: those that it names, or all, for as long as they fit its budget."""

import sys
import threading
from collections.abc import Collection

_MARGIN = 1.25  # So that a graph at the limit does not come and go.


class Chosen:
    """A graph that is too large is left out, and its events are not read until it is `recalled`."""

    def __init__(self, names: Collection[str] | None, budget_bytes: int = sys.maxsize) -> None:
        self.names = None if names is None else frozenset(names)
        self.budget_bytes = budget_bytes
        self.used_bytes = 0
        self.too_large: dict[str, int] = {}
        """Each with the size that did not fit."""
        self._sizes_bytes: dict[str, int] = {}
        self._lock = threading.Lock()

    def wants(self, graph: str) -> bool:
        return graph not in self.too_large and (self.names is None or graph in self.names)

    def fits(self, graph: str, size_bytes: int) -> bool:
        with self._lock:
            self.used_bytes -= self._sizes_bytes.pop(graph, 0)
            if self.used_bytes + size_bytes > self.budget_bytes:
                self.too_large[graph] = size_bytes
                return False
            self._sizes_bytes[graph] = size_bytes
            self.used_bytes += size_bytes
            return True

    def would_fit_again(self, graph: str) -> bool:
        return self.used_bytes + _MARGIN * self.too_large[graph] <= self.budget_bytes

    def recall(self, graph: str) -> None:
        del self.too_large[graph]

    def release(self, graph: str) -> None:
        with self._lock:
            self.used_bytes -= self._sizes_bytes.pop(graph, 0)
