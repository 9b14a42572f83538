"""The index, and the calls that change it. `queries` has those that ask."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sole.checks.batches import column, iterate
from sole.checks.ids import Id, new_id, plain_new_ids, quote
from sole.errors import InvalidInputError
from sole.graph import Graph
from sole.graph.revision import Batch, Points, Rows
from sole.index._registry import ENTRY
from sole.index.allocator import trim_heap
from sole.index.arguments import (
    MISSING,
    Categories,
    Combine,
    Degrees,
    category_column,
    check_combine,
    radius_column,
    require,
    weight_column,
)
from sole.index.locating import by_entrance, checked_entrances, listed
from sole.index.queries import Queries
from sole.index.state import IndexState
from sole.index.updating import change_edges
from sole.limits import DEFAULT_LIMITS, NO_LIMITS, Limits, checked_limits
from sole.places import MAX_SNAP_DISTANCE, Entrances, Location, Snap
from sole.results import EdgeUpdate, Facility, Weight, stands
from sole.supplied import SuppliedDecomposition

_LARGE_BATCH = 50_000


class Index(Queries):
    """The facilities on a graph. Threads may share one; their calls take turns, except `sum_many`.

    Wherever a call takes a vertex it takes a `Place` too, or on a graph with coordinates `lat` and
    `lon`. A query takes all the facilities, or only those of the `categories` that it names.

    >>> index = Index(Graph.from_edges([("a", "b", 5), ("b", "c", 3)]))
    >>> index.add("a", "school", 10, 6)
    >>> index.sum("b"), index.sum("c"), index.sum("c", radius=2)
    (10.0, 0.0, 10.0)
    >>> index.top("b", 3)
    [Effect(facility='school', vertex='a', weight=10.0, radius=6.0, distance=5.0)]
    """

    def __init__(
        self,
        graph: Graph,
        combine: Combine = "sum",
        *,
        key: Callable[[Weight], Any] | None = None,
        decomposition: SuppliedDecomposition | None = None,
        limits: Limits = DEFAULT_LIMITS,
    ) -> None:
        """Decompose the graph, which is the slow step: about a second for a large city.

        `combine` is "sum", "min", "max" or "product" of floats, or any commutative and associative
        function of two weights. With a function, `key` gives the order that `top` goes by.
        """
        if not isinstance(graph, Graph):
            raise InvalidInputError(f"an index needs a Graph, not {quote(graph)}")
        check_combine(combine, key)
        self._state = IndexState(graph, combine, key, decomposition, checked_limits(limits))

    @property
    def graph(self) -> Graph:
        """The graph as it is now. A later change of edges gives the index another."""
        return self._state.contents.graph

    @property
    def combine(self) -> Combine:
        return self._state.combine

    @property
    def width(self) -> int:
        """The size of the largest separator."""
        return self._state.contents.decomposition.geometry.hierarchy.width

    @property
    def depth(self) -> int:
        """The most cells that one operation visits."""
        return self._state.contents.decomposition.geometry.hierarchy.depth

    @property
    def memory_bytes(self) -> int:
        """What counts against the budget: graph, watches, and room for queries of any radius."""
        return self._state.memory_bytes()

    @property
    def limits(self) -> Limits:
        """Can be assigned. New limits apply to later calls, not to what is already there."""
        return self._state.limits

    @limits.setter
    def limits(self, limits: Limits) -> None:
        self._state.set_limits(checked_limits(limits))

    def add(
        self,
        vertex: Location | None = None,
        facility: Id = MISSING,
        weight: Weight = MISSING,
        radius: float = MISSING,
        *,
        category: str | None = None,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
        entrances: Iterable[Location] | None = None,
    ) -> Snap | None:
        """Place a facility, replacing any of the same id. Returns where `lat` and `lon` led.

        Up to 256 `entrances` can stand for its location. It is then reached at the nearest, and
        counts once. Queries of its category take time for each entrance that reaches them.

        >>> index = Index(Graph.from_edges([("a", "b", 5), ("b", "c", 3)]))
        >>> index.add(entrances=["a", "c"], facility="park", weight=10, radius=6)
        >>> index.top("b", 3)
        [Effect(facility='park', vertex='c', weight=10.0, radius=6.0, distance=3.0)]
        """
        if entrances is None:
            return self._state.add(
                vertex, facility, weight, radius, category, lat, lon, max_snap_distance
            )
        if not (vertex is None and lat is None and lon is None):
            raise InvalidInputError("give either entrances or one location, not both")
        require(facility=facility, weight=weight, radius=radius)
        located = [checked_entrances(entrances)]
        self.add_many(located, [facility], [weight], [radius], categories=[category])
        return None

    def add_many(
        self,
        vertices: Iterable[Location | Entrances] | None = None,
        facilities: Iterable[Id] = MISSING,
        weights: Iterable[Weight] | Weight = MISSING,
        radii: Iterable[float] | float = MISSING,
        *,
        categories: Categories | None = None,
        lat: Degrees | None = None,
        lon: Degrees | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> None:
        """Place all the facilities in turn or, if one is refused, none.

        One weight, radius or category can stand for all.
        """
        require(facilities=facilities, weights=weights, radii=radii)
        state, locations = self._state, listed(vertices, lat, lon, max_snap_distance)
        count, id_bytes = locations.size, state.limits.id_bytes
        ids = column(
            facilities,
            "facilities",
            partial(new_id, what="facility", limit_bytes=id_bytes),
            count,
            partial(plain_new_ids, limit_bytes=id_bytes),
        )
        weights, entries = weight_column(weights, count, state.numeric), np.zeros(count, ENTRY)
        entries["radius"] = radius_column(radii, count)
        entries["id_is_int"] = [type(each) is int for each in ids]
        names = category_column(categories, count, id_bytes)
        last_rows = dict(zip(map(str, ids), range(count), strict=True))
        locations, owners = by_entrance(locations)
        with state.lock:
            locator, registry = state.contents.locator, state.contents.registry
            texts, entries = list(last_rows), entries[owners]
            entries["spot"], entries["snap_distance"] = locator.locate_many(locations)
            if not len(last_rows) == count == len(owners):
                is_last = np.isin(owners, list(last_rows.values()))
                entries, rows = entries[is_last], owners[is_last].tolist()
                texts, weights = [str(ids[row]) for row in rows], [weights[row] for row in rows]
                names = [names[row] for row in rows]
            replaced = list(filter(registry.numbers.__contains__, last_rows))
            new_count = len(last_rows) - len(replaced)
            state.check_categories(set(names) - {None})
            state.check_room(new_count, len(texts) - new_count - len(registry.numbers_in(replaced)))
            reaches = locator.reaches(entries["radius"], entries["snap_distance"])
            for observer in state.observers:
                observer.facilities_changing(last_rows)
            registry.put_many(texts, entries, weights, names, reaches)
        if count > _LARGE_BATCH:
            del entries, reaches, locations, ids, weights, names, last_rows, texts, owners
            trim_heap()

    def remove(
        self,
        facility: Id,
        vertex: Location | None = None,
        *,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> Snap | None:
        """Take a facility away. If a location is named, the facility must stand there."""
        return self._state.remove(facility, vertex, lat, lon, max_snap_distance)

    def remove_many(self, facilities: Iterable[Id]) -> None:
        """Take all the facilities away or, if one is unknown, none."""
        state, ids = self._state, list(iterate(facilities, "facilities"))
        with state.lock:
            texts = list(dict.fromkeys(column(ids, "facilities", state.contents.known_text)))
            for observer in state.observers:
                observer.facilities_changing(texts)
            state.contents.registry.remove_many(texts)

    def update_edges(
        self,
        set: Rows = (),
        remove: Rows = (),
        remove_vertices: Iterable[Id] = (),
        *,
        coordinates: Points | None = None,
    ) -> EdgeUpdate:
        """Remove `(source, target)` edges and vertices, then set `(source, target, length)` edges.

        All of it takes effect or none does. `coordinates` gives new vertices their `(lat, lon)`.
        Closing, reopening, a new length, a new dead end and a new vertex in a street cost what
        they touch. A new junction, or a new edge that crosses a separator, rebuilds the index.

        >>> index = Index(Graph.from_edges([("a", "b", 5), ("b", "c", 3)]))
        >>> index.add("a", "school", 10, 6)
        >>> index.update_edges(set=[("a", "b", 2)])
        EdgeUpdate(displaced=[], rebuilt=False)
        >>> index.sum("c")
        10.0
        """
        # Read before the lock is taken, since a generator may itself call the index.
        to_set, remove = list(iterate(set, "set")), list(iterate(remove, "remove"))
        batch = Batch(
            to_set, remove, list(iterate(remove_vertices, "remove_vertices")), coordinates
        )
        with self._state.lock:
            return change_edges(self._state, batch)

    def facility(self, facility: Id) -> Facility:
        """The facility of this id, or `UnknownFacilityError`."""
        return self._state.facility(facility)

    def facilities(self) -> Iterator[Facility]:
        """The facilities as they are now, in the order of their ids as text."""
        with self._state.lock:
            return iter(self._state.contents.facilities())

    def __len__(self) -> int:
        return len(self._state.contents.registry.numbers)

    def __contains__(self, facility: object) -> bool:
        return self._state.holds(facility)

    def __repr__(self) -> str:
        name = getattr(self.combine, "__name__", self.combine)
        return f"<Index: {name} of {len(self):,} facilities on {self.graph!r}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle holds the graph and the facilities, and builds its index anew."""
        state = self._state
        with state.lock:
            options = {"key": state.key, "decomposition": state.contents.supplied}
            facilities = state.contents.facilities()
            return _restore, (self.graph, state.combine, options, state.limits, facilities)


def state_of(index: Index) -> IndexState:
    """For this package's `Window`, and for tests."""
    return index._state


def _restore(
    graph: Graph,
    combine: Combine,
    options: dict[str, Any],
    limits: Limits,
    facilities: list[Facility],
) -> Index:
    """The facilities were admitted once, but as one batch or under newer limits might not be."""
    index = Index(graph, combine, limits=replace(limits, vertices=graph.vertex_count), **options)
    index.limits = NO_LIMITS
    if facilities:
        ids, _, weights, radii, categories = zip(*facilities, strict=True)
        located = [Entrances(stands(each)) for each in facilities]
        index.add_many(located, ids, weights, radii, categories=categories)
    index.limits = limits
    return index
