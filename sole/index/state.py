"""An index's lock, its memory budget, its observers, and the making of its contents."""

import os
from collections.abc import Callable, Collection, Iterable
from typing import Any, Protocol

from sole.arrays import Ints, Spot
from sole.checks.decay import checked_decay
from sole.decomposition import decompose
from sole.decomposition._probe import Probe
from sole.errors import InvalidInputError
from sole.graph import Graph, parts_of
from sole.graph.snapping import Snapper
from sole.index import batches
from sole.index._calls import Calls
from sole.index._registry import REGISTRY_BYTES, Registry
from sole.index.allocator import trim_heap
from sole.index.arguments import Combine
from sole.index.conditions import Conditions
from sole.index.contents import Contents, conditions_bytes, graph_bytes
from sole.index.locating import Locator
from sole.index.unfolded import Unfolded
from sole.limits import Limits, check_count, check_memory
from sole.numeric._fading import Fading
from sole.numeric._store import NumericStore
from sole.results import Weight
from sole.semigroup import SemigroupStore
from sole.store import Store
from sole.supplied import SuppliedDecomposition, separator_tree

_INDEX_BYTES = 64_000  # the buffers and objects of even the smallest
_LARGE_GRAPH = 50_000


class Observer(Protocol):
    """Follows the changes of an index, which calls it while holding its lock."""

    @property
    def memory_bytes(self) -> int: ...

    def facilities_changing(self, texts: Collection[str]) -> None:
        """The facilities of these ids are about to come, change or go, unless that fails."""

    def edges_changing(self) -> None:
        """The distances are about to change, unless that fails."""

    def repaired(self, ranks: Ints, spots: list[Spot], radius: float, removed: list[int]) -> None:
        """Edges have changed, and the distances have been repaired in place.

        `ranks` are the groups that may have new distances. `spots` are the ends of the edges,
        and the entrances of the facilities that were displaced.
        `radius` is the largest of the facilities in those groups, or below 0 if there is none.
        """

    def rebuilt(self, removed: list[int]) -> None:
        """The decomposition is new, and perhaps the numbers. `removed` has the old ones."""


class IndexState(Calls):
    """All that is written here needs the lock, except `memory_bytes` and the limits."""

    checked_rows, put_many = batches.checked_rows, batches.put_many

    def __init__(
        self,
        graph: Graph,
        combine: Combine,
        key: Callable[[Weight], Any] | None,
        supplied: SuppliedDecomposition | None,
        limits: Limits,
    ) -> None:
        check_count("vertices", graph.vertex_count, limits.vertices)
        super().__init__(combine, parts_of(graph).resolution)
        self.key, self.limits = key, limits
        self.portable = os.environ.get("SOLE_SIMD") == "off"
        self.contents = self.empty_contents(graph, Conditions(), graph, supplied)
        self.set_limits(limits)

    def empty_contents(
        self,
        graph: Graph,
        conditions: Conditions,
        travelled: Graph,
        supplied: SuppliedDecomposition | None,
    ) -> Contents:
        parts = parts_of(graph)
        base_bytes = _INDEX_BYTES + graph_bytes(parts) + conditions_bytes(conditions, parts)

        def check_room(what: str, size_bytes: int) -> None:
            check_memory(what, base_bytes + size_bytes, self.limits.memory_bytes)

        tree = separator_tree(supplied, parts, self.limits)
        unfolded = Unfolded.of(parts_of(travelled), self.limits.memory_bytes)
        edges = (unfolded or parts_of(travelled)).edges.flat()
        if unfolded:
            base_bytes += unfolded.memory_bytes
            # A supplied decomposition knows no copies and no stops.
            tree = None if len(unfolded.places) or len(parts.rides.ends) else tree
        units = self.resolution.array_to_units(edges.lengths)
        decomposition = decompose(edges, units, check_room, tree)
        geometry = decomposition.geometry
        if unfolded:
            geometry.use_copies(unfolded.places, unfolded.vertex_count, unfolded.added_count)
        locator = Locator(parts, geometry, Snapper(parts), conditions)
        del edges, units, tree
        if graph.vertex_count > _LARGE_GRAPH:
            trim_heap()
        store: Store
        if isinstance(self.combine, str):
            store = NumericStore(geometry, self.combine, self.portable)
        else:
            store = SemigroupStore(geometry, self.combine, self.key)
        registry = Registry(store, self.resolution, self.numeric)
        size_bytes = base_bytes + decomposition.memory_bytes
        return Contents(
            graph,
            conditions,
            travelled,
            unfolded,
            parts.vertices,
            supplied,
            decomposition,
            None,
            locator,
            Probe(geometry),
            store,
            registry,
            size_bytes,
        )

    def set_limits(self, limits: Limits) -> None:
        self.limits = limits
        self.hold_to_budget(self.contents)

    def hold_to_budget(self, contents: Contents) -> None:
        """Only the store in Python can take far more than the room that is kept for it."""
        if isinstance(contents.store, SemigroupStore):
            contents.store.memory_limit_bytes = self.limits.memory_bytes - contents.network_bytes

    def fading(self, decay: object) -> Fading | None:
        if decay is None:
            return None
        fading = Fading(checked_decay(decay), self.resolution)
        if not self.numeric:
            raise InvalidInputError("decay multiplies weights, so it needs a named combine")
        return fading

    def memory_bytes(self, contents: Contents | None = None, new_count: int = 0) -> int:
        """With so many more facilities. Each has room kept for it, or what it really takes."""
        if contents is None:
            contents = self.contents
        store, size_bytes = contents.store, contents.network_bytes
        for observer in self.observers:
            size_bytes += observer.memory_bytes
        kept_bytes = store.reserved_bytes + contents.registry.size() * REGISTRY_BYTES
        kept_bytes += 2 * contents.registry.extra_bytes  # A move leaves the first text as a key.
        size_bytes += max(kept_bytes, store.allocated_bytes)
        return size_bytes + new_count * (store.bytes_per_facility + REGISTRY_BYTES)

    def check_categories(self, names: Iterable[str | None]) -> None:
        known = self.contents.registry.categories
        if new_count := sum(name not in known for name in names):
            check_count(
                "categories", len(known) - (None in known) + new_count, self.limits.categories
            )

    def check_room(self, new_count: int, more_entrances: int = 0, extra_bytes: int = 0) -> None:
        """For so many new facilities. Each further entrance takes the memory of one."""
        if not new_count and more_entrances <= 0 and extra_bytes <= 0:
            return
        count, limits = len(self.contents.registry.numbers) + new_count, self.limits
        if new_count and count > limits.facilities:
            check_count("facilities", count, limits.facilities)
        needed_bytes = self.memory_bytes(None, new_count + more_entrances) + 2 * extra_bytes
        if needed_bytes > limits.memory_bytes:
            check_memory(f"{count:,} facilities", needed_bytes, limits.memory_bytes)
