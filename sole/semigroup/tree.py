"""What the trees of this package have in common. They follow three rules.

1. A tree never changes. An update copies the paths that it touches and returns a new tree, so an
   update that fails half-way has harmed nothing.
2. A tree is never empty, because a semigroup has no identity to be its total.
3. A query is the complement of an orthant (Section 3): a point reaches if any of its coordinates
   is at least the query's.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from operator import ge
from typing import Any, Protocol

Combine = Callable[[Any, Any], Any]
Query = tuple[int, ...]
# The smaller comes first, and no two facilities have the same.
Priority = tuple[Any, ...]

HIGHEST, LOWEST = ORDERS = (0, 1)


@dataclass(slots=True, eq=False)
class Point:
    """A facility in one cell: the paper's tuple (r_1, ..., r_t, f, w)."""

    coordinates: tuple[Any, ...]
    text: str
    weight: Any
    priorities: tuple[Priority, Priority]  # by order
    facility: int = 0
    cell: int = 0

    def position(self, axis: int) -> tuple[Any, str]:
        """Ids part equal coordinates, so that those cannot unbalance a tree."""
        return self.coordinates[axis], self.text

    def reaches(self, query: Query) -> bool:
        return any(map(ge, self.coordinates, query))


@dataclass(slots=True)
class Context:
    """What the trees of one store share."""

    combine: Combine
    bucket_size: int = 16
    visits: int = 0


class Sum:
    """The running answer to a sum query."""

    def __init__(self, combine: Combine) -> None:
        self._combine = combine
        self.total: Any = None
        self.count = 0

    def add(self, total: Any, count: int) -> None:
        self.total = self._combine(self.total, total) if self.count else total
        self.count += count


class Frontier:
    """The running answer to a top-k query: the binary heap Q of the appendix.

    All the trees that a query asks share one, which saves the paper's final selection. The
    first offers become a heap all at once, in linear time: pushing each would pass its bound.
    """

    def __init__(self, order: int) -> None:
        self.order = order
        self._heap: list[tuple[Priority, Point | None, Callable[[], None] | None]] = []
        self._offer: Callable[[list[Any], Any], None] = list.append

    def push(self, point: Point, successors: Callable[[], None] | None = None) -> None:
        """Offer a point that reaches. Once it is taken, `successors` offers those behind it."""
        self._offer(self._heap, (point.priorities[self.order], point, successors))

    def defer(self, best: Priority, search: Callable[[], None]) -> None:
        """Put off a search that can find nothing better than `best` until its turn comes."""
        self._offer(self._heap, (best, None, search))

    def take(self, k: int) -> list[Point]:
        heapify(self._heap)
        self._offer = heappush
        taken: list[Point] = []
        while self._heap and len(taken) < k:
            _, point, offer_more = heappop(self._heap)
            if point is not None:
                taken.append(point)
            if offer_more is not None:
                offer_more()
        return taken


class Tree(Protocol):
    @property
    def size(self) -> int: ...

    @property
    def total(self) -> Any: ...

    @property
    def size_bytes(self) -> int:
        """An estimate, without the points and without what the totals themselves take."""

    def points(self) -> Iterator[Point]: ...

    def insert(self, point: Point) -> "Tree": ...

    def remove(self, point: Point) -> "Tree":
        """The tree must hold this point and at least one other."""

    def sum(self, query: Query, answer: Sum) -> None:
        """Add the weights of the points that reach."""

    def top(self, query: Query, frontier: Frontier) -> None:
        """Offer the points that reach."""

    def top_of_all(self, frontier: Frontier) -> None:
        """Offer every point."""


Build = Callable[[Context, list[Point]], Tree]
