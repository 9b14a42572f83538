"""The answers, receipts and error reports that workers publish.

Clients read with these models; workers write the same JSON without them (see `encoding`).
Unknown fields are ignored here, so that replies can gain some.
Only what lies along an edge has `place`, and its `vertex` is then the nearer end. Only a reply
about a point that was snapped has `snap_distance`, in metres.
"""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from streams.messages.base import FieldValue, Id, PlaceArray, Version

_LEFT_OUT_IF_NONE = Field(exclude_if=lambda value: value is None)
_PlaceIfAny = Annotated[PlaceArray | None, _LEFT_OUT_IF_NONE]
_LEFT_OUT_IF_FALSE = Field(exclude_if=lambda value: not value)

ClosingReason = Literal["unwatch", "drop", "vertex_removed", "replaced", "expired"]


class _Outgoing(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, frozen=True)


class Statistics(_Outgoing):
    """Of the weights that reach. Where none does, all but `count` and `sum` are null."""

    count: int
    sum: float
    mean: float | None
    min: float | None
    max: float | None
    median: float | None
    std: float | None


class SumAnswer(_Outgoing):
    """The combined weight of the `count` facilities that reach `vertex`, as of `offset`."""

    id: Id | None
    graph: str
    vertex: Id
    value: float | None
    count: int
    offset: int
    place: _PlaceIfAny = None
    snap_distance: Annotated[float | None, _LEFT_OUT_IF_NONE] = None
    stats: Annotated[Statistics | None, _LEFT_OUT_IF_NONE] = None


class _Trip(_Outgoing):
    id: Id | None
    graph: str
    source: Id
    target: Id
    offset: int
    source_place: _PlaceIfAny = None
    source_snap_distance: Annotated[float | None, _LEFT_OUT_IF_NONE] = None
    target_place: _PlaceIfAny = None
    target_snap_distance: Annotated[float | None, _LEFT_OUT_IF_NONE] = None


class DistanceAnswer(_Trip):
    """The length of the shortest path from `source` to `target`, or null if there is none."""

    value: float | None


class RouteAnswer(_Trip):
    """The shortest path from `source` to `target`. With none, all that tells of it is null.

    `coordinates` has a `[lat, lon]` for each end and each vertex, if the graph has them all.
    """

    distance: float | None
    vertices: list[Id] | None
    coordinates: list[tuple[float, float]] | None
    streets: list[str] | None


class UnitAnswer(_Outgoing):
    """What the graph's lengths are in as of `offset`, or null if it was not told."""

    id: Id | None
    graph: str
    unit: str | None
    offset: int
    combine: str
    timetable: Annotated[str | None, _LEFT_OUT_IF_NONE] = None
    """Only with public transport: lengths are then expected times for this window."""


class ClosuresAnswer(_Outgoing):
    """The edges that are closed as of `offset`, as `reopen` takes them."""

    id: Id | None
    graph: str
    offset: int
    edges: list[tuple[Id, Id]]


class Entrance(_Outgoing):
    """One of the locations at which a facility is reached."""

    vertex: Id
    place: _PlaceIfAny = None
    lat: Annotated[float | None, _LEFT_OUT_IF_NONE] = None
    lon: Annotated[float | None, _LEFT_OUT_IF_NONE] = None
    snap_distance: Annotated[float | None, _LEFT_OUT_IF_NONE] = None


class RankedFacility(_Outgoing):
    """A facility that reaches the query from `distance` away. `value` is its faded weight.

    Only the answer to a `get` has those from `snap_distance` on.
    """

    facility: Id
    vertex: Id
    weight: float
    radius: float
    distance: float
    place: _PlaceIfAny = None
    value: Annotated[float | None, _LEFT_OUT_IF_NONE] = None
    category: Annotated[str | None, _LEFT_OUT_IF_NONE] = None
    lat: Annotated[float | None, _LEFT_OUT_IF_NONE] = None
    lon: Annotated[float | None, _LEFT_OUT_IF_NONE] = None
    fields: Annotated[dict[str, FieldValue] | None, _LEFT_OUT_IF_NONE] = None
    snap_distance: Annotated[float | None, _LEFT_OUT_IF_NONE] = None
    entrances: Annotated[list[Entrance] | None, _LEFT_OUT_IF_NONE] = None
    version: Annotated[Version | None, _LEFT_OUT_IF_NONE] = None
    ttl: Annotated[float | None, _LEFT_OUT_IF_NONE] = None


class TopAnswer(_Outgoing):
    """The first facilities, in the order asked for, that reach `vertex`, as of `offset`."""

    id: Id | None
    graph: str
    vertex: Id
    offset: int
    facilities: list[RankedFacility]
    place: _PlaceIfAny = None
    snap_distance: Annotated[float | None, _LEFT_OUT_IF_NONE] = None


class MembersAnswer(_Outgoing):
    """The facilities that a watch has gained and lost at `offset`.

    Its `first` answer lists all that are there as `entered`, so forget those of any earlier one.
    One that is too large for a record comes in `parts`, each with its `part` from 0.
    """

    id: Id | None
    graph: str
    vertex: Id
    offset: int
    entered: list[Id]
    left: list[Id]
    first: Annotated[bool, _LEFT_OUT_IF_FALSE] = False
    part: Annotated[int | None, _LEFT_OUT_IF_NONE] = None
    parts: Annotated[int | None, _LEFT_OUT_IF_NONE] = None
    place: _PlaceIfAny = None
    snap_distance: Annotated[float | None, _LEFT_OUT_IF_NONE] = None


class WatchClosed(_Outgoing):
    """A watch's last message, on the topic of its answers.

    It is `replaced` only by a watch of the same id that is answered on the other topic.
    """

    id: Id
    graph: str
    offset: int
    closed: ClosingReason


class Receipt(_Outgoing):
    """Says that a change took effect at `offset` of the events topic.

    An `add` has `replaced` if its id was in use, and `category_changed` if that was in another.
    A change that was ignored for its `version` has `stale`.
    """

    id: Id
    graph: str
    op: str
    offset: int
    vertex: Annotated[Id | None, _LEFT_OUT_IF_NONE] = None
    place: _PlaceIfAny = None
    snap_distance: Annotated[float | None, _LEFT_OUT_IF_NONE] = None
    replaced: Annotated[bool, _LEFT_OUT_IF_FALSE] = False
    category_changed: Annotated[bool, _LEFT_OUT_IF_FALSE] = False
    stale: Annotated[bool, _LEFT_OUT_IF_FALSE] = False


class Source(_Outgoing):
    """Where a producer wrote a record."""

    topic: str
    partition: int
    offset: int


class ErrorReport(_Outgoing):
    """A refused message or, where `facility` is set, a facility that went with its vertex."""

    id: Id | None
    graph: str | None
    code: str
    message: str
    source: Source
    about: Annotated[Id | None, _LEFT_OUT_IF_NONE] = None
    """The facility that it concerns."""
    facility: Id | None = None
    vertex: Annotated[Id | None, _LEFT_OUT_IF_NONE] = None
    place: _PlaceIfAny = None
