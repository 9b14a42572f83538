"""Copies of a graph's index as it once was, for pages to compare the present with."""

import asyncio
import secrets
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sole import Index, LimitExceededError
from sole.arrays import Floats, Spots
from streams.replica.views import GraphView, Pinned
from streams.server.live.questions import MapQuery, values_at
from streams.server.served import Served
from streams.server.work import Work

MOST_KEPT = 4


class _Baseline(NamedTuple):
    moment: str
    copy: Index


class Baselines:
    """They take what the graphs leave of the memory budget, and the oldest make room."""

    def __init__(self, graphs: Served, work: Work) -> None:
        self._graphs, self._work = graphs, work
        self._kept: dict[str, _Baseline] = {}
        self._turn = asyncio.Lock()

    async def take(self, view: GraphView, painter: str) -> str:
        """Gives its name. Pages that ask at the same version share one."""
        with self._work.waiting.held():
            # The copying goes on though its request has gone, so it must keep its turn.
            return await asyncio.shield(self._take(view, painter))

    def find(self, name: str | None, index: Index) -> Index | None:
        """None if it has made room, or the network has changed: then the streets differ."""
        kept = self._kept.get(name or "")
        return kept.copy if kept and kept.copy.graph is index.graph else None

    async def _take(self, view: GraphView, painter: str) -> str:
        def describe(pinned: Pinned) -> tuple[str, Callable[[], Index]]:
            build, arguments = pinned.index.__reduce__()
            return f"{painter}-{view.version}", partial(build, *arguments)

        async with self._turn:
            for name, kept in self._kept.items():
                if kept.moment == f"{painter}-{view.version}":
                    return name
            self._make_room(view.index.memory_bytes)
            moment, build = await self._work.read(view, describe)
            name = secrets.token_hex(8)
            self._kept[name] = _Baseline(moment, await self._work.run(build))
            return name

    def _make_room(self, size_bytes: int) -> None:
        used = sum(each.index.memory_bytes for each in self._graphs.views().values())
        room = self._graphs.settings.max_memory_bytes - used - size_bytes
        if room < 0:
            raise LimitExceededError("a copy of the graph does not fit SOLE_MAX_MEMORY_BYTES")
        kept = self._kept
        while len(kept) >= MOST_KEPT or sum(e.copy.memory_bytes for e in kept.values()) > room:
            del kept[next(iter(kept))]


class Comparison:
    """Gives the change at spots, and NaN for none. Where nothing reaches, the value counts as 0."""

    def __init__(self, before: Index, now: Index, question: MapQuery) -> None:
        self.largest = 0.0
        """Of the values before, at the spots so far."""
        self._indexes, self._question = (before, now), question

    def __call__(self, spots: Spots) -> Floats:
        before, now = (np.nan_to_num(values_at(e, self._question, spots)) for e in self._indexes)
        self.largest = max(self.largest, np.abs(before).max(initial=0))
        return np.where(np.isclose(now, before, rtol=1e-12, atol=0), np.nan, now - before)
