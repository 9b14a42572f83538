"""What an index hands back."""

from typing import Any, NamedTuple

from sole.checks.ids import Id
from sole.places import Kept, Place, WithExtras

# A float under a named combine, and whatever the function takes under any other.
Weight = Any


class Facility(NamedTuple):
    """A facility as it was added. At a place, `vertex` is the nearer end of its edge."""

    facility: Id
    vertex: Id
    weight: Weight
    radius: float
    category: str | None = None

    @property
    def place(self) -> Place | None:
        """Where it stands along an edge, or None on a vertex."""
        return None

    @property
    def snap_distance(self) -> float:
        """The metres of its approach. They are 0 unless the graph counts the approach."""
        return 0.0


class FacilityWithExtras(WithExtras, Facility):
    pass


def whereabouts(facility: Facility) -> Kept:
    """What puts a facility back where it stands, in this index or in another."""
    return Kept(facility.place or facility.vertex, facility.snap_distance)


class Effect(NamedTuple):
    """A facility that reaches a query, and how far along the network it stands from it."""

    facility: Id
    vertex: Id
    weight: Weight
    radius: float
    distance: float

    @property
    def place(self) -> Place | None:
        """Where it stands along an edge, or None on a vertex."""
        return None


class EffectAtPlace(WithExtras, Effect):
    pass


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
