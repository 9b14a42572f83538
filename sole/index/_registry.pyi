from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sole.arrays import Ints, Reaches
from sole.checks.fields import Value
from sole.graph._vertices import Vertices
from sole.graph.resolution import Resolution
from sole.index._points import Points
from sole.index.standing import Standing
from sole.results import Facility
from sole.store import Store

REGISTRY_BYTES: int
ENTRY: np.dtype[np.void]

def fields_bytes(fields: dict[str, Value] | None) -> int: ...

class Registry:
    extra_bytes: int
    fields: dict[int, dict[str, Value]]
    entrances: dict[int, list[int]]
    numbers: dict[str, int]
    categories: dict[str | None, int]
    all_categories: tuple[int, ...]
    def __init__(self, store: Store, resolution: Resolution, numeric: bool) -> None: ...
    def facility(self, text: str, vertices: Vertices, points: Points | None) -> Facility: ...
    def size(self) -> int: ...
    def standing(self, text: str) -> list[Standing]: ...
    def numbers_in(self, texts: list[str]) -> Ints: ...
    def columns(
        self, numbers: Ints
    ) -> tuple[list[str], NDArray[np.void], list[Any], list[str | None], list[Any]]: ...
    def touching(self, vertices: Iterable[int]) -> set[str]: ...
    def widest(self, numbers: Ints) -> float: ...
    def put_many(
        self,
        texts: list[str],
        entries: NDArray[np.void],
        weights: list[Any],
        names: list[str | None],
        fields: list[Any],
        reaches: Reaches,
    ) -> None: ...
    def remove_many(self, texts: list[str]) -> None: ...
    def refresh(self, stale: Ints, texts: list[str]) -> None: ...
