"""A k-d tree with bounding boxes, for separators too wide for a range tree. Not in the paper.

The size is O(tm), and `insert` and `remove` take O((t + lg m) lg^2 m) amortised. A query skips a
box that misses and takes one that reaches whole, but at worst it tests every point: O(tm).
Distances to the vertices of one separator are much alike, which keeps the boxes useful.
"""

from functools import partial
from operator import ge, methodcaller, sub

from sole.semigroup.bucket import Bucket
from sole.semigroup.rebuilding import Branch
from sole.semigroup.tree import ORDERS, Context, Frontier, Point, Query, Sum, Tree

_NODE_BYTES = 340
_NODE_BYTES_PER_AXIS = 16


def build(context: Context, points: list[Point]) -> Tree:
    """Halve the points along the axis on which they are spread widest."""
    if len(points) <= context.bucket_size:
        return Bucket.build(context, points, build)
    columns = list(zip(*(point.coordinates for point in points), strict=True))
    spreads = list(map(sub, map(max, columns), map(min, columns)))
    axis = spreads.index(max(spreads))
    points = sorted(points, key=methodcaller("position", axis))
    middle = len(points) // 2
    left, right = build(context, points[:middle]), build(context, points[middle:])
    return Node(context, axis, points[middle].position(axis), left, right)


class Node(Branch):
    """`low` and `high` are the corners of its box. `priorities` has the best for each order."""

    __slots__ = ("high", "low", "priorities")

    def __init__(
        self, context: Context, axis: int, split: tuple[int, str], left: Tree, right: Tree
    ) -> None:
        super().__init__(context, axis, split, left, right)
        parts = [*_parts(left), *_parts(right)]
        lows = [part.low if isinstance(part, Node) else part.coordinates for part in parts]
        highs = [part.high if isinstance(part, Node) else part.coordinates for part in parts]
        self.low: Query = tuple(map(min, *lows))
        self.high: Query = tuple(map(max, *highs))
        self.priorities: tuple[tuple[object, ...], ...] = tuple(
            min(part.priorities[order] for part in parts) for order in ORDERS
        )
        self.size_bytes += _NODE_BYTES + _NODE_BYTES_PER_AXIS * len(self.low)

    def sum(self, query: Query, answer: Sum) -> None:
        self.context.visits += 1
        if any(map(ge, self.low, query)):
            answer.add(self.total, self.size)
        elif any(map(ge, self.high, query)):
            self.left.sum(query, answer)
            self.right.sum(query, answer)

    def top(self, query: Query, frontier: Frontier) -> None:
        self.context.visits += 1
        if any(map(ge, self.high, query)):
            frontier.defer(self.priorities[frontier.order], partial(self._open, query, frontier))

    def top_of_all(self, frontier: Frontier) -> None:
        self.top(self.low, frontier)

    def _open(self, query: Query, frontier: Frontier) -> None:
        self.left.top(query, frontier)
        self.right.top(query, frontier)

    def _rebuilt(self, points: list[Point]) -> Tree:
        return build(self.context, points)

    def _with_left(self, left: Tree, changed: Point) -> Tree:
        return Node(self.context, self.axis, self.split, left, self.right)

    def _with_right(self, right: Tree) -> Tree:
        return Node(self.context, self.axis, self.split, self.left, right)


def _parts(tree: Tree) -> list[Node | Point]:
    """A bucket has no box, so its points stand for it."""
    return [tree] if isinstance(tree, Node) else list(tree.points())
