from sole.arrays import Longs, Spots
from sole.decomposition._distances import Distances
from sole.decomposition._groups import Groups
from sole.decomposition._hierarchy import Hierarchy
from sole.decomposition._tiles import Tiling

class Geometry:
    hierarchy: Hierarchy
    distances: Distances
    groups: Groups
    tiling: Tiling
    def __init__(
        self, hierarchy: Hierarchy, distances: Distances, groups: Groups, tiling: Tiling
    ) -> None: ...
    def by_rank(self, spots: Spots) -> Longs: ...
