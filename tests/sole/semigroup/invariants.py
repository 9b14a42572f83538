"""What must hold of each kind of tree. Weights are tuples, and their sum is the sorted union."""

from sole.semigroup import kd_tree, priority_search_tree, range_tree
from sole.semigroup.bucket import Bucket
from sole.semigroup.tree import ORDERS


def merge(left, right):
    """Commutative, and shows a weight that is counted twice."""
    return tuple(sorted(left + right))


def check(tree):
    """Returns the tree's points."""
    points = CHECKS[type(tree)](tree)
    assert tree.size == len(points) == len(set(points))
    assert tree.total == tuple(sorted(item for point in points for item in point.weight))
    return points


def check_bucket(bucket):
    assert 1 <= bucket.size <= bucket.context.bucket_size
    return list(bucket.members)


def check_priority_search_tree(root):
    points = check_shape(root)
    positions = [point.position(-1) for point in points]
    assert positions == sorted(positions)
    for order in ORDERS:
        check_heap(root, order, set())
    return points


def check_shape(node):
    if not node.children:
        assert (node.rank, node.size, node.total) == (0, 1, node.first.weight)
        return [node.first]
    left, right = node.children
    assert {node.rank - left.rank, node.rank - right.rank} <= {1, 2}
    assert node.size > 2 or node.rank == 1
    assert (node.first, node.size) == (left.first, left.size + right.size)
    assert node.total == merge(left.total, right.total)
    return check_shape(left) + check_shape(right)


def check_heap(node, order, held_above):
    left_over = [point for point in node.points() if point not in held_above]
    best = min(left_over, key=lambda point: point.priorities[order], default=None)
    assert node.held[order] is best
    for child in node.children:
        check_heap(child, order, held_above | {best})


def check_branch(node):
    left, right = check(node.left), check(node.right)
    assert all(point.position(node.axis) < node.split for point in left)
    assert all(point.position(node.axis) >= node.split for point in right)
    assert max(len(left), len(right)) <= 0.75 * node.size
    return left + right


def check_range_tree(node):
    assert set(check(node.next_level)) == set(node.left.points())
    if isinstance(node.next_level, range_tree.Node):
        assert node.next_level.axis == node.axis + 1
    return check_branch(node)


def check_kd_tree(node):
    points = check_branch(node)
    columns = list(zip(*(point.coordinates for point in points), strict=True))
    assert (node.low, node.high) == (tuple(map(min, columns)), tuple(map(max, columns)))
    for order in ORDERS:
        assert node.priorities[order] == min(point.priorities[order] for point in points)
    return points


CHECKS = {
    Bucket: check_bucket,
    priority_search_tree.Node: check_priority_search_tree,
    range_tree.Node: check_range_tree,
    kd_tree.Node: check_kd_tree,
}
