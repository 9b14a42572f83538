"""The index: facilities come and go, and sums and top-k are answered exactly."""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sole._registry import Registry
from sole.batches import column, column_or_one, iterate
from sole.decomposition import decompose
from sole.errors import (
    InvalidInputError,
    LimitExceededError,
    SoleError,
    SumOverflowError,
    UnknownFacilityError,
)
from sole.graph import Graph
from sole.heap import trim_heap
from sole.ids import Id, id_text, new_id, plain_id, plain_new_ids, quote
from sole.limits import DEFAULT_LIMITS, Limits, check_count, check_memory, checked_limits
from sole.numeric._store import COMBINES, NumericStore
from sole.places import MAX_SNAP_DISTANCE, Degrees, Places, Snap
from sole.results import Effect, Facility, Tally, Weight
from sole.semigroup import SemigroupStore
from sole.store import Store
from sole.supplied import SuppliedDecomposition, separator_tree
from sole.units import extent, finite_number, plain_floats

Order = Literal["highest", "lowest"]
Combine = str | Callable[[Weight, Weight], Weight]

_REGISTRY_BYTES_PER_FACILITY = 350
_LARGE_GRAPH = 50_000
_PLAIN = (int, float)

# Lets `lat` and `lon` replace the argument before one that is still required.
_MISSING: Any = ...

_weight = partial(finite_number, what="weight")
_radius = partial(extent, what="radius")


class Index:
    """The facilities on a graph. Threads may share one; their calls take turns.

    On a graph with coordinates, `lat` and `lon` can stand for the vertex in any call: see `snap`.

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
        """Decompose the graph, which is the slow step: seconds for a large city.

        `combine` is "sum", "min", "max" or "product" of floats, or any commutative and associative
        function of two weights. With a function, `key` gives the order that `top` goes by.
        """
        if not isinstance(graph, Graph):
            raise InvalidInputError(f"an index needs a Graph, not {quote(graph)}")
        _check_combine(combine, key)
        check_count("vertices", graph.vertex_count, checked_limits(limits).vertices)
        self._graph, self._combine, self._key, self._supplied = graph, combine, key, decomposition
        self._vertices, self._resolution = graph._vertices, graph._resolution
        self._decomposition = decompose(
            graph._edges,
            self._resolution.array_to_units(graph._edges.lengths),
            limits.memory_bytes,
            separator_tree(decomposition, graph, limits),
        )
        if graph.vertex_count > _LARGE_GRAPH:
            trim_heap()
        self._places = Places(graph.coordinates or {})
        self._numeric = isinstance(combine, str)
        self._store: Store
        if isinstance(combine, str):
            portable = os.environ.get("SOLE_SIMD") == "off"
            self._store = NumericStore(self._decomposition, combine, portable)
        else:
            self._store = SemigroupStore(self._decomposition, combine, key)
        self._bytes_per_facility = self._store.bytes_per_facility + _REGISTRY_BYTES_PER_FACILITY
        self._registry = Registry(self._store, self._resolution)
        self._lock = threading.Lock()
        self.limits = limits

    def snap(self, lat: float, lon: float, max_snap_distance: float = MAX_SNAP_DISTANCE) -> Snap:
        """The nearest vertex and the metres to it. Past the maximum, raises `TooFarError`."""
        return self._places.snap(lat, lon, max_snap_distance)

    def add(
        self,
        vertex: Id | None = None,
        facility: Id = _MISSING,
        weight: Weight = _MISSING,
        radius: float = _MISSING,
        *,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> Snap | None:
        """Place a facility, replacing any of the same id. Returns where `lat` and `lon` led."""
        snap = None
        if vertex is None or lat is not None or lon is not None:
            vertex, _ = snap = self._places.locate(vertex, lat, lon, max_snap_distance)
        if facility is _MISSING or weight is _MISSING or radius is _MISSING:
            _require(facility=facility, weight=weight, radius=radius)
        number = self._vertices.number(vertex)
        facility = new_id(facility, "facility", self._limits.id_bytes)
        weight = finite_number(weight, "weight") if self._numeric else weight
        radius = extent(radius, "radius")
        text, units = id_text(facility), self._resolution.to_units(radius)
        with self._lock:
            if text not in self._registry.numbers:
                self._check_room(1)
            self._registry.put(
                text, (facility, self._vertices.ids[number], weight, radius), number, units
            )
        return snap

    def add_many(
        self,
        vertices: Iterable[Id] | None = None,
        facilities: Iterable[Id] = _MISSING,
        weights: Iterable[Weight] | Weight = _MISSING,
        radii: Iterable[float] | float = _MISSING,
        *,
        lat: Degrees | None = None,
        lon: Degrees | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> None:
        """Place all the facilities in turn or, if one is refused, none.

        A batch that is large beside the index builds its trees anew, which is several times
        faster than adding one by one. One weight or one radius can stand for all.
        """
        _require(facilities=facilities, weights=weights, radii=radii)
        numbers = self._numbers(vertices, lat, lon, max_snap_distance)
        id_bytes = self._limits.id_bytes
        ids = column(
            facilities,
            "facilities",
            partial(new_id, what="facility", limit_bytes=id_bytes),
            len(numbers),
            partial(plain_new_ids, limit_bytes=id_bytes),
        )
        weights, radii = self._weights(weights, len(numbers)), _radii(radii, len(numbers))
        last_rows = dict(zip(map(id_text, ids), range(len(ids)), strict=True))
        if len(last_rows) < len(ids):
            rows = list(last_rows.values())
            numbers, ids = [numbers[row] for row in rows], [ids[row] for row in rows]
            weights, radii = [weights[row] for row in rows], [radii[row] for row in rows]
        vertex_ids = map(self._vertices.ids.__getitem__, numbers)
        added = list(zip(ids, vertex_ids, weights, radii, strict=True))
        units = self._resolution.array_to_units(np.array(radii, dtype=np.float64))
        with self._lock:
            self._check_room(len(added) - sum(map(self._registry.numbers.__contains__, last_rows)))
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
            self._registry.remove(text)
        return snap

    def remove_many(self, facilities: Iterable[Id]) -> None:
        """Take all the facilities away or, if one is unknown, none."""
        ids = list(iterate(facilities, "facilities"))
        with self._lock:
            texts = column(ids, "facilities", self._known_text)
            self._registry.remove_many(list(dict.fromkeys(texts)))

    def sum(
        self,
        vertex: Id | None = None,
        radius: float = 0,
        *,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> Weight | None:
        """Combine the weights of the facilities that reach within `radius` of a vertex.

        Where none does, "sum" gives 0 and the other combines give None.
        """
        if vertex is None or lat is not None or lon is not None:
            vertex = self._places.locate(vertex, lat, lon, max_snap_distance).vertex
        return self._tally(vertex, radius)[0]

    def tally(
        self,
        vertex: Id | None = None,
        radius: float = 0,
        *,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> Tally:
        """As `sum`, with the number of facilities that reach."""
        if vertex is None or lat is not None or lon is not None:
            vertex = self._places.locate(vertex, lat, lon, max_snap_distance).vertex
        return tuple.__new__(Tally, self._tally(vertex, radius))  # half the time of Tally(...)

    def sum_many(
        self,
        vertices: Iterable[Id] | None = None,
        radius: Iterable[float] | float = 0,
        *,
        lat: Degrees | None = None,
        lon: Degrees | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> NDArray[Any]:
        """The sum at each vertex, with one radius or one for each.

        A named combine gives floats, with NaN for None. A function gives an array of objects.
        """
        numbers = np.array(self._numbers(vertices, lat, lon, max_snap_distance), dtype=np.int32)
        radii = np.array(_radii(radius, len(numbers)), dtype=np.float64)
        with self._lock:
            values, counts = self._store.tally_many(numbers, self._resolution.array_to_units(radii))
        if not self._numeric:
            return values
        if not np.isfinite(values).all():
            raise self._overflow(self._vertices.ids[numbers[np.isfinite(values).argmin()]])
        if self._combine != "sum":
            values[counts == 0] = math.nan
        return values

    def top(
        self,
        vertex: Id | None = None,
        k: int = _MISSING,
        radius: float = 0,
        order: Order = "highest",
        *,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> list[Effect]:
        """The k facilities of highest or lowest weight that reach. Ties go by id, as text."""
        if vertex is None or lat is not None or lon is not None:
            vertex = self._places.locate(vertex, lat, lon, max_snap_distance).vertex
        number = self._vertices.number(vertex)
        units = 0 if type(radius) in _PLAIN and radius == 0 else self._query_units(radius)
        if (type(k) is not int and (isinstance(k, bool) or not isinstance(k, Integral))) or k < 0:
            _require(k=k)
            raise InvalidInputError(f"k must be a whole number, 0 or more, not {quote(k)}")
        if k > self._limits.k:
            raise LimitExceededError(f"k is {quote(k)}; the limit is {self._limits.k:,}")
        if order not in ("highest", "lowest"):
            raise InvalidInputError(f"order must be 'highest' or 'lowest', not {quote(order)}")
        with self._lock:
            found = self._store.top(number, units, k, order == "lowest")
            return self._registry.effects(found)

    def facility(self, facility: Id) -> Facility:
        with self._lock:
            return self._facility(self._known_text(facility))

    def facilities(self) -> Iterator[Facility]:
        """The facilities as they are now, in the order of their ids as text."""
        with self._lock:
            return iter([self._facility(text) for text in sorted(self._registry.numbers)])

    @property
    def graph(self) -> Graph:
        return self._graph

    @property
    def combine(self) -> Combine:
        return self._combine

    @property
    def width(self) -> int:
        """The size of the largest separator."""
        return self._decomposition.hierarchy.width

    @property
    def depth(self) -> int:
        """The most cells that one operation visits."""
        return self._decomposition.hierarchy.depth

    @property
    def memory_bytes(self) -> int:
        """What counts against the budget: the graph, and room for queries of any radius."""
        reserved = len(self) * self._bytes_per_facility
        return self._decomposition.memory_bytes + max(reserved, self._store.allocated_bytes)

    @property
    def limits(self) -> Limits:
        """Can be assigned. New limits apply to later calls, not to what is already there."""
        return self._limits

    @limits.setter
    def limits(self, limits: Limits) -> None:
        self._limits = checked_limits(limits)
        spare_bytes = limits.memory_bytes - self._decomposition.memory_bytes
        self._store.memory_limit_bytes = min(spare_bytes, 2**62)
        self._capacity = min(limits.facilities, spare_bytes // self._bytes_per_facility)

    def __len__(self) -> int:
        return len(self._registry.numbers)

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
        options = {"key": self._key, "decomposition": self._supplied, "limits": self._limits}
        return _restore, (self._graph, self._combine, options, list(self.facilities()))

    def _known_text(self, facility: object) -> str:
        text = id_text(plain_id(facility, "facility"))
        if text not in self._registry.numbers:
            raise UnknownFacilityError(f"there is no facility {quote(facility)}")
        return text

    def _facility(self, text: str) -> Facility:
        return self._registry.facility(text)

    def _numbers(self, vertices: object, lat: object, lon: object, maximum: float) -> list[int]:
        if vertices is None or lat is not None or lon is not None:
            vertices = self._places.locate_many(vertices, lat, lon, maximum)
        known = self._vertices
        return column(vertices, "vertices", known.number, shortcut=known.plain_numbers)

    def _weights(self, weights: Iterable[Weight] | Weight, count: int) -> list[Weight]:
        if self._numeric:
            return column_or_one(weights, "weights", _weight, count, plain_floats)
        if isinstance(weights, np.ndarray) and weights.ndim > 1:
            weights = list(weights.copy())  # As lists, the rows would be joined by `+`, not added.
        return column_or_one(weights, "weights", _any_weight, count)

    def _tally(self, vertex: Id, radius: float) -> tuple[Weight | None, int]:
        number = self._vertices.number(vertex)
        units = 0 if type(radius) in _PLAIN and radius == 0 else self._query_units(radius)
        with self._lock:
            value, count = tally = self._store.tally(number, units)
        if self._numeric and not math.isfinite(value):
            raise self._overflow(vertex)
        return tally if count or self._combine == "sum" else (None, 0)

    def _query_units(self, radius: float) -> int:
        return self._resolution.to_units(extent(radius, "radius"))

    def _check_room(self, new_count: int) -> None:
        count = len(self._registry.numbers) + new_count
        if new_count and count > self._capacity:
            check_count("facilities", count, self._limits.facilities)
            needed_bytes = self._decomposition.memory_bytes + count * self._bytes_per_facility
            check_memory(f"{count:,} facilities", needed_bytes, self._limits.memory_bytes)

    def _overflow(self, vertex: Id) -> SumOverflowError:
        return SumOverflowError(
            f"the {self._combine} of the weights that reach vertex {quote(vertex)} "
            "is too large for a 64-bit float"
        )


def _check_combine(combine: object, key: object) -> None:
    if not (combine in COMBINES if isinstance(combine, str) else callable(combine)):
        raise InvalidInputError(
            f"combine must be a function or one of {COMBINES}, not {quote(combine)}"
        )
    if key is not None and not callable(key):
        raise InvalidInputError(f"key must be a function, not {quote(key)}")
    if key is not None and isinstance(combine, str):
        raise InvalidInputError("key needs a function as combine, such as operator.add or max")


def _require(**arguments: object) -> None:
    for name, value in arguments.items():
        if value is _MISSING:
            raise InvalidInputError(f"the argument {name} is missing")


def _radii(radii: Iterable[float] | float, count: int) -> list[float]:
    return column_or_one(radii, "radii", _radius, count, partial(plain_floats, least=0))


def _any_weight(weight: Weight) -> Weight:
    return weight


def _restore(
    graph: Graph, combine: Combine, options: dict[str, Any], facilities: list[Facility]
) -> Index:
    index = Index(graph, combine, **options)
    if facilities:
        ids, vertices, weights, radii = zip(*facilities, strict=True)
        index.add_many(vertices, ids, weights, radii)
    return index
