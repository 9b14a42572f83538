"""One graph's index as threads may read it while another thread applies its events.

An index is safe between threads by itself. What a view adds is that no reader sees half a record.
A single query takes no lock for that: it is simply asked again if a change came in between.
"""

import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal, NamedTuple, TypeVar

from sole import Index, SoleError
from sole.checks.ids import quote
from streams.errors import UnknownGraphError
from streams.processor import LiveGraph

T = TypeVar("T")

_WRITERS_PATIENCE_S = 0.5  # Then new readers wait for it, so that they cannot hold it up for ever.

Hold = Literal["brief", "usual", "long"]
"""While a change waits for other readers, a brief pin passes it and a long one lets it go first."""


class Pinned(NamedTuple):
    """The index is exact at this offset of the events, for as long as it is pinned."""

    index: Index  # type: ignore[assignment]  # hides tuple.index
    offset: int
    graph: LiveGraph


class GraphView:
    """`position` gives the offset before which all of the graph's records have been applied."""

    def __init__(self, graph: LiveGraph, offset: int, position: Callable[[], int]) -> None:
        self.index, self._graph = graph.index, graph
        self.version = 0
        """It rises with each record of the graph, and is odd in the middle of one."""
        self.ended: SoleError | None = None
        """Why it can no longer be read."""
        self.due_ms = sys.maxsize
        """When its first deadline is."""
        self._offset = offset
        self._position = position
        self._lock = threading.Lock()
        self._turn = threading.Condition(self._lock)
        self._pins = Counter[int]()  # by thread
        self._is_wanted = self._is_closed = False

    @property
    def offset(self) -> int:
        return max(self._offset, self._position() - 1)

    @property
    def is_pinned(self) -> bool:
        return bool(self._pins)

    @property
    def is_pinned_here(self) -> bool:
        return threading.get_ident() in self._pins

    @contextmanager
    def pinned(self, hold: Hold = "usual") -> Iterator[Pinned]:
        """Waits out a change that is under way, and holds back the next."""
        thread = threading.get_ident()
        with self._turn:
            while self._is_wanted and thread not in self._pins and self._bars(hold):
                self._turn.wait()
            if self.ended:
                raise type(self.ended)(*self.ended.args)
            self._pins[thread] += 1
            pinned = Pinned(self.index, self.offset, self._graph)
        try:
            yield pinned
        finally:
            with self._turn:
                self._pins[thread] -= 1
                if not self._pins[thread]:
                    del self._pins[thread]
                    if self._is_wanted:
                        self._turn.notify_all()

    def glance(self, read: Callable[[Pinned], T]) -> T:
        """As a brief pin, but cheaper. `read` must not use the view.

        It never waits: during a change, or once the view has ended, it raises `BlockingIOError`.
        """
        with self._lock:
            if self.version & 1:
                raise BlockingIOError
            return read(tuple.__new__(Pinned, (self.index, self.offset, self._graph)))

    def begin_change(self) -> None:
        with self._turn:
            self._is_wanted = True
            if self._pins:
                self._is_closed = not self._turn.wait_for(self._is_free, _WRITERS_PATIENCE_S)
                self._turn.wait_for(self._is_free)
            self._is_closed = True
            self.version |= 1

    def end_change(self, graph: LiveGraph, offset: int) -> None:
        with self._turn:
            self.index, self._graph, self._offset = graph.index, graph, offset
            self._is_wanted = self._is_closed = False
            self.version += 1
            self._turn.notify_all()

    def end(self, error: SoleError, offset: int | None = None) -> None:
        """From now on readers get this error. The version stays odd, so none goes past `pinned`."""
        with self._turn:
            self.version |= 1
            if offset is not None:  # That of the drop, at which it stays.
                self._offset, self._position = offset, lambda: 0
            self.ended = error
            self._is_wanted = self._is_closed = False
            self._turn.notify_all()

    def _bars(self, hold: Hold) -> bool:
        if hold == "brief":
            return self.version % 2 == 1
        return self._is_closed or hold == "long"

    def _is_free(self) -> bool:
        return not self._pins


def unknown_graph(graph: str) -> UnknownGraphError:
    return UnknownGraphError(f"there is no graph {quote(graph)}")
