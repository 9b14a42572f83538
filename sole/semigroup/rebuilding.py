"""Balance by partial rebuilding (Willard and Lueker), for trees that cannot be rotated.

A subtree is built anew when one side would get more than 3/4 of its points. One of size s starts
out even, so the Omega(s) updates that tilted it pay for that.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from sole.semigroup.tree import Context, Frontier, Point, Query, Sum, Tree

HEAVIEST_SHARE = 3 / 4


class Branch(ABC):
    """Points whose position on `axis` is before `split` are on the left."""

    __slots__ = ("axis", "context", "left", "right", "size", "size_bytes", "split", "total")

    def __init__(
        self, context: Context, axis: int, split: tuple[int, str], left: Tree, right: Tree
    ) -> None:
        context.visits += 1
        self.context, self.axis, self.split = context, axis, split
        self.left, self.right = left, right
        self.size: int = left.size + right.size
        self.size_bytes: int = left.size_bytes + right.size_bytes
        self.total: Any = context.combine(left.total, right.total)

    def points(self) -> Iterator[Point]:
        yield from self.left.points()
        yield from self.right.points()

    def insert(self, point: Point) -> Tree:
        on_left = point.position(self.axis) < self.split
        if not self._stays_balanced(on_left, +1):
            return self._rebuilt([*self.points(), point])
        if on_left:
            return self._with_left(self.left.insert(point), point)
        return self._with_right(self.right.insert(point))

    def remove(self, point: Point) -> Tree:
        on_left = point.position(self.axis) < self.split
        if not self._stays_balanced(on_left, -1):
            return self._rebuilt([other for other in self.points() if other is not point])
        if on_left:
            return self._with_left(self.left.remove(point), point)
        return self._with_right(self.right.remove(point))

    def _stays_balanced(self, on_left: bool, change: int) -> bool:
        size = self.size + change
        left_size = self.left.size + (change if on_left else 0)
        heavier = max(left_size, size - left_size)
        return size > self.context.bucket_size // 2 and heavier <= HEAVIEST_SHARE * size

    @abstractmethod
    def _rebuilt(self, points: list[Point]) -> Tree: ...

    @abstractmethod
    def _with_left(self, left: Tree, changed: Point) -> Tree:
        """A copy whose left side has gained or lost a point."""

    @abstractmethod
    def _with_right(self, right: Tree) -> Tree: ...

    @abstractmethod
    def sum(self, query: Query, answer: Sum) -> None: ...

    @abstractmethod
    def top(self, query: Query, frontier: Frontier) -> None: ...

    @abstractmethod
    def top_of_all(self, frontier: Frontier) -> None: ...
