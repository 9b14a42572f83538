from typing import Any

from sole.arrays import Ints, Longs
from sole.results import Facility
from sole.store import Store

class Registry:
    numbers: dict[str, int]
    facilities: list[Facility]
    def __init__(self, store: Store) -> None: ...
    def put(self, text: str, facility: Facility, vertex: int, radius: int) -> None: ...
    def put_many(
        self,
        texts: list[str],
        facilities: list[Facility],
        vertices: Ints,
        weights: list[Any],
        radii: Longs,
    ) -> None: ...
    def remove(self, text: str) -> None: ...
    def remove_many(self, texts: list[str]) -> None: ...
