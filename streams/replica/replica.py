"""One live graph, answered in the caller's process."""

import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Concatenate, ParamSpec, Self, TypeVar

from sole import Graph, Index, InvalidInputError
from sole.checks.ids import quote
from streams.errors import NoAnswerError, UnavailableError
from streams.replica.choices import Chosen
from streams.replica.mirror import LOADING
from streams.replica.mirrors import Mirrors
from streams.settings import Settings, overridden

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _query(
    ask: Callable[Concatenate[Index, _Arguments], _Result],
) -> Callable[Concatenate["Replica", _Arguments], _Result]:
    @wraps(ask)
    def query(self: "Replica", /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        view = self._mirror.graphs.get(self._name)
        if kwargs and isinstance(names := kwargs.get("categories"), Iterator):
            kwargs["categories"] = list(names)  # It may be asked twice.
        if (
            view
            and self._mirror.problem is None
            and self._mirror.is_fresh(view)
            and not (version := view.version) & 1
        ):
            try:
                answer = ask(view.index, *args, **kwargs)
            except Exception:
                if view.version == version:
                    raise
            else:
                if view.version == version:
                    return answer
        with self._mirror.view(self._name).pinned() as pinned:
            return ask(pinned.index, *args, **kwargs)

    return query


def _batch(
    ask: Callable[Concatenate[Index, _Arguments], _Result],
) -> Callable[Concatenate["Replica", _Arguments], _Result]:
    """For a call that is long, or that may be given an iterator, and so is not asked twice."""

    @wraps(ask)
    def batch(self: "Replica", /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with self._mirror.view(self._name).pinned() as pinned:
            return ask(pinned.index, *args, **kwargs)

    return batch


class Replica:
    """A copy of one live graph that follows its events, with the queries of `Index`.

    It writes nothing to Kafka and joins no group. Each answer is exact at an offset, and may lag.
    Threads may share it. A query raises `UnknownGraphError` while there is no such graph, and
    `UnavailableError` while the replica has to load it again, or has been stale for longer than
    `SOLE_MAX_STALE_MS`. With `allow_stale` it answers however stale it is.
    """

    def __init__(
        self,
        graph: str,
        broker: str | None = None,
        *,
        prefix: str | None = None,
        timeout: float = 30.0,
        allow_stale: bool = False,
        settings: Settings | None = None,
    ) -> None:
        """Connects within `timeout`, and waits until the graph is loaded, however long that is."""
        if not isinstance(graph, str) or not graph:
            raise InvalidInputError(
                f"a graph's id is a string that is not empty, not {quote(graph)}"
            )
        if not timeout > 0:
            raise InvalidInputError(f"timeout must be more than 0 seconds, not {quote(timeout)}")
        self._name, self._timeout = graph, timeout
        self._changed = changed = threading.Condition()

        def on_change() -> None:
            with changed:
                changed.notify_all()

        settings = overridden(settings, broker=broker, prefix=prefix)
        if allow_stale:
            settings = settings.model_copy(update={"max_stale_ms": sys.maxsize})
        self._mirrors = Mirrors(settings, Chosen([graph]), timeout, on_change)
        self._mirror = mirror = self._mirrors.of(graph)
        self._close = weakref.finalize(self, self._mirrors.close)
        try:
            with changed:
                changed.wait_for(lambda: mirror.problem is not LOADING)
            if mirror.problem:
                raise UnavailableError(f"cannot read graph {quote(graph)}: {mirror.problem}")
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stops following, and frees the index."""
        self._close()

    @property
    def offset(self) -> int:
        """The last offset of the events that the answers reflect, as in a receipt."""
        return self._mirror.offset(self._name)

    @property
    def lag(self) -> int | None:
        """How many records of its partition it has yet to apply, by a look about once a second.

        None while Kafka does not answer.
        """
        return self._mirror.lag()

    @property
    def stale_ms(self) -> int:
        """For how long it has been cut off from Kafka, waited for a worker, or been due to expire.

        It is up to about a second when all is well.
        """
        return self._mirror.stale_ms(self._mirror.graphs.get(self._name))

    def wait_for(self, offset: int, timeout: float | None = None) -> None:
        """Waits until the answers reflect this offset, or raises `NoAnswerError`."""
        timeout = self._timeout if timeout is None else timeout

        def has_come() -> bool:
            return not self._close.alive or (not self._mirror.problem and self.offset >= offset)

        with self._changed:
            is_in_time = self._changed.wait_for(has_come, timeout)
        if not self._close.alive:
            raise UnavailableError("the replica is closed")
        if not is_in_time:
            cause = (
                self._mirror.problem or f"it is at {self.offset}; check that a worker is running"
            )
            raise NoAnswerError(
                f"the replica did not reach offset {offset} in {timeout:g} s: {cause}"
            )

    @contextmanager
    def pinned(self) -> Iterator[int]:
        """Holds back changes within a `with` block, and gives the offset of all its answers."""
        with self._mirror.view(self._name).pinned() as pinned:
            yield pinned.offset

    @property
    def graph(self) -> Graph:
        """The graph as it is now."""
        return self._mirror.view(self._name).index.graph

    sum = _query(Index.sum)
    tally = _query(Index.tally)
    top = _query(Index.top)
    stats = _query(Index.stats)
    distance = _query(Index.distance)
    route = _query(Index.route)
    snap = _query(Index.snap)
    facility = _query(Index.facility)
    closures = _query(Index.closures)
    factors = _query(Index.factors)
    __len__ = _query(Index.__len__)
    __contains__ = _query(Index.__contains__)
    sum_many = _batch(Index.sum_many)
    distance_many = _batch(Index.distance_many)
    distance_matrix = _batch(Index.distance_matrix)
    snap_many = _batch(Index.snap_many)
    catchment = _batch(Index.catchment)
    facilities = _batch(Index.facilities)
