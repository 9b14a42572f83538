"""The types of messages' fields. Nothing is coerced, and an unknown field is refused."""

from typing import Annotated, ClassVar

from pydantic import BaseModel, ConfigDict, Field, GetPydanticSchema
from pydantic_core import core_schema

from sole.checks.fields import Value
from sole.places import Place

_FLOAT_SCHEMA = core_schema.float_schema(strict=True, allow_inf_nan=False)
# A plain union would report one mistake twice, once for each of its types.
_ID_SCHEMA = core_schema.union_schema(
    [core_schema.str_schema(strict=True), core_schema.int_schema(strict=True)],
    mode="left_to_right",
    custom_error_type="id_type",
    custom_error_message="Input should be a string or an integer",
)
_VERSION_SCHEMA = core_schema.union_schema(
    [core_schema.int_schema(strict=True, ge=-(2**64), le=2**64), _FLOAT_SCHEMA],
    mode="left_to_right",
    custom_error_type="version_type",
    custom_error_message="Input should be a finite number",
)
_VALUE_SCHEMA = core_schema.union_schema(
    [*_ID_SCHEMA["choices"], core_schema.bool_schema(strict=True), _FLOAT_SCHEMA],
    mode="left_to_right",
    custom_error_type="value_type",
    custom_error_message="Input should be a string, a finite number or a boolean",
)

MAX_TTL_S = 10**10
TOPIC_PATTERN = r"^[A-Za-z0-9._-]{1,249}$"
FARTHEST_SNAP_M = 1_000_000

Id = Annotated[str | int, GetPydanticSchema(lambda _type, _handler: _ID_SCHEMA.copy())]
Distance = Annotated[float, Field(ge=0)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Categories = Annotated[list[str | None], Field(fail_fast=True)]
Coordinates = dict[str, tuple[Latitude, Longitude]]
Version = Annotated[int | float, GetPydanticSchema(lambda _type, _handler: _VERSION_SCHEMA.copy())]
FieldValue = Annotated[Value, GetPydanticSchema(lambda _type, _handler: _VALUE_SCHEMA.copy())]
Fields = dict[str, FieldValue | None]
Ttl = Annotated[float, Field(gt=0, le=MAX_TTL_S)]

Pairs = Annotated[list[tuple[Id, Id]], Field(fail_fast=True)]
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


class Strict(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, frozen=True)


class BaseMessage(Strict):
    """What every message has: the graph that it is for, and an `id` that replies echo."""

    id_fields: ClassVar[tuple[str, ...]] = ("graph", "id")
    """The fields to which the limit on an id's length applies."""

    graph: str = Field(min_length=1)
    id: Id | None = None
    reply_to: Annotated[str, Field(pattern=TOPIC_PATTERN)] | None = None
    """A topic under `sole.replies.`, which gets the replies in place of the usual ones."""
