from collections.abc import Sequence, Set

import numpy as np
from numpy.typing import NDArray

from sole.arrays import Floats, Ints, Longs
from sole.graph._vertices import Vertices

class Segments:
    def __init__(self, numbers: Ints, degrees: Floats, ends: Ints) -> None: ...
    def __len__(self) -> int: ...

class Finder:
    def __init__(
        self,
        tiers: list[list[tuple[Segments, Set[tuple[int, int]]]]],
        vertices: Vertices,
        directed: bool,
        steps_per_metre: float,
        margins_m: Sequence[float],
        obstacles: Segments | None = None,
    ) -> None: ...
    def nearest(
        self, lat: float, lon: float, limit_m: float
    ) -> tuple[int, int, float, float] | None: ...
    def least_distance(self, lat: float, lon: float, limit_m: float) -> float: ...
    def nearest_many(self, lats: Floats, lons: Floats, limit_m: float) -> NDArray[np.void]: ...

def neighbours_together(lats: Floats, lons: Floats) -> Longs: ...
