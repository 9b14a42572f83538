from sole.arrays import Longs
from sole.decomposition._elimination import Elimination
from sole.decomposition._hierarchy import Hierarchy
from sole.graph.edges import Edges

class Distances:
    def __init__(
        self, hierarchy: Hierarchy, elimination: Elimination, edges: Edges, units: Longs
    ) -> None: ...
