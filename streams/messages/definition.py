"""The messages that define a graph."""

from typing import Annotated, Literal, Self

from pydantic import FailFast, Field, model_validator
from pydantic_core import PydanticCustomError

from sole.graph.units import WALKING_KM_PER_H
from streams.messages.base import BaseMessage, Coordinates, Distance, Id, Latitude, Longitude, Pairs

MAX_PARTS = 50_000
"""The numbers of an upload's parts must fit in one changelog entry."""

Unit = Literal["m", "km", "ft", "mi", "s", "min", "h"]
_Path = Annotated[list[Id], FailFast()]
_Links = Annotated[list[tuple[Id, Id, Distance]], FailFast()]
_Lines = Annotated[list[Annotated[list[tuple[Latitude, Longitude]], FailFast()]], FailFast()]
_StreetRow = tuple[int | None, str | None, _Path]


class DefineGraph(BaseMessage):
    """Defines a graph, or replaces it and keeps the facilities whose vertices remain."""

    op: Literal["graph"] = "graph"
    edges: _Links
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
    second_choice: Pairs = Field(default_factory=list)
    strays: Pairs | None = None
    streets: Annotated[list[_StreetRow], FailFast()] = Field(default_factory=list)
    """Rows of a way's id, a street's name, and the path of vertices that they label."""
    obstacles: _Lines = Field(default_factory=list)
    """Lines of [lat, lon] that an approach avoids crossing."""
    shores: _Lines = Field(default_factory=list)
    """Obstacles with water on their right, from where they can be crossed."""
    no_turns: Annotated[list[_Path], FailFast()] = Field(default_factory=list)
    """Paths of vertices that no trip contains."""
    no_through: Pairs = Field(default_factory=list)
    """Edges that serve only at the start or the end of a trip."""
    stops: Coordinates = Field(default_factory=dict)
    rides: _Links = Field(default_factory=list)
    """One-way links of public transport, between vertices or stops."""
    timetable: Annotated[str, Field(max_length=2_000)] | None = None
    """When the rides run, in words."""


_NO_OPTIONS = {
    *BaseMessage.model_fields,
    "op",
    "edges",
    "directed",
    "combine",
    "vertices",
    "coordinates",
}
GRAPH_OPTIONS = tuple(name for name in DefineGraph.model_fields if name not in _NO_OPTIONS)
"""What a `graph` message, `Graph.from_edges` and a `Graph` all have under the same name."""
LONG_FIELDS: dict[str, type] = {
    **dict.fromkeys(("edges", "vertices", "second_choice", "strays", "streets"), list),
    **dict.fromkeys(("obstacles", "shores", "no_turns", "no_through", "rides"), list),
    **dict.fromkeys(("coordinates", "stops"), dict),
}
"""Those that grow with the graph."""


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
