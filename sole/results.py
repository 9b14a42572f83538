"""What an index hands back."""

from typing import Any, NamedTuple

from sole.ids import Id

# A float under a named combine, and whatever the function takes under any other.
Weight = Any


class Facility(NamedTuple):
    facility: Id
    vertex: Id
    weight: Weight
    radius: float


class Effect(NamedTuple):
    """A facility that reaches a query, and how far along the network it stands from it."""

    facility: Id
    vertex: Id
    weight: Weight
    radius: float
    distance: float


class Tally(NamedTuple):
    """The combined weight of the facilities that reach a query, and how many they are."""

    value: Weight | None
    count: int  # type: ignore[assignment]  # hides tuple.count
