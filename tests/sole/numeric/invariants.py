"""The rules of `sole/numeric/_tree.pxd`, checked on copies of the compiled trees."""

import math
from collections import defaultdict
from itertools import pairwise

from tests.sole.twins import Twins

FANOUT, MIN_FILL = 32, 8
FOLDS = {"sum": sum, "min": min, "max": max, "product": math.prod}


class CheckedTwins(Twins):
    """Checks every tree that a step may have changed. Weights must combine without rounding."""

    def __init__(self, edges, directed=False, combine="sum"):
        super().__init__(edges, directed, combine)
        self.store, self.fold = self.index._store, FOLDS[combine]
        number = self.index._vertices.number
        self.cells = {vertex: self.store.cells_of(number(vertex)) for vertex in self.vertices}
        self.places = {
            cell: (number(vertex), level)
            for vertex, cells in self.cells.items()
            for level, (cell, _) in enumerate(cells)
        }
        self.members = defaultdict(dict)  # by cell and facility number: weight and coordinates
        self.stored = {}  # by cell: the last scale seen, and what its leaves should then hold
        self.numbers, self.texts = {}, {}
        self.tallest = 0

    def add(self, *facility):
        super().add(*facility)
        self.check(self.forget(facility[1]) + self.note(*facility))

    def add_many(self, facilities):
        super().add_many(facilities)
        for facility in facilities:
            self.forget(facility[1])
        for facility in facilities:
            self.note(*facility)
        self.check(self.places)

    def remove(self, facility):
        super().remove(facility)
        self.check(self.forget(facility))

    def remove_many(self, facilities):
        super().remove_many(facilities)
        for facility in facilities:
            self.forget(facility)
        self.check(self.places)

    def compare(self, *query):
        """A query can widen a horizon, or turn a tree exact."""
        count = super().compare(*query)
        self.check(self.places)
        return count

    def note(self, vertex, facility, weight, radius):
        number = self.index._registry.numbers[str(facility)]
        self.numbers[facility], self.texts[number] = (number, vertex), str(facility)
        for cell, distances in self.cells[vertex]:
            point = [self.oracle.units(radius) - distance for distance in distances]
            self.members[cell][number] = weight, point
            if cell in self.stored:
                scale, held = self.stored[cell]
                held.update(as_stored({number: (weight, point)}, *scale))
        return [cell for cell, _ in self.cells[vertex]]

    def forget(self, facility):
        if facility not in self.numbers:
            return []
        number, vertex = self.numbers.pop(facility)
        for cell, _ in self.cells[vertex]:
            del self.members[cell][number]
            if cell in self.stored:
                self.stored[cell][1].pop(number, None)
        return [cell for cell, _ in self.cells[vertex]]

    def tree(self, cell):
        return self.store.copy_of_tree(*self.places[cell])

    def check(self, cells):
        for cell in set(cells):
            self.check_tree(cell, self.tree(cell))

    def check_tree(self, cell, tree):
        scale = tree.horizon, tree.longest, tree.shift
        if cell not in self.stored or self.stored[cell][0] != scale:
            self.stored[cell] = scale, as_stored(self.members[cell], *scale)
        found = []
        if root := tree.root:
            assert root.parent == 0, "parent link"
            assert len(root.used) >= (2 if root.height else 1), "fill"
            self.check_block(root, found)
            assert max(map(max, bounds_of_points(root))) <= tree.farthest >> tree.shift, "farthest"
            self.tallest = max(self.tallest, root.height + 1)
        assert dict(found) == self.stored[cell][1], "members"
        assert tree.size == len(found) == len(self.stored[cell][1]), "size"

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


def as_stored(members, horizon, longest, shift):
    """The weight and the clamped, narrowed coordinates of each facility within the horizon."""
    beyond = (-horizon >> shift) - 1
    return {
        number: (weight, *(max(min(each, longest) >> shift, beyond) for each in point))
        for number, (weight, point) in members.items()
        if point and max(point) >= -horizon
    }


def bounds_of_points(block):
    if block.height == 0:
        return block.upper
    return [column for child in block.children for column in bounds_of_points(child)]
