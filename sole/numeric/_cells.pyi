from collections.abc import Iterable
from types import SimpleNamespace

from sole.arrays import Ints, Longs
from sole.decomposition import Decomposition

COMBINES: tuple[str, ...]

class Cells:
    kernels: str
    visits: int
    allocated_bytes: int
    bytes_per_facility: int
    memory_limit_bytes: int
    def __init__(
        self, decomposition: Decomposition, combine: str, portable: bool, reverse: bool = False
    ) -> None: ...
    def category_bytes(self, sizes: Iterable[int] = ()) -> int: ...
    def put(
        self, facility: int, text: str, vertex: int, weight: float, radius: int, category: int
    ) -> None: ...
    def put_many(
        self,
        facilities: Ints,
        texts: list[str],
        vertices: Ints,
        weights: list[float],
        radii: Longs,
        categories: Ints,
    ) -> None: ...
    def remove(self, facility: int) -> None: ...
    def remove_many(self, facilities: Ints) -> None: ...
    def facilities_on(self, vertices: Ints) -> list[int]: ...
    def refresh(self, stale: Ints, removed: Ints) -> None: ...
    def cells_of(self, vertex: int) -> list[tuple[int, list[int]]]: ...
    def copy_of_tree(self, vertex: int, level: int) -> SimpleNamespace: ...
