from typing import Any

from sole._lock import Lock
from sole.arrays import Reach, Spot
from sole.checks.ids import Id
from sole.graph.resolution import Resolution
from sole.index.answering import Question
from sole.index.arguments import Categories, Combine, Order
from sole.index.contents import Contents, Names
from sole.index.state import Observer
from sole.limits import Limits
from sole.numeric._fading import Fading
from sole.places import Location, Snap
from sole.results import Effect, Facility, Weight
from sole.store import Terms

class Calls:
    lock: Lock
    observers: list[Observer]
    combine: Combine
    resolution: Resolution
    numeric: bool
    contents: Contents
    limits: Limits
    def __init__(self, combine: Combine, resolution: Resolution) -> None: ...
    def add(
        self,
        vertex: Location | None,
        facility: Id,
        weight: Weight,
        radius: float,
        category: str | None,
        lat: float | None,
        lon: float | None,
        max_snap_distance: float,
    ) -> Snap | None: ...
    def remove(
        self,
        facility: Id,
        vertex: Location | None,
        lat: float | None,
        lon: float | None,
        max_snap_distance: float,
    ) -> Snap | None: ...
    def tally(
        self,
        vertex: Location | None,
        radius: float,
        categories: Categories | None,
        decay: object,
        lat: float | None,
        lon: float | None,
        max_snap_distance: float,
    ) -> tuple[Weight | None, int]: ...
    def holds(self, facility: object) -> bool: ...
    def facility(self, facility: Id) -> Facility: ...
    def checked(
        self, location: Location, radius: float, names: Names, decay: object
    ) -> tuple[Spot, Reach, Names, Fading | None]: ...
    def answer_tally(self, question: Question) -> tuple[Any, int]: ...
    def answer_top(
        self, question: tuple[Spot, Reach, Names, Fading | None], k: int, order: Order
    ) -> list[Effect]: ...
    def to_units(self, radius: float) -> int: ...
    def terms(self, names: Names, fading: Fading | None) -> Terms: ...
