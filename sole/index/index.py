"""The index: facilities come and go, and sums and top-k are answered exactly."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sole.checks.batches import column, iterate
from sole.checks.ids import Id, id_text, new_id, plain_id, plain_new_ids, quote
from sole.checks.numbers import extent, finite_number
from sole.errors import SoleError, SumOverflowError, UnknownFacilityError
from sole.graph import Graph
from sole.graph.revision import Rows
from sole.graph.snapping import MAX_SNAP_DISTANCE, Degrees, Snap
from sole.index.arguments import (
    MISSING,
    Categories,
    Combine,
    Order,
    asked_categories,
    category_column,
    check_top,
    new_category,
    radius_column,
    require,
    weight_column,
)
from sole.index.state import IndexState
from sole.index.updating import Update
from sole.limits import NO_LIMITS, Limits
from sole.results import EdgeUpdate, Effect, Facility, Tally, Weight

_PLAIN = (int, float)


class Index(IndexState):
    """The facilities on a graph. Threads may share one; their calls take turns.

    On a graph with coordinates, `lat` and `lon` can stand for the vertex in any call: see `snap`.
    A query takes all the facilities, or only those of the `categories` that it names.

    >>> index = Index(Graph.from_edges([("a", "b", 5), ("b", "c", 3)]))
    >>> index.add("a", "school", 10, 6)
    >>> index.sum("b"), index.sum("c"), index.sum("c", radius=2)
    (10.0, 0.0, 10.0)
    >>> index.top("b", 3)
    [Effect(facility='school', vertex='a', weight=10.0, radius=6.0, distance=5.0)]
    """

    def snap(self, lat: float, lon: float, max_snap_distance: float = MAX_SNAP_DISTANCE) -> Snap:
        """The nearest vertex and the metres to it. Past the maximum, raises `TooFarError`."""
        return self._places.snap(lat, lon, max_snap_distance)

    def add(
        self,
        vertex: Id | None = None,
        facility: Id = MISSING,
        weight: Weight = MISSING,
        radius: float = MISSING,
        *,
        category: str | None = None,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> Snap | None:
        """Place a facility, replacing any of the same id. Returns where `lat` and `lon` led."""
        snap = None
        if vertex is None or lat is not None or lon is not None:
            vertex, _ = snap = self._places.locate(vertex, lat, lon, max_snap_distance)
        if facility is MISSING or weight is MISSING or radius is MISSING:
            require(facility=facility, weight=weight, radius=radius)
        facility = new_id(facility, "facility", self._limits.id_bytes)
        weight = finite_number(weight, "weight") if self._numeric else weight
        radius = extent(radius, "radius")
        if category is not None:
            category = new_category(category, self._limits.id_bytes)
        text, units = id_text(facility), self._resolution.to_units(radius)
        with self._lock:
            number = self._vertices.number(vertex)
            added = facility, self._vertices.ids[number], weight, radius, category
            if category is not None:
                self._check_room(text not in self._registry.numbers, {category: 1})
            elif text not in self._registry.numbers:
                self._check_room(1)
            for observer in self._observers:
                observer.facilities_changing((text,))
            self._registry.put(text, added, number, units)
        return snap

    def add_many(
        self,
        vertices: Iterable[Id] | None = None,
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

        A batch that is large beside the index builds its trees anew, which is several times
        faster than adding one by one. One weight, radius or category can stand for all.
        """
        require(facilities=facilities, weights=weights, radii=radii)
        places = self._listed(vertices, lat, lon, max_snap_distance)
        count, id_bytes = len(places), self._limits.id_bytes
        ids = column(
            facilities,
            "facilities",
            partial(new_id, what="facility", limit_bytes=id_bytes),
            count,
            partial(plain_new_ids, limit_bytes=id_bytes),
        )
        weights, radii = weight_column(weights, count, self._numeric), radius_column(radii, count)
        names = category_column(categories, count, id_bytes)
        last_rows = dict(zip(map(id_text, ids), range(count), strict=True))
        with self._lock:
            numbers = self._numbers(places)
            if len(last_rows) < count:
                columns: list[list[Any]] = [numbers, ids, weights, radii, names]
                numbers, ids, weights, radii, names = (
                    [values[row] for row in last_rows.values()] for values in columns
                )
            vertex_ids = map(self._vertices.ids.__getitem__, numbers)
            added = list(zip(ids, vertex_ids, weights, radii, names, strict=True))
            units = self._resolution.array_to_units(np.array(radii, dtype=np.float64))
            new_count = len(added) - sum(map(self._registry.numbers.__contains__, last_rows))
            self._check_room(new_count, Counter(name for name in names if name is not None))
            for observer in self._observers:
                observer.facilities_changing(last_rows)
            self._registry.put_many(
                list(last_rows), added, np.array(numbers, dtype=np.int32), weights, units
            )

    def remove(
        self,
        facility: Id,
        vertex: Id | None = None,
        *,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> Snap | None:
        """Take a facility away. If a place is named, the facility must stand there."""
        snap = None
        if lat is not None or lon is not None:
            vertex, _ = snap = self._places.locate(vertex, lat, lon, max_snap_distance)
        with self._lock:
            text = self._known_text(facility)
            if vertex is not None:
                stands_on = self._facility(text).vertex
                if self._graph.spelling(vertex) != stands_on:
                    raise UnknownFacilityError(
                        f"facility {quote(facility)} stands on vertex {quote(stands_on)}, "
                        f"not on {quote(vertex)}"
                    )
            for observer in self._observers:
                observer.facilities_changing((text,))
            self._registry.remove(text)
        return snap

    def remove_many(self, facilities: Iterable[Id]) -> None:
        """Take all the facilities away or, if one is unknown, none."""
        ids = list(iterate(facilities, "facilities"))
        with self._lock:
            texts = list(dict.fromkeys(column(ids, "facilities", self._known_text)))
            for observer in self._observers:
                observer.facilities_changing(texts)
            self._registry.remove_many(texts)

    def update_edges(
        self, set: Rows = (), remove: Rows = (), remove_vertices: Iterable[Id] = ()
    ) -> EdgeUpdate:
        """Remove `(source, target)` edges and vertices, then set `(source, target, length)` edges.

        All of it takes effect or none does. Closing, reopening and changing a length repair only
        what they touch. A new vertex, or a new edge that crosses a separator, rebuilds the index.

        >>> index = Index(Graph.from_edges([("a", "b", 5), ("b", "c", 3)]))
        >>> index.add("a", "school", 10, 6)
        >>> index.update_edges(set=[("a", "b", 2)])
        EdgeUpdate(displaced=[], rebuilt=False)
        >>> index.sum("c")
        10.0
        """
        # Read before the lock is taken, since a generator may itself call the index.
        to_set, remove = list(iterate(set, "set")), list(iterate(remove, "remove"))
        remove_vertices = list(iterate(remove_vertices, "remove_vertices"))
        with self._lock:
            graph, revision = self._graph._revised(to_set, remove, remove_vertices, self._limits)
            return Update(self, graph, revision).apply()

    def sum(
        self,
        vertex: Id | None = None,
        radius: float = 0,
        *,
        categories: Categories | None = None,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> Weight | None:
        """Combine the weights of the facilities that reach within `radius` of a vertex.

        Where none does, "sum" gives 0 and the other combines give None.
        """
        if vertex is None or lat is not None or lon is not None:
            vertex = self._places.locate(vertex, lat, lon, max_snap_distance).vertex
        return self._tally(vertex, radius, categories)[0]

    def tally(
        self,
        vertex: Id | None = None,
        radius: float = 0,
        *,
        categories: Categories | None = None,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> Tally:
        """As `sum`, with the number of facilities that reach."""
        if vertex is None or lat is not None or lon is not None:
            vertex = self._places.locate(vertex, lat, lon, max_snap_distance).vertex
        # This takes half the time of Tally(...).
        return tuple.__new__(Tally, self._tally(vertex, radius, categories))

    def sum_many(
        self,
        vertices: Iterable[Id] | None = None,
        radius: Iterable[float] | float = 0,
        *,
        categories: Categories | None = None,
        lat: Degrees | None = None,
        lon: Degrees | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> NDArray[Any]:
        """The sum at each vertex, with one radius or one for each.

        A named combine gives floats, with NaN for None. A function gives an array of objects.
        """
        places = self._listed(vertices, lat, lon, max_snap_distance)
        radii = np.array(radius_column(radius, len(places)), dtype=np.float64)
        units, names = self._resolution.array_to_units(radii), asked_categories(categories)
        with self._lock:
            numbers = np.array(self._numbers(places), dtype=np.int32)
            values, counts = self._store.tally_many(numbers, units, self._category_numbers(names))
        if not self._numeric:
            return values
        if not np.isfinite(values).all():
            raise self._overflow(places[np.isfinite(values).argmin()])
        if self._combine != "sum":
            values[counts == 0] = math.nan
        return values

    def top(
        self,
        vertex: Id | None = None,
        k: int = MISSING,
        radius: float = 0,
        order: Order = "highest",
        *,
        categories: Categories | None = None,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> list[Effect]:
        """The k facilities of highest or lowest weight that reach. Ties go by id, as text."""
        if vertex is None or lat is not None or lon is not None:
            vertex = self._places.locate(vertex, lat, lon, max_snap_distance).vertex
        units = 0 if type(radius) in _PLAIN and radius == 0 else self._query_units(radius)
        names = None if categories is None else asked_categories(categories)
        check_top(k, order, self._limits.k)
        with self._lock:
            number, asked = self._vertices.number(vertex), self._category_numbers(names)
            found = self._store.top(number, units, k, order == "lowest", asked)
            return self._registry.effects(found)

    def facility(self, facility: Id) -> Facility:
        with self._lock:
            return self._facility(self._known_text(facility))

    def facilities(self) -> Iterator[Facility]:
        """The facilities as they are now, in the order of their ids as text."""
        with self._lock:
            return iter(self._facilities())

    def __contains__(self, facility: object) -> bool:
        try:
            self._known_text(facility)
        except SoleError:
            return False
        return True

    def __repr__(self) -> str:
        name = getattr(self._combine, "__name__", self._combine)
        return f"<Index: {name} of {len(self):,} facilities on {self._graph!r}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle holds the graph and the facilities, and builds its index anew."""
        with self._lock:
            options = {"key": self._key, "decomposition": self._supplied}
            return _restore, (self._graph, self._combine, options, self._limits, self._facilities())

    def _known_text(self, facility: object) -> str:
        text = id_text(plain_id(facility, "facility"))
        if text not in self._registry.numbers:
            raise UnknownFacilityError(f"there is no facility {quote(facility)}")
        return text

    def _facility(self, text: str) -> Facility:
        return self._registry.facility(text)

    def _facilities(self) -> list[Facility]:
        return [self._facility(text) for text in sorted(self._registry.numbers)]

    def _listed(self, vertices: object, lat: object, lon: object, maximum: float) -> list[Any]:
        """A caller's generator may call the index, so it must not run under the lock."""
        if vertices is None or lat is not None or lon is not None:
            vertices = self._places.locate_many(vertices, lat, lon, maximum)
        return list(iterate(vertices, "vertices"))

    def _numbers(self, vertices: list[Any]) -> list[int]:
        known = self._vertices
        return column(vertices, "vertices", known.number, shortcut=known.plain_numbers)

    def _tally(
        self, vertex: Id, radius: float, categories: Categories | None
    ) -> tuple[Weight | None, int]:
        units = 0 if type(radius) in _PLAIN and radius == 0 else self._query_units(radius)
        names = None if categories is None else asked_categories(categories)
        with self._lock:
            asked = (
                self._registry.all_categories if names is None else self._category_numbers(names)
            )
            value, count = tally = self._store.tally(self._vertices.number(vertex), units, asked)
        if self._numeric and not math.isfinite(value):
            raise self._overflow(vertex)
        return tally if count or self._combine == "sum" else (None, 0)

    def _overflow(self, vertex: Id) -> SumOverflowError:
        return SumOverflowError(
            f"the {self._combine} of the weights that reach vertex {quote(vertex)} "
            "is too large for a 64-bit float"
        )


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
        ids, vertices, weights, radii, categories = zip(*facilities, strict=True)
        index.add_many(vertices, ids, weights, radii, categories=categories)
    index.limits = limits
    return index
