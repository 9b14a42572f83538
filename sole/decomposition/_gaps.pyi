from sole.arrays import Ints
from sole.decomposition._positions import Geometry

def measure_gaps(geometry: Geometry, ranks: Ints) -> None: ...
