"""What an index hands back."""

from typing import NamedTuple

from sole.ids import Id


class Facility(NamedTuple):
    facility: Id
    vertex: Id
    weight: float
    radius: float


class Effect(NamedTuple):
    """A facility that reaches a query, and how far along the network it stands from it."""

    facility: Id
    vertex: Id
    weight: float
    radius: float
    distance: float


class Tally(NamedTuple):
    """The combined weight of the facilities that reach a query, and how many they are."""

    value: float | None
    count: int  # type: ignore[assignment]  # hides tuple.count
