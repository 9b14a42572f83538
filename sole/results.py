"""What an index hands back."""

from typing import Any, NamedTuple

from sole.checks.fields import Fields
from sole.checks.ids import Id
from sole.places import NO_FIELDS, Kept, Place, Snap, WithExtras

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

    @property
    def entrances(self) -> tuple[Snap, ...]:
        """All of them, if it has several. The other fields are then those of the first."""
        return ()

    @property
    def fields(self) -> Fields:
        """The facility's own attributes, by name."""
        return NO_FIELDS

    @property
    def lat(self) -> float | None:
        """Of where it stands on the network, or None without coordinates."""
        return None

    @property
    def lon(self) -> float | None:
        return None


class FacilityWithExtras(WithExtras, Facility):
    pass


def whereabouts(facility: Facility) -> Kept:
    """Where it stands, or else its first entrance."""
    return Kept(facility.place or facility.vertex, facility.snap_distance)


def stands(facility: Facility) -> list[Kept]:
    """What puts a facility back at all its entrances, in this index or in another."""
    several = [Kept(each.place or each.vertex, each.distance) for each in facility.entrances]
    return several or [whereabouts(facility)]


class Effect(NamedTuple):
    """A facility that reaches a query, and how far along the network it stands from it.

    Of several entrances, `vertex`, `place` and `distance` are those of the nearest.
    """

    facility: Id
    vertex: Id
    weight: Weight
    radius: float
    distance: float

    @property
    def place(self) -> Place | None:
        """Where it stands along an edge, or None on a vertex."""
        return None

    @property
    def value(self) -> float | None:
        """Its weight once it has faded, or None if the query had no `decay`."""
        return None

    @property
    def category(self) -> str | None:
        return None

    @property
    def fields(self) -> Fields:
        """The facility's own attributes, by name."""
        return NO_FIELDS

    @property
    def lat(self) -> float | None:
        """Of where it stands on the network, or None without coordinates."""
        return None

    @property
    def lon(self) -> float | None:
        return None


class EffectWithExtras(WithExtras, Effect):
    category: str | None = None


class EdgeUpdate(NamedTuple):
    """The facilities that went with their vertices, and whether the graph was decomposed anew."""

    displaced: list[Facility]
    rebuilt: bool


class Tally(NamedTuple):
    """The combined weight of the facilities that reach a query, and how many they are."""

    value: Weight | None
    count: int  # type: ignore[assignment]  # hides tuple.count


class Stats(NamedTuple):
    """Of the weights that reach a query. Where none does, all but the first two are None.

    `std` is the standard deviation of the population.
    """

    count: int  # type: ignore[assignment]  # hides tuple.count
    sum: float
    mean: float | None = None
    min: float | None = None
    max: float | None = None
    median: float | None = None
    std: float | None = None


class Stretch(NamedTuple):
    """The part of an edge from one fraction of its length to another, counted from `source`."""

    source: Id
    target: Id
    start: float
    end: float

    @property
    def distance(self) -> float | None:
        """In a catchment, to its nearest point, with the origin's approach. It does not compare."""
        return getattr(self, "_distance", None)


class MeasuredStretch(Stretch):
    """Unlike `WithExtras`, it prints and compares as the plain stretch does."""

    _distance: float

    def __repr__(self) -> str:
        return repr(Stretch(*self))


def measured_stretch(source: Id, target: Id, start: float, end: float, distance: float) -> Stretch:
    stretch = tuple.__new__(MeasuredStretch, (source, target, start, end))
    stretch._distance = distance
    return stretch


class Route(NamedTuple):
    """A shortest path: its length with the approaches, and the vertices that it passes in turn."""

    distance: float
    vertices: list[Id]


class Members(NamedTuple):
    """The facilities that have come into a zone and those that have gone, by id as text."""

    entered: list[Id]
    left: list[Id]


Answer = Tally | Stats | Members | list[Effect]


class WatchChanges(NamedTuple):
    """The new answers by watch, and the watches whose vertex has gone. Both go by id, as text."""

    answers: dict[Id, Answer]
    ended: list[Id]
