"""The t-dimensional range-sum priority search tree of Section 3 and the appendix.

A query follows one path in the tree on the first axis. All the points to the right of the path
reach. Those to the left fall short on this axis, so each subtree there passes the query on to its
tree on the remaining axes. The trees on the last axis are priority search trees.

It keeps less than the paper's, within the same bounds. No right child is ever to the left of a
path, so only left children have a tree on the remaining axes. And only the last level has heaps:
a top-k query uses those for the subtrees to the right of the path too.

`insert` and `remove` take O(lg^t m) amortised, `sum` O(lg^t m), and the top k O(lg^t m + k) steps
of the frontier. The size is O(m lg^(t-1) m).
"""

from functools import cache, partial
from operator import methodcaller

from sole.semigroup import priority_search_tree
from sole.semigroup.bucket import Bucket
from sole.semigroup.rebuilding import Branch
from sole.semigroup.tree import Build, Context, Frontier, Point, Query, Sum, Tree

_NODE_BYTES = 220


def build(context: Context, points: list[Point], axis: int = 0) -> Tree:
    """A tree on `axis` and the axes after it."""
    axes = range(axis, len(points[0].coordinates))
    columns = [sorted(points, key=methodcaller("position", each)) for each in axes]
    return _build_sorted(context, columns, axis)


def _build_sorted(context: Context, columns: list[list[Point]], axis: int) -> Tree:
    """Each column has the same points, in the order of one axis: nothing is sorted twice."""
    points = columns[0]
    if len(columns) == 1:
        return priority_search_tree.build(context, points)
    if len(points) <= context.bucket_size:
        return Bucket.build(context, points, _builder(axis))
    middle = len(points) // 2
    on_left = set(points[:middle])
    left = [[point for point in column if point in on_left] for column in columns]
    right = [[point for point in column if point not in on_left] for column in columns]
    return Node(
        context,
        axis,
        points[middle].position(axis),
        _build_sorted(context, left, axis),
        _build_sorted(context, right, axis),
        _build_sorted(context, left[1:], axis + 1),
    )


@cache
def _builder(axis: int) -> Build:
    return partial(build, axis=axis)


class Node(Branch):
    __slots__ = ("next_level",)

    def __init__(
        self,
        context: Context,
        axis: int,
        split: tuple[int, str],
        left: Tree,
        right: Tree,
        next_level: Tree,
    ) -> None:
        """`next_level` has the points of `left` again, on the remaining axes."""
        super().__init__(context, axis, split, left, right)
        self.next_level = next_level
        self.size_bytes += next_level.size_bytes + _NODE_BYTES

    def sum(self, query: Query, answer: Sum) -> None:
        self.context.visits += 1
        if self.split[0] >= query[self.axis]:
            answer.add(self.right.total, self.right.size)
            self.left.sum(query, answer)
        else:
            self.next_level.sum(query, answer)
            self.right.sum(query, answer)

    def top(self, query: Query, frontier: Frontier) -> None:
        self.context.visits += 1
        if self.split[0] >= query[self.axis]:
            self.right.top_of_all(frontier)
            self.left.top(query, frontier)
        else:
            self.next_level.top(query, frontier)
            self.right.top(query, frontier)

    def top_of_all(self, frontier: Frontier) -> None:
        self.context.visits += 1
        self.next_level.top_of_all(frontier)
        self.right.top_of_all(frontier)

    def _rebuilt(self, points: list[Point]) -> Tree:
        return build(self.context, points, self.axis)

    def _with_left(self, left: Tree, changed: Point) -> Tree:
        update = self.next_level.insert if left.size > self.left.size else self.next_level.remove
        return Node(self.context, self.axis, self.split, left, self.right, update(changed))

    def _with_right(self, right: Tree) -> Tree:
        return Node(self.context, self.axis, self.split, self.left, right, self.next_level)
