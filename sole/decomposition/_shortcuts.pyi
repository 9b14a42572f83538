import numpy as np
from numpy.typing import NDArray

from sole.arrays import Longs
from sole.decomposition._elimination import Elimination
from sole.graph.edges import Edges

CLOSED: int

class LiveShortcuts:
    def __init__(self, elimination: Elimination, edges: Edges, units: Longs) -> None: ...
    def joins(self, one: int, other: int) -> bool: ...
    def change(self, arcs: list[tuple[int, int, int]]) -> NDArray[np.uint8]: ...
