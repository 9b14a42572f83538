from sole.arrays import Longs, Spots
from sole.decomposition._positions import Geometry

def all_distances(geometry: Geometry, sources: Spots, targets: Spots, limit: int) -> Longs: ...
