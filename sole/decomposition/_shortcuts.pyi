from sole.arrays import Ints, Longs
from sole.decomposition._elimination import Elimination
from sole.graph.edges import Edges

CLOSED: int

class Shortcuts:
    def __init__(self, elimination: Elimination, edges: Edges, units: Longs) -> None: ...

class LiveShortcuts(Shortcuts):
    def joins(self, ones: Ints, others: Ints) -> bool: ...
    def set_lengths(self, tails: Ints, heads: Ints, units: Longs) -> None: ...
