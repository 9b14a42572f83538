from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sole.arrays import Ints, Reaches
from sole.graph._vertices import Vertices
from sole.graph.resolution import Resolution
from sole.index.standing import Standing
from sole.results import Effect, Facility
from sole.store import Found, Store

REGISTRY_BYTES: int
ENTRY: np.dtype[np.void]

class Registry:
    long_id_bytes: int
    numbers: dict[str, int]
    categories: dict[str | None, int]
    all_categories: tuple[int, ...]
    def __init__(self, store: Store, resolution: Resolution, numeric: bool) -> None: ...
    def facility(self, text: str, vertices: Vertices) -> Facility: ...
    def effects(self, found: list[Found], vertices: Vertices, approach: int) -> list[Effect]: ...
    def size(self) -> int: ...
    def standing(self, text: str) -> list[Standing]: ...
    def numbers_in(self, texts: list[str]) -> Ints: ...
    def columns(
        self, numbers: Ints
    ) -> tuple[list[str], NDArray[np.void], list[Any], list[str | None]]: ...
    def touching(self, vertices: Iterable[int]) -> set[str]: ...
    def widest(self, numbers: Ints) -> float: ...
    def put_many(
        self,
        texts: list[str],
        entries: NDArray[np.void],
        weights: list[Any],
        names: list[str | None],
        reaches: Reaches,
    ) -> None: ...
    def remove_many(self, texts: list[str]) -> None: ...
    def refresh(self, stale: Ints, texts: list[str]) -> None: ...
