"""The messages that producers send, but for those in `definition`."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import (
    Discriminator,
    FailFast,
    Field,
    Tag,
    model_validator,
)
from pydantic_core import PydanticCustomError

from sole.places import MAX_SNAP_DISTANCE
from streams.messages.base import (
    FARTHEST_SNAP_M,
    BaseMessage,
    Categories,
    Coordinates,
    Distance,
    Fields,
    Id,
    Pairs,
    PlaceArray,
    Strict,
    Ttl,
    Version,
)
from streams.messages.definition import DefineGraph, GraphPart
from streams.messages.options import Decay, Where


class DropGraph(BaseMessage):
    """Forgets a graph and its facilities."""

    op: Literal["drop"] = "drop"


class UpdateEdges(BaseMessage):
    """Removes edges and vertices, then sets edges. All of it takes effect, or none."""

    op: Literal["edges"] = "edges"
    set: Annotated[list[tuple[Id, Id, Distance]], FailFast()] = Field(default_factory=list)
    remove: Pairs = Field(default_factory=list)
    remove_vertices: Annotated[list[Id], FailFast()] = Field(default_factory=list)
    coordinates: Coordinates | None = None
    """For the vertices that `set` adds."""


class CloseEdges(BaseMessage):
    """Lets nothing travel along these edges, until they are reopened."""

    op: Literal["close"] = "close"
    edges: Pairs
    ttl: Ttl | None = None
    """The seconds from the record's timestamp until they reopen. By default they stay closed."""


class ReopenEdges(BaseMessage):
    """Ends the closure of these edges."""

    op: Literal["reopen"] = "reopen"
    edges: Pairs


class SetTraffic(BaseMessage):
    """Has each edge count as its own length times a factor."""

    op: Literal["traffic"] = "traffic"
    factors: Annotated[list[tuple[Id, Id, Annotated[float, Field(gt=0)]]], FailFast()]
    ttl: Ttl | None = None
    """The seconds from the record's timestamp until the factors are 1. By default they stay."""


class Tick(BaseMessage):
    """Only lets time pass. A worker writes one when something is due to expire."""

    op: Literal["tick"] = "tick"


class Placed(Strict):
    """A `vertex`, a `place` along an edge, or where `lat` and `lon` snap to."""

    needs_place: ClassVar[bool] = True

    vertex: Id | None = None
    place: PlaceArray | None = None
    snap_distance: Annotated[float, Field(ge=0, le=FARTHEST_SNAP_M)] | None = None
    """The metres to the vertex or place from a point that has been snapped already."""
    # The index checks the degrees' range, since it can tell when the two look swapped.
    lat: float | None = None
    lon: float | None = None
    max_snap_distance: Distance = MAX_SNAP_DISTANCE

    @model_validator(mode="after")
    def check_place(self) -> Self:
        """It goes only by which fields are there."""
        if getattr(self, "entrances", None) is not None:
            named = self.vertex, self.place, self.snap_distance, self.lat, self.lon
            if any(each is not None for each in named):
                raise PydanticCustomError(
                    "place", "give either 'entrances' or one location, not both"
                )
        elif self.lat is not None or self.lon is not None:
            if self.vertex is not None or self.lat is None or self.lon is None:
                raise PydanticCustomError("place", "give either 'vertex' or both 'lat' and 'lon'")
            if self.place is not None or self.snap_distance is not None:
                raise PydanticCustomError(
                    "place", "'lat' and 'lon' go with neither 'place' nor 'snap_distance'"
                )
        elif self.place is not None:
            if self.vertex is not None:
                raise PydanticCustomError("place", "give either 'vertex' or 'place', not both")
        elif self.vertex is None and (self.needs_place or self.snap_distance is not None):
            raise PydanticCustomError("place", "missing field 'vertex', or 'lat' and 'lon'")
        return self


def _form_of(end: object) -> str:
    if isinstance(end, dict | Placed):
        return "fields"
    return "place" if isinstance(end, list | tuple) else "vertex"


# Telling the form first lets a mistake be reported once, not once for each form.
End = Annotated[
    Annotated[Id, Tag("vertex")]
    | Annotated[PlaceArray, Tag("place")]
    | Annotated[Placed, Tag("fields")],
    Discriminator(_form_of),
]


class Located(Placed, BaseMessage):
    """A message about a location."""

    id_fields: ClassVar[tuple[str, ...]] = ("graph", "id", "vertex", "place")


class _AboutFacility(Located):
    id_fields: ClassVar[tuple[str, ...]] = ("graph", "id", "vertex", "place", "facility")

    facility: Id
    version: Version | None = None
    """A change is ignored unless this is above the facility's last."""


class _Describing(_AboutFacility):
    id_fields = (*_AboutFacility.id_fields, "entrances")

    category: str | None = None
    fields: Fields | None = None
    """Strings, numbers and booleans by name, of at most 1,024 bytes as JSON."""
    ttl: Ttl | None = None
    """The seconds from the record's timestamp until the facility goes."""
    entrances: Annotated[list[End], Field(min_length=1, fail_fast=True)] | None = None
    """Up to 256 locations in place of one. The facility is reached at the nearest."""


class AddFacility(_Describing):
    """Places a facility, replacing any other of the same id."""

    op: Literal["add"] = "add"
    weight: float
    radius: Distance


class UpdateFacility(_Describing):
    """Changes only what it names, and renews the `ttl`. A null among `fields` removes one."""

    needs_place = False

    op: Literal["update"] = "update"
    weight: float | None = None
    radius: Distance | None = None


class RemoveFacility(_AboutFacility):
    """Removes a facility. If a location is given, the facility must stand there."""

    needs_place = False

    op: Literal["remove"] = "remove"


class _Choosing(Placed):
    radius: Distance = 0.0
    within: Distance | None = None
    """In place of `radius`: those count that are at most this far, whatever their own radius."""
    categories: Categories | None = None
    where: Where | None = None


class SumQuestion(_Choosing):
    """What a `sum` asks, without the graph and the id: the form that a `watch` takes."""

    op: Literal["sum"] = "sum"
    decay: Decay | None = None
    stats: bool = False


class TopQuestion(_Choosing):
    """What a `top` asks, without the graph and the id: the form that a `watch` takes."""

    op: Literal["top"] = "top"
    k: int = Field(ge=0)
    order: Literal["highest", "lowest", "nearest"] = "highest"
    decay: Decay | None = None


class MembersQuestion(_Choosing):
    """For a `watch` alone: which facilities enter and leave those that a `sum` would count."""

    op: Literal["members"] = "members"


class MembersQuery(MembersQuestion, Located):
    """A watch of members, as it is kept."""


class SumQuery(SumQuestion, Located):
    """Asks for the combined weight of the facilities that reach a location."""


class TopQuery(TopQuestion, Located):
    """Asks for the first `k`, by weight or by distance, of the facilities that reach a location."""


class _Trip(BaseMessage):
    id_fields = ("graph", "id", "source", "target")

    source: End
    target: End


class DistanceQuery(_Trip):
    """Asks for the length of the shortest path. An end is a vertex, a place, or their fields."""

    op: Literal["distance"] = "distance"


class RouteQuery(_Trip):
    """Asks for the shortest path itself, between ends as a `distance` has them."""

    op: Literal["route"] = "route"


class GetQuery(BaseMessage):
    """Asks for one facility."""

    id_fields = ("graph", "id", "facility")

    op: Literal["get"] = "get"
    facility: Id


class UnitQuery(BaseMessage):
    """Asks what the graph's lengths are in, and how its weights combine."""

    op: Literal["unit"] = "unit"


class ClosuresQuery(BaseMessage):
    """Asks which edges are closed."""

    op: Literal["closures"] = "closures"


Question = SumQuestion | TopQuestion | MembersQuestion


class Watch(BaseMessage):
    """Starts a standing query, replacing any of the same `id`, under which it is answered."""

    op: Literal["watch"] = "watch"
    id: Id
    query: Question = Field(discriminator="op")
    ttl: Ttl | None = None
    """The seconds from the record's timestamp until the watch ends. By default it stays."""
    renew: bool = False
    """Only gives the watch of this `id` the new `ttl`, in silence. It never starts one."""

    @model_validator(mode="after")
    def _check_renewal(self) -> Self:
        if self.renew and self.ttl is None:
            raise PydanticCustomError("renew", "'renew' needs a 'ttl'")
        return self


class Unwatch(BaseMessage):
    """Ends the watch of this `id`."""

    op: Literal["unwatch"] = "unwatch"
    id: Id


FacilityChange = AddFacility | UpdateFacility | RemoveFacility
Roadworks = CloseEdges | ReopenEdges | SetTraffic
Change = (
    DefineGraph
    | GraphPart
    | DropGraph
    | FacilityChange
    | UpdateEdges
    | Roadworks
    | Watch
    | Unwatch
    | Tick
)
Query = SumQuery | TopQuery | DistanceQuery | RouteQuery | GetQuery | UnitQuery | ClosuresQuery
Message = Change | Query
