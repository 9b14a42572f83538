"""The open watches. Those of one graph stand on its index, which tells whose answers have changed.

So an event costs no query for a watch that it does not touch. One task a graph takes a step after
each change, in a thread. Events that come during a step are seen together by the next.
"""

import asyncio
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import count

from sole import Graph, Index, Snap, SoleError
from streams.errors import UnavailableError, UnknownGraphError
from streams.messages import Refusal, Watch
from streams.processor.locations import site_of
from streams.processor.standing import GraphWatches, Standing, WatchedQuery
from streams.processor.watching import watched_query
from streams.replica.views import GraphView, Pinned
from streams.server.context import Context
from streams.server.failures import refused
from streams.server.feeds import Feed

logger = logging.getLogger(__name__)

_BETWEEN_STEPS_S = 0.005  # A step holds back events, so a flood of them must not cause as many.
_IDLE_S = 60.0


class Watching:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._hubs: dict[str, _Hub] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._numbers = count()

    @contextmanager
    def feed(self, query: WatchedQuery, *, allow_stale: bool) -> Iterator[Feed]:
        if (hub := self._hubs.get(query.graph)) is None:
            hub = self._hubs[query.graph] = _Hub(self._context, query.graph)
            self._tasks.add(task := asyncio.create_task(self._run(hub)))
            task.add_done_callback(self._tasks.discard)
        key = str(next(self._numbers))
        hub.feeds[key] = feed = Feed(query, self._context.graphs, allow_stale)
        hub.note_feeds()
        try:
            yield feed
        finally:
            hub.feeds.pop(key, None)
            hub.note_feeds()

    async def _run(self, hub: "_Hub") -> None:
        try:
            while hub.feeds and not self._context.graphs.is_stopping:
                await hub.follow()
        except Exception:
            logger.exception("the watches of a graph failed")
            for feed in hub.feeds.values():
                feed.fail(refused("internal_error", "the watch failed; the server's log says why"))
        else:
            for feed in hub.feeds.values():
                feed.fail(UnavailableError("the server is stopping"))
        finally:
            del self._hubs[hub.graph]
        await hub.forget()


class _Hub:
    """One graph's feeds. They are touched only on the event loop, and the watches only off it."""

    def __init__(self, context: Context, graph: str) -> None:
        self.graph = graph
        self.feeds: dict[str, Feed] = {}
        self._graphs, self._work = context.graphs, context.work
        self._watched = _Watched(context.settings.max_record_bytes)
        self._view: GraphView | None = None
        self._have_feeds_changed = False

    def note_feeds(self) -> None:
        self._have_feeds_changed = True
        self._graphs.note_change()

    async def follow(self) -> None:
        """Takes a step, and waits for a reason to take another."""
        graphs, self._have_feeds_changed = self._graphs, False
        try:
            if self._view and isinstance(self._view.ended, UnknownGraphError):
                raise self._view.ended  # Even if another graph has its id by now.
            self._view = view = graphs.view(self.graph, allow_stale=True)
            queries = {key: feed.query for key, feed in self.feeds.items()}
            step = await self._work.read_unlimited(view, partial(self._step, view, queries))
        except UnavailableError as error:  # Its replica loads again, and the watches will move.
            self._view = None
            await self._sit_out(error)
            return
        except SoleError as error:
            self._end_all(error)
            await self.forget()
            return
        version, offset, answers, stranded = step
        for key, answer in answers.items():
            if feed := self.feeds.get(key):
                feed.tell(answer, offset)
                if feed.is_over:
                    del self.feeds[key]
        for key in stranded:
            if feed := self.feeds.pop(key, None):
                feed.close("vertex_removed", offset)
        await asyncio.sleep(_BETWEEN_STEPS_S)
        while self.feeds and not await graphs.until(
            lambda: self._have_feeds_changed or graphs.has_changed(self.graph, view, version),
            _IDLE_S,
        ):
            pass

    async def forget(self) -> None:
        self._view = None
        await asyncio.to_thread(self._watched.clear)

    def _step(
        self, view: GraphView, queries: dict[str, WatchedQuery], pinned: Pinned
    ) -> tuple[int, int, dict[str, bytes | Refusal], list[str]]:
        return view.version, pinned.offset, *self._watched.step(queries, pinned)

    async def _sit_out(self, error: UnavailableError) -> None:
        for key in [key for key, feed in self.feeds.items() if not feed.has_begun]:
            self.feeds.pop(key).fail(error)
        if self.feeds:
            await self._graphs.until(lambda: self._have_feeds_changed or self._is_loaded(), _IDLE_S)
        await asyncio.sleep(_BETWEEN_STEPS_S)

    def _is_loaded(self) -> bool:
        try:
            self._graphs.view(self.graph, allow_stale=True)
        except SoleError as error:
            return not isinstance(error, UnavailableError)
        return True

    def _end_all(self, error: SoleError) -> None:
        """Those that have not begun may be for a new graph of the same id, so have another try."""
        is_replaced = self._view is not None
        for key, feed in list(self.feeds.items()):
            if feed.has_begun and isinstance(error, UnknownGraphError):
                offset = self._view.offset if self._view else self._graphs.offset(self.graph)
                self.feeds.pop(key).close("drop", offset)
            elif feed.has_begun or not is_replaced:
                self.feeds.pop(key).fail(error)


class _Watched:
    """One graph's watches on whichever index it has."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._watches: GraphWatches | None = None
        self._graph: Graph | None = None

    def step(
        self, queries: dict[str, WatchedQuery], pinned: Pinned
    ) -> tuple[dict[str, bytes | Refusal], list[str]]:
        """The first answers and the changed ones, and the watches that have lost their vertex."""
        watches, stranded = self._on(pinned.index)
        answers: dict[str, bytes | Refusal] = {}
        for key in watches.standing.keys() - queries.keys():
            watches.remove(key)
            del watches.standing[key]
        due = watches.changed()
        for key in queries.keys() - watches.standing.keys() - set(stranded):
            try:
                due.append(_start(watches, key, queries[key]))
            except SoleError as error:
                answers[key] = Refusal.of(queries[key], error)
        for standing in due:
            query = queries[key := str(standing.query.id)]
            named = replace(standing, query=standing.query.model_copy(update={"id": query.id}))
            try:
                max_bytes = sys.maxsize if query.op == "members" else self._max_bytes
                (answers[key],) = named.encode(pinned.index, pinned.offset, max_bytes)
            except SoleError as error:
                answers[key] = Refusal.of(query, error)
        return answers, stranded

    def clear(self) -> None:
        if self._watches:
            self._watches.clear()
        self._watches = self._graph = None

    def _on(self, index: Index) -> tuple[GraphWatches, list[str]]:
        old = watches = self._watches or GraphWatches(index)
        stranded = [] if old.index.graph is self._graph else old.stranded()
        for key in stranded:
            del old.standing[key]
        if old.index is not index:
            watches = old.moved_to(index)
            old.clear()
            stranded += old.standing.keys() - watches.standing.keys()
        self._watches, self._graph = watches, index.graph
        return watches, stranded


def _start(watches: GraphWatches, key: str, query: WatchedQuery) -> Standing:
    site = site_of(query, watches.index)
    message = Watch(graph=query.graph, id=key, query=query)
    snap_distance = site.distance if isinstance(site, Snap) else None
    return watches.add(watched_query(message, site, watches.index), snap_distance, 0, site)
