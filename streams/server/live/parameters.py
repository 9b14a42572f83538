"""The query strings of the page's routes."""

from typing import Annotated, Self

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, Json, ValidationError, model_validator

from sole import Index, InvalidInputError
from sole.checks.ids import quote
from sole.graph.decay_units import plain_decay
from sole.graph.units import length_in
from sole.index.arguments import Order
from sole.maps.palette import Scale
from streams.server.live.questions import MapQuery
from streams.server.live.streets import Window

_MOST_LISTED = 100

Metres = Annotated[float, Field(ge=-1e10, le=1e10)]


class Parameters(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    graph: str

    @classmethod
    def of(cls, request: web.Request) -> Self:
        try:
            return cls.model_validate(dict(request.query))
        except ValidationError as error:
            first = error.errors()[0]
            where = f"field {quote(first['loc'][0])}: " if first["loc"] else ""
            raise InvalidInputError(where + first["msg"].removeprefix("Value error, ")) from None


class FacilityParameters(Parameters):
    facility: str
    optional: bool = False


class SearchParameters(Parameters):
    text: str


class ClosuresParameters(Parameters):
    """`known` names the list that the page has."""

    known: str | None = None


class ChangeParameters(Parameters):
    ticket: str = Field(min_length=16, max_length=64)


class _Asking(Parameters):
    """The radius and the decay are written as in flags, and may carry units."""

    radius: str = "0"
    decay: str | None = None
    categories: Json[list[str | None]] | None = None

    def question(self, index: Index) -> MapQuery:
        def unit() -> str | None:
            return index.graph.unit

        names = None if self.categories is None else frozenset(self.categories)
        radius = length_in(unit, self.radius, "radius")
        return MapQuery(radius, plain_decay(self.decay, unit), names)


class SpotParameters(_Asking):
    baseline: str | None = None
    lat: float
    lon: float
    k: int = Field(default=5, ge=1, le=_MOST_LISTED)
    order: Order = "highest"


class _InWindow(_Asking):
    west: Metres
    south: Metres
    east: Metres
    north: Metres
    pixel: float = Field(ge=1e-3, le=1e10)

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.window.size.min() < self.pixel:
            raise ValueError("the window must be at least one pixel wide and high")
        return self

    @property
    def window(self) -> Window:
        return Window(self.west, self.south, self.east, self.north, self.pixel)


class SiteParameters(_InWindow):
    """`reach` is the radius of the new facility, in the graph's unit."""

    reach: float = Field(ge=0)


class FrameParameters(_InWindow):
    """It shows the change since `baseline`, or else the catchment of `facility`, or else the sums.

    The page has `sheet`, `low` and `high` now.
    """

    baseline: str | None = None
    facility: str | None = None
    sheet: str | None = None
    low: float = Field(default=0, le=0)
    high: float = Field(default=0, ge=0)

    @property
    def scale(self) -> Scale:
        return Scale(self.low, self.high)
