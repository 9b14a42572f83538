"""The rules of `sole.numeric`, checked on copies of the compiled nodes and their trees."""

import math
from functools import cache
from itertools import pairwise

from sole.decomposition._probe import Probe
from sole.index.index import state_of
from sole.numeric import _records
from tests.sole.twins import Twins

FANOUT, MIN_FILL = 32, 8
FOLDS = {"sum": sum, "min": min, "max": max, "product": math.prod}


class CheckedTwins(Twins):
    """Checks every node after each step. It needs a connected graph, and sums that never round."""

    def __init__(self, edges, directed=False, combine="sum"):
        super().__init__(edges, directed, combine)
        self.contents, self.fold = state_of(self.index).contents, FOLDS[combine]
        self.store = self.contents.store
        self.probe = Probe(self.contents.decomposition.geometry, outward=True)
        self.members = {}  # by number: rank, site, weight, and a point for each tree on the way
        self.numbers, self.texts = {}, {}
        self.tallest, self.is_narrow = 0, self.index.width <= _records.NARROW
        self.longest = _records.LONGEST_NARROW_LIST if self.is_narrow else _records.LONGEST_LIST
        self.tile_size = self.contents.decomposition.geometry.tiling.tile_size

    def add(self, *facility):
        super().add(*facility)
        self.note(*facility)
        self.check()

    def add_many(self, facilities):
        super().add_many(facilities)
        for facility in facilities:
            self.note(*facility)
        self.check()

    def remove(self, facility):
        super().remove(facility)
        del self.members[self.numbers.pop(facility)]
        self.check()

    def remove_many(self, facilities):
        super().remove_many(facilities)
        for facility in facilities:
            del self.members[self.numbers.pop(facility)]
        self.check()

    def compare(self, *query):
        """A query can earn a tree, or a wider one."""
        count = super().compare(*query)
        self.check()
        return count

    def note(self, vertex, facility, weight, radius):
        number = self.numbers[facility] = self.contents.registry.numbers[str(facility)]
        rank, site = self.probe.move_to(self.contents.locator.locate(vertex)[0])
        separators = [distances for _, distances in self.probe.cells(siblings=False)]
        units = self.oracle.units(radius)
        points = [[units - each for each in distances] for distances in [*separators, (0,)]]
        self.members[number], self.texts[number] = Member(rank, site, weight, points), str(facility)
        self.members[number].radius = units

    def trees(self):
        return [node.tree for node in nodes_of(self.store.copy_of_nodes()) if node.tree]

    def check(self):
        self.check_node(self.store.copy_of_nodes(), self.members, 0)

    def check_node(self, node, members, level):
        """`level` counts the trees above its children."""
        assert node.count == len(members), "members"
        assert node.widest == max((each.radius for each in members.values()), default=0), "widest"
        longest = self.longest
        if len(node.ranks) > self.tile_size:
            longest = min(12, len(node.ranks) // self.tile_size)
        if not node.children:
            assert sorted(node.listed) == sorted(members), "members"
            assert node.count <= longest or node.site >= 0, "long list"
            radii = [members[number].radius for number in node.listed]
            for i in range(1, len(radii)):
                assert radii[(i - 1) // 16 if node.site >= 0 else i - 1] >= radii[i], "order"
        else:
            assert node.count >= max(1, 3 * longest / 4), "needless division"
            assert sum(child.count for child in node.children) == node.count, "members"
        for child in node.children:
            inside = {
                number: each
                for number, each in members.items()
                if each.rank in child.ranks and child.site in (-1, each.site)
            }
            if child.tree or self.is_narrow:
                self.check_tree(child.tree, inside, level)
            self.check_node(child, inside, level + 1)

    def check_tree(self, tree, members, level):
        found = []
        if root := tree.root:
            assert root.parent == 0, "parent link"
            assert len(root.used) >= (2 if root.height else 1), "fill"
            self.check_block(root, found)
            assert max(map(max, bounds_of_points(root))) <= tree.farthest >> tree.shift, "farthest"
            self.tallest = max(self.tallest, root.height + 1)
        scale = level, tree.horizon, tree.shift, tree.exact
        rows = {number: each.stored(*scale) for number, each in members.items() if tree.width}
        expected = {number: row for number, row in rows.items() if row}
        assert dict(found) == expected, "members"
        assert tree.size == len(found) == len(expected), "size"

    def check_block(self, block, found):
        """Adds its facilities to `found`. Returns their count, total, highest and lowest."""
        if block.height == 0:
            assert set(block.homes) == {block.address}, "leaf link"
            rows = zip(block.totals, *block.upper, strict=True)
            found += zip(block.facilities, rows, strict=True)
            weighed = list(zip(block.totals, block.facilities, strict=True))
            return len(weighed), self.fold(block.totals), *self.firsts(weighed, weighed)
        totals = list(map(math.ldexp, block.totals, block.exponents))
        for i, child in enumerate(block.children):
            assert child.height == block.height - 1, "leaf depth"
            assert MIN_FILL <= len(child.used) <= FANOUT, "fill"
            assert (child.parent, child.slot) == (block.address, block.used[i]), "parent link"
            count, total, highest, lowest = self.check_block(child, found)
            assert block.counts[i] == count, "count"
            assert totals[i] == total, "total"
            assert (block.highest[i], block.lowest[i]) == (highest, lowest), "first facility"
            for dimension, (highs, lows) in enumerate(zip(child.upper, child.lower, strict=True)):
                assert block.upper[dimension][i] >= max(highs), "box"
                assert block.lower[dimension][i] <= min(lows), "box"
        if len(block.upper) == 1:
            # Equal coordinates may fill many blocks, so ranges may share an end.
            ranges = sorted(zip(block.lower[0], block.upper[0], strict=True))
            assert all(left[1] <= right[0] for left, right in pairwise(ranges)), "overlap"
        return sum(block.counts), self.fold(totals), *self.firsts(block.highest, block.lowest)

    def firsts(self, highs, lows):
        return [
            (best, min((each for weight, each in pairs if weight == best), key=self.texts.get))
            for pairs, best in ((highs, max(highs)[0]), (lows, min(lows)[0]))
        ]


class Member:
    def __init__(self, rank, site, weight, points):
        self.rank, self.site, self.weight, self.points = rank, site, weight, points
        self.stored = cache(self._stored)

    def _stored(self, level, horizon, shift, exact):
        """The weight and the coordinates that a leaf should hold, or None past the horizon."""
        if max(point := self.points[level]) < -horizon:
            return None
        if exact:
            return self.weight, *(max(each, -horizon - 1) for each in point)
        beyond = max((-horizon >> shift) - 1, -32768)
        narrow = (
            max(-32767, min(each >> shift, 32766)) if each >= -horizon else beyond for each in point
        )
        return self.weight, *narrow


def nodes_of(node):
    return [node, *(each for child in node.children for each in nodes_of(child))]


def bounds_of_points(block):
    if block.height == 0:
        return block.upper
    return [column for child in block.children for column in bounds_of_points(child)]
