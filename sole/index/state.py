"""What an index is made of, and its memory budget. `sole.index` adds the calls that use it."""

import os
import threading
from collections.abc import Callable, Collection, Mapping
from typing import Any, Protocol

from sole.arrays import Ints
from sole.checks.ids import Id, quote
from sole.checks.numbers import extent
from sole.decomposition import Decomposition, decompose
from sole.decomposition.repair import Repairer
from sole.errors import InvalidInputError
from sole.graph import Graph
from sole.graph.snapping import Places
from sole.index._registry import Registry
from sole.index.allocator import trim_heap
from sole.index.arguments import Combine, check_combine
from sole.limits import DEFAULT_LIMITS, Limits, check_count, check_memory, checked_limits
from sole.numeric._store import NumericStore
from sole.results import Weight
from sole.semigroup import SemigroupStore
from sole.store import Store
from sole.supplied import SuppliedDecomposition, separator_tree

REGISTRY_BYTES_PER_FACILITY = 350
_LARGE_GRAPH = 50_000


class Observer(Protocol):
    """Follows the changes of an index, which calls it while holding its lock."""

    @property
    def memory_bytes(self) -> int: ...

    def facilities_changing(self, texts: Collection[str]) -> None:
        """The facilities of these ids are about to come, change or go, unless that fails."""

    def keep_in_step(self) -> None:
        """Make up for a change of edges that was interrupted before the observer had taken it."""

    def distances_changed(
        self, rows: Ints, ends: Ints, radius: float | None, removed: list[Id]
    ) -> None:
        """Edges have changed, and the distance tables have been repaired in place.

        `rows` are the vertices whose inward distances changed, and `ends` those of the edges.
        `radius` is the largest of the facilities that went or whose distances changed.
        """

    def rebuilt(self, removed: list[Id]) -> None:
        """The decomposition, and perhaps the vertices and their numbers, are new."""


class IndexState:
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
        check_combine(combine, key)
        check_count("vertices", graph.vertex_count, checked_limits(limits).vertices)
        self._graph, self._combine, self._key, self._supplied = graph, combine, key, decomposition
        self._vertices, self._resolution = graph._vertices, graph._resolution
        self._decomposition = self._decompose(graph, decomposition, limits)
        self._repairer: Repairer | None = None  # until the first change of edges
        self._places = Places(graph.coordinates or {})
        self._numeric = isinstance(combine, str)
        self._portable = os.environ.get("SOLE_SIMD") == "off"
        self._store, self._registry = self._new_registry(self._decomposition)
        self._observers: list[Observer] = []
        self._lock = threading.Lock()
        self.limits = limits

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
        """What counts against the budget: graph, watches, and room for queries of any radius."""
        reserved = len(self) * self._bytes_per_facility + self._store.category_bytes()
        return self._bytes_beside_facilities() + max(reserved, self._store.allocated_bytes)

    @property
    def limits(self) -> Limits:
        """Can be assigned. New limits apply to later calls, not to what is already there."""
        return self._limits

    @limits.setter
    def limits(self, limits: Limits) -> None:
        self._limits = checked_limits(limits)
        self._bytes_per_facility = self._store.bytes_per_facility + REGISTRY_BYTES_PER_FACILITY
        spare_bytes = limits.memory_bytes - self._decomposition.memory_bytes
        self._store.memory_limit_bytes = min(spare_bytes, 2**62)

    def __len__(self) -> int:
        return len(self._registry.numbers)

    def _decompose(
        self, graph: Graph, supplied: SuppliedDecomposition | None, limits: Limits
    ) -> Decomposition:
        units = self._resolution.array_to_units(graph._edges.lengths)
        tree = separator_tree(supplied, graph, limits)
        decomposition = decompose(graph._edges, units, limits.memory_bytes, tree)
        del units, tree
        if graph.vertex_count > _LARGE_GRAPH:
            trim_heap()
        return decomposition

    def _new_registry(self, decomposition: Decomposition) -> tuple[Store, Registry]:
        store: Store
        if isinstance(self._combine, str):
            store = NumericStore(decomposition, self._combine, self._portable)
        else:
            store = SemigroupStore(decomposition, self._combine, self._key)
        return store, Registry(store, self._resolution)

    def _query_units(self, radius: float) -> int:
        return self._resolution.to_units(extent(radius, "radius"))

    def _category_numbers(self, names: frozenset[str | None] | None) -> tuple[int, ...]:
        if names is None:
            return self._registry.all_categories
        known = self._registry.categories
        # Sorted, since a set's order differs between runs, and with it a sum's rounding.
        return tuple(sorted([known[name] for name in names if name in known]))

    def _check_room(self, new_count: int, sizes: Mapping[str, int] | None = None) -> None:
        """For so many new ids, and for so many facilities, new or not, in each category."""
        count = len(self._registry.numbers) + new_count
        if sizes:
            known = self._registry.categories
            if new_names := [name for name in sizes if name not in known]:
                named_count = len(known) - (None in known) + len(new_names)
                check_count("categories", named_count, self._limits.categories)
        elif not new_count:
            return
        if new_count and count > self._limits.facilities:
            check_count("facilities", count, self._limits.facilities)
        needed_bytes = self._bytes_beside_facilities() + count * self._bytes_per_facility
        needed_bytes += self._store.category_bytes(sizes.values() if sizes else ())
        if needed_bytes > self._limits.memory_bytes:
            check_memory(f"{count:,} facilities", needed_bytes, self._limits.memory_bytes)

    def _bytes_beside_facilities(self) -> int:
        size_bytes = self._decomposition.memory_bytes
        for observer in self._observers:
            size_bytes += observer.memory_bytes
        return size_bytes
