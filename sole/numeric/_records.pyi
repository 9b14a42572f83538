from types import SimpleNamespace

from sole.arrays import Ints, Reach, Reaches, Spot, Spots
from sole.decomposition._positions import Geometry

COMBINES: tuple[str, ...]
NARROW: int
LONGEST_LIST: int
LONGEST_NARROW_LIST: int

class Records:
    kernels: str
    tree_count: int
    is_merged: bool
    visits: int
    allocated_bytes: int
    bytes_per_facility: int
    reserved_bytes: int
    def __init__(
        self, geometry: Geometry, combine: str, portable: bool, reverse: bool = False
    ) -> None: ...
    def put(
        self, facility: int, text: str, spot: Spot, weight: float, reach: Reach, category: int
    ) -> None: ...
    def put_many(
        self,
        facilities: Ints,
        texts: list[str],
        spots: Spots,
        weights: list[float],
        reaches: Reaches,
        categories: Ints,
        entrances: Ints,
    ) -> None: ...
    def remove(self, facility: int) -> None: ...
    def remove_many(self, facilities: Ints) -> None: ...
    def facilities_in(self, ranks: Ints) -> Ints: ...
    def refresh(self, stale: Ints, spots: Spots, removed: Ints) -> None: ...
    def copy_of_nodes(self, category: int = 0) -> SimpleNamespace: ...
