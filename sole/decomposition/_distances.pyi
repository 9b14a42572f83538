import numpy as np
from numpy.typing import NDArray

from sole.arrays import Ints, Longs
from sole.decomposition._elimination import Elimination
from sole.decomposition._hierarchy import Hierarchy
from sole.decomposition._shortcuts import LiveShortcuts
from sole.graph.edges import Edges

class Distances:
    ceiling: int
    def __init__(
        self, hierarchy: Hierarchy, elimination: Elimination, edges: Edges, units: Longs
    ) -> None: ...
    def from_vertex(self, vertex: int) -> list[tuple[int, tuple[int, ...]]]: ...
    def to_vertex(self, vertex: int) -> list[tuple[int, tuple[int, ...]]]: ...

class Refiller:
    def __init__(self, distances: Distances, shortcuts: LiveShortcuts) -> None: ...
    def refill(self, changed_shortcuts: NDArray[np.uint8]) -> tuple[Ints, Ints]: ...
