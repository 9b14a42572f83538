from typing import NamedTuple

from sole.arrays import Ints, Longs

class SeparatorTree(NamedTuple):
    parents: Ints
    vertices: Ints
    starts: Longs
    widths: Ints
    separators: Ints

def binary_tree(
    parents: Ints, vertices: Ints, starts: Longs, separators: Ints
) -> SeparatorTree: ...

class Hierarchy:
    width: int
    depth: int
    distance_count: int
    mean_depth: float
    mean_coordinates: float
    count: int
    ranks: Ints
    top_down: Ints
    def __init__(self, tree: SeparatorTree) -> None: ...
    def homes(self, ones: Ints, others: Ints) -> Ints: ...
