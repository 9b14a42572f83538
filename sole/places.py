"""The ways to say where something is: a vertex, a place along an edge, or a point that snapped."""

from types import MappingProxyType
from typing import Any, NamedTuple, Self, TypeVar

from sole.checks.fields import Fields
from sole.checks.ids import Id
from sole.errors import InvalidInputError

MAX_SNAP_DISTANCE = 500.0
"""In metres. Messages that name no maximum mean this one, so it must never change."""

MAX_ENTRANCES = 256
NO_FIELDS: Fields = MappingProxyType({})


class Place(NamedTuple):
    """A point along an edge, `fraction` of its length from `source`. It goes where a vertex does.

    The fractions 0 and 1 are the ends themselves. Of parallel edges the shortest is meant. On a
    directed graph the place also lies on the opposite arc, if there is one.

    >>> Place("a", "b", 0.75).vertex
    'b'
    """

    source: Id
    target: Id
    fraction: float

    @property
    def vertex(self) -> Id:
        """The nearer end, or the source on a tie."""
        return self.source if self.fraction <= 0.5 else self.target


class Snap(NamedTuple):
    """Where a latitude and longitude meet the network, and how many metres away that is.

    It goes where a vertex does, and stands for the point that was snapped.
    """

    vertex: Id
    distance: float

    @property
    def place(self) -> Place | None:
        """The point along an edge, or None on a vertex."""
        return None


class Kept(NamedTuple):
    """Where a facility or a watch was once accepted. Its edge may have been removed since."""

    at: Id | Place
    snap_distance: float = 0.0


Location = Id | Place | Snap | Kept


class Entrances(tuple[Location, ...]):
    """All the locations of one facility. Only `Index.add_many` takes it for a location."""


class WithExtras:
    """Gives a named tuple attributes that print and compare, but do not unpack.

    So a result at a place has all the fields of one at a vertex, and no more. An effect's
    `category`, and `lat` and `lon`, neither print nor compare.
    """

    place: Place | None = None
    snap_distance = 0.0
    entrances: tuple[Snap, ...] = ()
    value: float | None = None
    fields: Fields = NO_FIELDS
    lat: float | None = None
    lon: float | None = None

    def __repr__(self) -> str:
        plain: Any = type(self).__bases__[-1]
        extras = "".join(f", {name}={value!r}" for name, value in _essentials(self).items())
        return f"{repr(plain._make(self))[:-1]}{extras})"

    def __eq__(self, other: object) -> bool:
        same_extras = type(other) is tuple or _essentials(self) == _essentials(other)
        return same_extras and super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return super().__hash__()

    def _replace(self, **fields: Any) -> Self:
        copy: Self = super()._replace(**fields)  # type: ignore[misc]
        vars(copy).update(vars(self))
        return copy

    __replace__ = _replace


def _essentials(record: object) -> dict[str, object]:
    extras = getattr(record, "__dict__", {})
    return {name: extras[name] for name in extras if name not in ("category", "lat", "lon")}


class SnapAtPlace(WithExtras, Snap):
    pass


T = TypeVar("T", bound=WithExtras)


def with_extras(kind: type[T], values: tuple[Any, ...], /, **extras: object) -> T:
    """An extra that is None is left out."""
    record: T = tuple.__new__(kind, values)  # type: ignore[type-var]
    vars(record).update({name: each for name, each in extras.items() if each is not None})
    return record


def check_stand_in(vertex: object, lat: object, lon: object) -> None:
    """Refuses a call that does not name its location in exactly one way."""
    if vertex is not None and (lat is not None or lon is not None):
        raise InvalidInputError("give either a vertex or lat and lon, not both")
    if vertex is None and (lat is None or lon is None):
        raise InvalidInputError("give a vertex, or both lat and lon")


def make_snap(at: Id | Place, distance: float) -> Snap:
    if isinstance(at, Place):
        return with_extras(SnapAtPlace, (at.vertex, distance), place=at)
    return Snap(at, distance)
