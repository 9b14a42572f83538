from collections.abc import Iterable
from typing import Any

from sole._lock import Lock
from sole.arrays import Reach, Spot
from sole.checks.fields import FieldChanges, Value, Where
from sole.checks.ids import Id
from sole.graph import Graph
from sole.graph.resolution import Resolution
from sole.index.answering import Question
from sole.index.arguments import Categories, Combine, Order
from sole.index.contents import Contents, Names
from sole.index.standing import Standing
from sole.index.state import Observer
from sole.limits import Limits
from sole.numeric._fading import Fading
from sole.numeric._filter import Filter
from sole.places import Entrances, Location, Snap
from sole.results import Effect, Facility, Weight
from sole.store import Terms

_Checked = tuple[Spot, Reach, Names, Fading | None, Filter | None]

class Calls:
    lock: Lock
    observers: list[Observer]
    combine: Combine
    resolution: Resolution
    numeric: bool
    contents: Contents
    travelled: Graph
    limits: Limits
    def __init__(self, combine: Combine, resolution: Resolution) -> None: ...
    def add(
        self,
        vertex: Location | Entrances | None,
        facility: Id,
        weight: Weight,
        radius: float,
        category: str | None,
        fields: FieldChanges | None,
        lat: float | None,
        lon: float | None,
        max_snap_distance: float,
    ) -> Snap | None: ...
    def update(
        self,
        vertex: Location | Entrances | None,
        facility: Id,
        weight: Weight,
        radius: float | None,
        category: str | None,
        fields: FieldChanges | None,
        lat: float | None,
        lon: float | None,
        max_distance: float,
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
        within: float | None,
        where: Where | None,
        lat: float | None,
        lon: float | None,
        max_snap_distance: float,
    ) -> tuple[Weight | None, int]: ...
    def top(
        self,
        vertex: Location | None,
        k: int,
        radius: float,
        order: Order,
        categories: Categories | None,
        decay: object,
        within: float | None,
        where: Where | None,
        lat: float | None,
        lon: float | None,
        max_distance: float,
    ) -> list[Effect]: ...
    def spelling(self, vertex: Id) -> Id: ...
    def holds(self, facility: object) -> bool: ...
    def facility(self, facility: Id) -> Facility: ...
    def snap(self, vertex: object, lat: object, lon: object, max_distance: object) -> Snap: ...
    def checked(
        self,
        location: Location,
        radius: float,
        names: Names,
        decay: object,
        within: float | None,
        where: Where | None,
    ) -> _Checked: ...
    def standing(self, text: str) -> list[Standing]: ...
    def approach(self, metres: float) -> int: ...
    def answer_tally(self, question: Question) -> tuple[Any, int]: ...
    def answer_top(self, question: _Checked, k: int, order: Order) -> list[Effect]: ...
    def check_categories(self, names: Iterable[str | None]) -> None: ...
    def check_room(self, new_count: int, more_entrances: int = 0, extra_bytes: int = 0) -> None: ...
    def to_units(self, radius: float) -> int: ...
    def terms(self, names: Names, fading: Fading | None, filter: Filter | None = None) -> Terms: ...

def filter_of(radius: object, within: float | None, where: Where | None) -> Filter | None: ...
def merged(
    earlier: dict[str, Value] | None, changes: FieldChanges | None
) -> dict[str, Value] | None: ...
