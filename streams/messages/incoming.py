"""The messages that producers send. Nothing is coerced, and an unknown field is refused."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Discriminator,
    FailFast,
    Field,
    GetPydanticSchema,
    Tag,
    model_validator,
)
from pydantic_core import PydanticCustomError, core_schema

from sole.graph.units import WALKING_KM_PER_H
from sole.places import MAX_SNAP_DISTANCE, Place
from streams.messages.decay import Decay

# A plain union would report one mistake twice, once for each of its types.
_ID_SCHEMA = core_schema.union_schema(
    [core_schema.str_schema(strict=True), core_schema.int_schema(strict=True)],
    mode="left_to_right",
    custom_error_type="id_type",
    custom_error_message="Input should be a string or an integer",
)

MAX_PARTS = 50_000
"""The numbers of an upload's parts must fit in one changelog entry."""
MAX_TTL_S = 10**10
FARTHEST_SNAP_M = 1_000_000

Id = Annotated[str | int, GetPydanticSchema(lambda _type, _handler: _ID_SCHEMA.copy())]
Distance = Annotated[float, Field(ge=0)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Categories = Annotated[list[str | None], Field(fail_fast=True)]
Coordinates = dict[str, tuple[Latitude, Longitude]]
Ttl = Annotated[float, Field(gt=0, le=MAX_TTL_S)]
Unit = Literal["m", "km", "ft", "mi", "s", "min", "h"]

_Pairs = Annotated[list[tuple[Id, Id]], Field(fail_fast=True)]
_PlaceRow = tuple[Id, Id, Annotated[float, Field(ge=0, le=1)]]
# Pydantic's own schema for a named tuple would take an object as well as an array.
PlaceArray = Annotated[
    Place,
    GetPydanticSchema(
        lambda _type, handler: core_schema.no_info_after_validator_function(
            Place._make, handler(_PlaceRow)
        )
    ),
]


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, frozen=True)


class BaseMessage(_Strict):
    """What every message has: the graph that it is for, and an `id` that replies echo."""

    id_fields: ClassVar[tuple[str, ...]] = ("graph", "id")
    """The fields to which the limit on an id's length applies."""

    graph: str = Field(min_length=1)
    id: Id | None = None


class DefineGraph(BaseMessage):
    """Defines a graph, or replaces it and keeps the facilities whose vertices remain."""

    op: Literal["graph"] = "graph"
    edges: Annotated[list[tuple[Id, Id, Distance]], FailFast()]
    directed: bool = False
    combine: Literal["sum", "min", "max", "product"] = "sum"
    vertices: Annotated[list[Id], FailFast()] = Field(default_factory=list)
    coordinates: Coordinates | None = None
    resolution: Annotated[float, Field(gt=0)] | None = None
    credit: Annotated[str, Field(max_length=200)] | None = None
    """Whom a map of the graph must credit."""
    unit: Unit | None = None
    snap: Literal["vertex", "edge"] | None = None
    """By default "edge"."""
    approach: bool | None = None
    """By default true if there is a `unit`."""
    approach_speed: Annotated[float, Field(gt=0)] = WALKING_KM_PER_H
    second_choice: _Pairs = Field(default_factory=list)
    strays: _Pairs | None = None


GRAPH_OPTIONS = (
    "resolution",
    "credit",
    "unit",
    "snap",
    "approach",
    "approach_speed",
    "second_choice",
    "strays",
)
"""What a `graph` message, `Graph.from_edges` and a `Graph` all have under the same name."""


class GraphPart(BaseMessage):
    """One slice of the JSON text of a `graph` message that is too large for a record."""

    op: Literal["graph_part"] = "graph_part"
    part: int = Field(ge=0)
    parts: int = Field(ge=1, le=MAX_PARTS)
    checksum: str = Field(pattern=r"^[0-9a-f]{64}$")
    """SHA-256 of the whole text in UTF-8. The parts of one upload share it."""
    data: str

    @model_validator(mode="after")
    def _check_number(self) -> Self:
        if self.part >= self.parts:
            raise PydanticCustomError("part_number", "part counts from 0, so must be below parts")
        return self


class DropGraph(BaseMessage):
    """Forgets a graph and its facilities."""

    op: Literal["drop"] = "drop"


class UpdateEdges(BaseMessage):
    """Removes edges and vertices, then sets edges. All of it takes effect, or none."""

    op: Literal["edges"] = "edges"
    set: Annotated[list[tuple[Id, Id, Distance]], FailFast()] = Field(default_factory=list)
    remove: _Pairs = Field(default_factory=list)
    remove_vertices: Annotated[list[Id], FailFast()] = Field(default_factory=list)
    coordinates: Coordinates | None = None
    """For the vertices that `set` adds."""


class Tick(BaseMessage):
    """Only lets time pass. A worker writes one when a facility or a watch is due to expire."""

    op: Literal["tick"] = "tick"


class Placed(_Strict):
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
    def _check_place(self) -> Self:
        if self._has_entrances():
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

    def _has_entrances(self) -> bool:
        return False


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


class AddFacility(Located):
    """Places a facility, replacing any other of the same id."""

    id_fields = ("graph", "id", "vertex", "place", "facility", "entrances")

    op: Literal["add"] = "add"
    facility: Id
    weight: float
    radius: Distance
    category: str | None = None
    ttl: Ttl | None = None
    """The seconds from the record's timestamp until the facility goes. By default it stays."""
    entrances: Annotated[list[End], Field(min_length=1, fail_fast=True)] | None = None
    """Up to 256 locations in place of one. The facility is reached at the nearest."""

    def _has_entrances(self) -> bool:
        return self.entrances is not None


class RemoveFacility(Located):
    """Removes a facility. If a location is given, the facility must stand there."""

    id_fields = ("graph", "id", "vertex", "place", "facility")
    needs_place = False

    op: Literal["remove"] = "remove"
    facility: Id


class SumQuestion(Placed):
    """What a `sum` asks, without the graph and the id: the form that a `watch` takes."""

    op: Literal["sum"] = "sum"
    radius: Distance = 0.0
    categories: Categories | None = None
    decay: Decay | None = None
    stats: bool = False


class TopQuestion(Placed):
    """What a `top` asks, without the graph and the id: the form that a `watch` takes."""

    op: Literal["top"] = "top"
    k: int = Field(ge=0)
    radius: Distance = 0.0
    order: Literal["highest", "lowest", "nearest"] = "highest"
    categories: Categories | None = None
    decay: Decay | None = None


class SumQuery(SumQuestion, Located):
    """Asks for the combined weight of the facilities that reach a location."""


class TopQuery(TopQuestion, Located):
    """Asks for the first `k`, by weight or by distance, of the facilities that reach a location."""


class DistanceQuery(BaseMessage):
    """Asks for the length of the shortest path. An end is a vertex, a place, or their fields."""

    id_fields = ("graph", "id", "source", "target")

    op: Literal["distance"] = "distance"
    source: End
    target: End


class GetQuery(BaseMessage):
    """Asks for one facility."""

    id_fields = ("graph", "id", "facility")

    op: Literal["get"] = "get"
    facility: Id


class UnitQuery(BaseMessage):
    """Asks what the graph's lengths are in, and how its weights combine."""

    op: Literal["unit"] = "unit"


Question = SumQuestion | TopQuestion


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


Change = (
    DefineGraph
    | GraphPart
    | DropGraph
    | AddFacility
    | RemoveFacility
    | UpdateEdges
    | Watch
    | Unwatch
    | Tick
)
Query = SumQuery | TopQuery | DistanceQuery | GetQuery | UnitQuery
Message = Change | Query
