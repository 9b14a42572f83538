from sole.arrays import Ints
from sole.decomposition._distances import Distances
from sole.decomposition._groups import Groups
from sole.decomposition._hierarchy import Hierarchy
from sole.decomposition._shortcuts import Shortcuts

ARC_BYTES: int

class Tiling:
    memory_bytes: int
    tile_size: int
    def __init__(
        self, hierarchy: Hierarchy, distances: Distances, groups: Groups, tile_size: int
    ) -> None: ...
    def refresh(self, shortcuts: Shortcuts, ranks: Ints) -> None: ...
