"""What an index hands back."""

from typing import Any, NamedTuple

from sole.checks.ids import Id

# A float under a named combine, and whatever the function takes under any other.
Weight = Any


class Facility(NamedTuple):
    facility: Id
    vertex: Id
    weight: Weight
    radius: float
    category: str | None = None


# The same in a plain tuple.
FacilityFields = tuple[Id, Id, Weight, float, str | None]


class Effect(NamedTuple):
    """A facility that reaches a query, and how far along the network it stands from it."""

    facility: Id
    vertex: Id
    weight: Weight
    radius: float
    distance: float


class EdgeUpdate(NamedTuple):
    """The facilities that went with their vertices, and whether the graph was decomposed anew."""

    displaced: list[Facility]
    rebuilt: bool


class Tally(NamedTuple):
    """The combined weight of the facilities that reach a query, and how many they are."""

    value: Weight | None
    count: int  # type: ignore[assignment]  # hides tuple.count


Answer = Tally | list[Effect]


class WatchChanges(NamedTuple):
    """The new answers by watch, and the watches whose vertex has gone. Both go by id, as text."""

    answers: dict[Id, Answer]
    ended: list[Id]
