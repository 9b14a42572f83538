"""What a server keeps between the frames of one graph, however many pages show it."""

import asyncio
import secrets
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from sole import Graph, Index
from sole.arrays import Longs
from sole.index.index import state_of
from streams.server.live.sampling import in_asking_order
from streams.server.live.sections import Sections
from streams.server.live.streets import Sheet, Streets, Window

_SHEETS_KEPT = 4
_REST_PER_PIN = 2


class KeptSheet(NamedTuple):
    """By `name` a page says that it has the lines already. `turns` is the order of asking."""

    name: str
    sheet: Sheet
    turns: Longs


class Painter:
    """Frames take turns, and rest between their pins, so events get two thirds of the time."""

    def __init__(self) -> None:
        self.name = secrets.token_hex(8)
        self.turn = asyncio.Lock()
        self.rested_at = 0.0
        self._streets: Streets | None = None
        self._sheets = deque[KeptSheet](maxlen=_SHEETS_KEPT)
        self._sections: Sections | None = None
        self._making = threading.RLock()

    def streets(self, graph: Graph) -> Streets:
        if (streets := self._streets) and streets.graph is graph:
            return streets
        with self._making:
            if self._streets is None or self._streets.graph is not graph:
                self._streets = Streets(graph, self._streets)
                self._sheets.clear()
            return self._streets

    def sheet(self, graph: Graph, window: Window) -> KeptSheet:
        with self._making:
            streets = self.streets(graph)
            for kept in self._sheets:
                if kept.sheet.window == window:
                    return kept
            kept = KeptSheet(secrets.token_hex(8), *in_asking_order(streets.sheet(window)))
            self._sheets.append(kept)
            return kept

    def sections(self, index: Index) -> Sections:
        """Call it with the view pinned."""
        streets, closures = self.streets(index.graph), state_of(index).contents.conditions.closed
        kept = self._sections
        if kept is None or kept.streets is not streets or kept.closures is not closures:
            kept = self._sections = Sections(streets, closures)
        return kept

    @contextmanager
    def earning_rest(self) -> Iterator[None]:
        started = time.monotonic()
        try:
            yield
        finally:
            now = time.monotonic()
            self.rested_at = now + _REST_PER_PIN * (now - started)
