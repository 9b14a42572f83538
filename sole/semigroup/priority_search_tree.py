"""The range-sum priority search tree of the appendix, on the last coordinate of its points.

It is three things at once:

- A leaf-oriented search tree. Each point has a leaf, and the leaves are in order of position.
- A range-sum structure. Each node has the total weight of the leaves below it.
- A heap for each order. A node holds the best point of its subtree that no ancestor holds, so each
  point is held once in each heap, somewhere between the root and its leaf.

A rotation costs O(lg m), as it pushes held points down and pulls others up, so an update can
afford only O(1) of them. The paper takes red-black trees for that. This is a weak AVL tree
(Haeupler, Sen and Tarjan), which has the same guarantee and fewer cases: a leaf has rank 0, a
parent of two leaves has rank 1, and every node's rank is 1 or 2 above that of each child.

In the worst case, `insert`, `remove` and `sum` take O(lg m), and the top k take
O(lg m + k lg(k + lg m)). The size is O(m).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from sole.semigroup.bucket import Bucket
from sole.semigroup.tree import ORDERS, Context, Frontier, Point, Query, Sum, Tree

_AXIS = -1
_LEFT, _RIGHT = 0, 1
_BYTES_PER_POINT = 350

Held = tuple[Point | None, Point | None]  # by order
_NOTHING: Held = (None, None)


def build(context: Context, points: list[Point]) -> Tree:
    if len(points) <= context.bucket_size:
        return Bucket.build(context, points, build)
    return Node.build(context, sorted(points, key=lambda point: point.position(_AXIS)))


@dataclass(slots=True, eq=False)
class Node:
    """A node, and the tree below it."""

    context: Context
    children: tuple["Node", ...]  # two, or none
    first: Point  # that of the leftmost leaf
    rank: int
    size: int
    total: Any
    held: Held

    @classmethod
    def build(cls, context: Context, in_order: list[Point]) -> "Node":
        """From the bottom up, as one builds a binary heap: O(m) steps."""
        if len(in_order) == 1:
            point = in_order[0]
            return cls(context, (), point, 0, 1, point.weight, (point, point))
        middle = len(in_order) // 2
        left, right = cls.build(context, in_order[:middle]), cls.build(context, in_order[middle:])
        return _join(left, right, max(left.rank, right.rank) + 1)

    @property
    def size_bytes(self) -> int:
        return self.size * _BYTES_PER_POINT

    def points(self) -> Iterator[Point]:
        pending = [self]
        while pending:
            node = pending.pop()
            pending.extend(reversed(node.children))
            if not node.children:
                yield node.first

    def insert(self, point: Point) -> "Node":
        root = _add_leaf(self, point)
        for order in ORDERS:
            root = _push_down(root, point, order)
        return root

    def remove(self, point: Point) -> "Node":
        root = self
        for order in ORDERS:
            root = _withdraw(root, point, order)
        return _remove_leaf(root, point)

    def sum(self, query: Query, answer: Sum) -> None:
        for node, all_reach in self._search(query[_AXIS]):
            if all_reach:
                answer.add(node.total, node.size)

    def top(self, query: Query, frontier: Frontier) -> None:
        for node, all_reach in self._search(query[_AXIS]):
            point = node.held[frontier.order]
            if all_reach:
                node.top_of_all(frontier)
            elif point is not None and point.coordinates[_AXIS] >= query[_AXIS]:
                frontier.push(point)

    def top_of_all(self, frontier: Frontier) -> None:
        """A heap's best point is at its root, and the next best at one of the root's children."""
        self.context.visits += 1
        point = self.held[frontier.order]
        if point is not None:
            frontier.push(point, partial(self._offer_children, frontier))

    def _offer_children(self, frontier: Frontier) -> None:
        for child in self.children:
            child.top_of_all(frontier)

    def _search(self, bound: int) -> Iterator[tuple["Node", bool]]:
        """The nodes on the path to `bound` (False), and the subtrees to its right (True)."""
        node = self
        while node.children and node.first.coordinates[_AXIS] < bound:
            self.context.visits += 1
            yield node, False
            left, right = node.children
            if right.first.coordinates[_AXIS] >= bound:
                yield right, True
                node = left
            else:
                node = right
        self.context.visits += 1
        yield node, node.first.coordinates[_AXIS] >= bound


def _side(node: Node, point: Point) -> int:
    return _LEFT if point.position(_AXIS) < node.children[_RIGHT].first.position(_AXIS) else _RIGHT


def _pair(side: int, on_that_side: Node, other: Node) -> tuple[Node, Node]:
    return (on_that_side, other) if side == _LEFT else (other, on_that_side)


# The heaps. These functions leave the shape and the totals as they are.


def _holding(node: Node, point: Point | None, order: int, children: tuple[Node, ...]) -> Node:
    node.context.visits += 1
    held = (node.held[0], point) if order else (point, node.held[1])
    return Node(node.context, children, node.first, node.rank, node.size, node.total, held)


def _push_down(node: Node, point: Point, order: int) -> Node:
    """The better of two points stays, and the other goes on towards its own leaf."""
    stays = node.held[order]
    if stays is None:
        return _holding(node, point, order, node.children)
    if point.priorities[order] < stays.priorities[order]:
        stays, point = point, stays
    side = _side(node, point)
    child = _push_down(node.children[side], point, order)
    return _holding(node, stays, order, _pair(side, child, node.children[1 - side]))


def _pull_up(node: Node, order: int) -> Node:
    """Replace the node's point by the better of its children's, and so on downwards."""
    best, side = None, _LEFT
    for child_side, child in enumerate(node.children):
        point = child.held[order]
        if point and (best is None or point.priorities[order] < best.priorities[order]):
            best, side = point, child_side
    if best is None:
        return _holding(node, None, order, node.children)
    child = _pull_up(node.children[side], order)
    return _holding(node, best, order, _pair(side, child, node.children[1 - side]))


def _withdraw(node: Node, point: Point, order: int) -> Node:
    if node.held[order] is point:
        return _pull_up(node, order)
    side = _side(node, point)
    child = _withdraw(node.children[side], point, order)
    return _holding(node, node.held[order], order, _pair(side, child, node.children[1 - side]))


# The shape.


def _branch(left: Node, right: Node, rank: int, held: Held) -> Node:
    context, size = left.context, left.size + right.size
    context.visits += 1
    total = context.combine(left.total, right.total)
    return Node(context, (left, right), left.first, 1 if size == 2 else rank, size, total, held)


def _join(left: Node, right: Node, rank: int) -> Node:
    """Put a new root over two trees, and fill it from them."""
    node = _branch(left, right, rank, _NOTHING)
    for order in ORDERS:
        node = _pull_up(node, order)
    return node


def _split(node: Node, side: int) -> tuple[Node, Node]:
    """Undo `_join`. The tree on the given side comes first."""
    children = list(node.children)
    for order, point in enumerate(node.held):
        if point is not None:
            home = _side(node, point)
            children[home] = _push_down(children[home], point, order)
    return children[side], children[1 - side]


def _add_leaf(node: Node, point: Point) -> Node:
    """The heaps do not hold the point yet."""
    if not node.children:
        leaf = Node(node.context, (), point, 0, 1, point.weight, _NOTHING)
        side = _LEFT if point.position(_AXIS) < node.first.position(_AXIS) else _RIGHT
        return _join(*_pair(side, leaf, node), 1)
    side = _side(node, point)
    child, sibling = _add_leaf(node.children[side], point), node.children[1 - side]
    node = _branch(*_pair(side, child, sibling), node.rank, node.held)
    if child.rank < node.rank:
        return node
    if sibling.rank == node.rank - 1:
        return _reranked(node, node.rank + 1)
    return _rotate(node, side, rank_after_double=node.rank - 1)


def _remove_leaf(node: Node, point: Point) -> Node:
    """The heaps hold the point no longer."""
    side = _side(node, point)
    if not node.children[side].children:
        return _split(node, side)[1]
    child, sibling = _remove_leaf(node.children[side], point), node.children[1 - side]
    rank, held = node.rank, node.held
    if child.rank >= rank - 2:
        return _branch(*_pair(side, child, sibling), rank, held)
    if sibling.rank == rank - 2:
        return _branch(*_pair(side, child, sibling), rank - 1, held)
    if all(nephew.rank == rank - 3 for nephew in sibling.children):
        return _branch(*_pair(side, child, _reranked(sibling, rank - 2)), rank - 1, held)
    node = _branch(*_pair(side, child, sibling), rank, held)
    return _rotate(node, 1 - side, rank_after_double=rank - 2)


def _rotate(node: Node, tall_side: int, rank_after_double: int) -> Node:
    """The new root has the rank of the old, so no ancestor needs a rotation."""
    tall, short = _split(node, tall_side)
    outer, inner = _split(tall, tall_side)
    if outer.rank == tall.rank - 1:
        lowered = _join(*_pair(tall_side, inner, short), node.rank - 1)
        return _join(*_pair(tall_side, outer, lowered), node.rank)
    beside_outer, beside_short = _split(inner, tall_side)
    near = _join(*_pair(tall_side, outer, beside_outer), rank_after_double)
    far = _join(*_pair(tall_side, beside_short, short), rank_after_double)
    return _join(*_pair(tall_side, near, far), node.rank)


def _reranked(node: Node, rank: int) -> Node:
    return Node(node.context, node.children, node.first, rank, node.size, node.total, node.held)
