from sole.decomposition._distances import Distances
from sole.decomposition._groups import Groups
from sole.decomposition._hierarchy import Hierarchy

class Geometry:
    hierarchy: Hierarchy
    distances: Distances
    groups: Groups
    def __init__(self, hierarchy: Hierarchy, distances: Distances, groups: Groups) -> None: ...
