"""The index, and the calls that change it. `queries` has those that ask."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from sole.checks.batches import column, iterate
from sole.checks.fields import FieldChanges
from sole.checks.ids import Id, quote
from sole.errors import InvalidInputError
from sole.graph import Graph, parts_of
from sole.graph.revision import Batch, Points, Rows
from sole.index.allocator import trim_heap
from sole.index.arguments import (
    MISSING,
    Categories,
    Combine,
    Degrees,
    check_combine,
    require,
)
from sole.index.conditions import Conditions, Pair, checked_edges, checked_factors
from sole.index.locating import checked_entrances, listed
from sole.index.queries import Queries
from sole.index.state import IndexState
from sole.index.updating import change_conditions, change_edges, check_reopening, restore_conditions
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
        """The graph as it is now, with its edges' own lengths. `update_edges` gives another."""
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
        fields: FieldChanges | None = None,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
        entrances: Iterable[Location] | None = None,
    ) -> Snap | None:
        """Place a facility, replacing any of the same id. Returns where `lat` and `lon` led.

        `fields` are strings, numbers and booleans by name, which a query's `where` can ask for.
        Up to 256 `entrances` can stand for its location. It is then reached at the nearest, and
        counts once. Queries of its category take time for each entrance that reaches them.

        >>> index = Index(Graph.from_edges([("a", "b", 5), ("b", "c", 3)]))
        >>> index.add(entrances=["a", "c"], facility="park", weight=10, radius=6)
        >>> index.top("b", 3)
        [Effect(facility='park', vertex='c', weight=10.0, radius=6.0, distance=3.0)]
        """
        at = vertex if entrances is None else checked_entrances(entrances, vertex, lat, lon)
        return self._state.add(
            at, facility, weight, radius, category, fields, lat, lon, max_snap_distance
        )

    def update(
        self,
        facility: Id,
        vertex: Location | None = None,
        *,
        weight: Weight = None,
        radius: float | None = None,
        category: str | None = None,
        fields: FieldChanges | None = None,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
        entrances: Iterable[Location] | None = None,
    ) -> Snap | None:
        """Change only what is given. `fields` are merged, and None removes one.

        >>> index = Index(Graph.from_edges([("a", "b", 5), ("b", "c", 3)]))
        >>> index.add("a", "van", 1, 6, fields={"status": "idle", "load": 2})
        >>> index.update("van", "c", fields={"status": "busy"})
        >>> index.facility("van").vertex, index.facility("van").fields
        ('c', {'status': 'busy', 'load': 2})
        """
        at = vertex if entrances is None else checked_entrances(entrances, vertex, lat, lon)
        return self._state.update(
            at, facility, weight, radius, category, fields, lat, lon, max_snap_distance
        )

    def add_many(
        self,
        vertices: Iterable[Location | Entrances] | None = None,
        facilities: Iterable[Id] = MISSING,
        weights: Iterable[Weight] | Weight = MISSING,
        radii: Iterable[float] | float = MISSING,
        *,
        categories: Categories | None = None,
        fields: Iterable[FieldChanges | None] | FieldChanges | None = None,
        lat: Degrees | None = None,
        lon: Degrees | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> None:
        """Place all the facilities in turn or, if one is refused, none.

        One weight, radius, category or mapping of fields can stand for all.
        """
        require(facilities=facilities, weights=weights, radii=radii)
        state, locations = self._state, listed(vertices, lat, lon, max_snap_distance)
        rows = state.checked_rows(locations, facilities, weights, radii, categories, fields)
        with state.lock:
            state.put_many(rows)
        if locations.size > _LARGE_BATCH:
            del rows, locations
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
        The edges of new vertices that join only streets of `no_through` are added to those.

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

    def close(self, edges: Rows) -> None:
        """Let nothing travel along these `(source, target)` edges, until they are reopened.

        They stay in the graph with their lengths, and points still snap to them.

        >>> index = Index(Graph.from_edges([("a", "b", 5), ("b", "c", 3)]))
        >>> index.close([("a", "b")])
        >>> index.distance("a", "c"), index.closures()
        (None, [('a', 'b')])
        >>> index.traffic([("a", "b", 2)])
        >>> index.reopen([("a", "b")])
        >>> index.distance("a", "c")
        13.0
        """
        self._change_closures(edges, frozenset.union)

    def reopen(self, edges: Rows) -> None:
        """Undo `close`. An edge that is open stays so."""
        self._change_closures(edges, frozenset.difference)

    def traffic(self, factors: Rows) -> None:
        """Have each `(source, target, factor)` edge count as its own length times the factor.

        That replaces any earlier factor of the edge, so 1 is the way back.
        """
        state, rows = self._state, list(iterate(factors, "factors"))
        with state.lock:
            closed, old = state.contents.conditions
            given = checked_factors(parts_of(self.graph), rows)
            new = {pair: factor for pair, factor in {**old, **given}.items() if factor != 1}
            check_reopening(state, new, given)
            change_conditions(state, Conditions(closed, new), given)

    def closures(self) -> list[tuple[Id, Id]]:
        """The closed edges, in the order of their ends' ids as text."""
        contents = self._state.contents
        return sorted(map(contents.named, contents.conditions.closed), key=_as_texts)

    def factors(self) -> list[tuple[Id, Id, float]]:
        """The edges whose factor of traffic is not 1, in the same order."""
        contents = self._state.contents
        rows = [(*contents.named(pair), each) for pair, each in contents.conditions.factors.items()]
        return sorted(rows, key=_as_texts)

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
        """A copy or a pickle holds what the index was given, and builds it anew."""
        state = self._state
        with state.lock:
            options = {"key": state.key, "decomposition": state.contents.supplied}
            held = state.contents.facilities(), self.closures(), self.factors()
            return _restore, (self.graph, state.combine, options, state.limits, *held)

    def _change_closures(self, edges: Rows, combine: Callable[..., frozenset[Pair]]) -> None:
        state, rows = self._state, list(iterate(edges, "edges"))
        with state.lock:
            closed, factors = state.contents.conditions
            pairs = checked_edges(parts_of(self.graph), rows, "edges")
            change_conditions(state, Conditions(combine(closed, pairs), factors), pairs)


def _as_texts(edge: tuple[Any, ...]) -> tuple[str, str]:
    return str(edge[0]), str(edge[1])


def state_of(index: Index) -> IndexState:
    """For this package's `Window`, and for tests."""
    return index._state


def _restore(
    graph: Graph,
    combine: Combine,
    options: dict[str, Any],
    limits: Limits,
    facilities: list[Facility],
    closures: Rows = (),
    factors: Rows = (),
) -> Index:
    """The facilities were admitted once, but as one batch or under newer limits might not be."""
    index = Index(graph, combine, limits=replace(limits, vertices=graph.vertex_count), **options)
    index.limits = NO_LIMITS
    restore_conditions(index._state, closures, factors)
    if facilities:
        ids, _, weights, radii, categories = zip(*facilities, strict=True)
        located = [Entrances(stands(each)) for each in facilities]
        fields = [each.fields or None for each in facilities]
        index.add_many(located, ids, weights, radii, categories=categories, fields=fields)
    index.limits = limits
    return index
