from typing import Any

from sole.arrays import Ints, Longs
from sole.ids import Id
from sole.results import Effect, Facility
from sole.store import Store
from sole.units import Resolution

_Fields = tuple[Id, Id, Any, float]

class Registry:
    numbers: dict[str, int]
    def __init__(self, store: Store, resolution: Resolution) -> None: ...
    def facility(self, text: str) -> Facility: ...
    def effects(self, found: list[tuple[int, int]]) -> list[Effect]: ...
    def put(self, text: str, facility: _Fields, vertex: int, radius: int) -> None: ...
    def put_many(
        self,
        texts: list[str],
        facilities: list[_Fields],
        vertices: Ints,
        weights: list[Any],
        radii: Longs,
    ) -> None: ...
    def remove(self, text: str) -> None: ...
    def remove_many(self, texts: list[str]) -> None: ...
